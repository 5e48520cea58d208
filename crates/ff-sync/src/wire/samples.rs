//! The samples inside a [`TimeseriesPush`].

use std::collections::BTreeMap;

use ff_core::{EngineError, Result};

use super::{TimeseriesPush, gorilla};

/// An amount spent in one dimension at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// The dimension's [`series_id`].
    pub series: u64,
    /// Milliseconds since 1970.
    pub time: i64,
    /// A whole number up to [`SAMPLE_AMOUNT`](super::SAMPLE_AMOUNT).
    pub amount: f64,
}

impl Sample {
    /// A sample from its parts.
    pub fn new(series: u64, time: i64, amount: f64) -> Self {
        Self { series, time, amount }
    }
}

/// The number that stands for a budget's dimension: the 64-bit FNV-1a hash of its name.
pub fn series_id(dimension: &str) -> u64 {
    dimension.bytes().fold(0xcbf2_9ce4_8422_2325, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
}

impl TimeseriesPush {
    /// Compresses samples. They shrink most when each series is together and in order of time.
    pub fn from_samples(lite_id: &str, budget: &str, samples: &[Sample]) -> Self {
        let times = || samples.iter().map(|sample| sample.time);
        Self::new(
            lite_id,
            budget,
            gorilla::pack_times(times()),
            gorilla::pack_values(samples.iter().map(|sample| sample.amount)),
            samples.iter().flat_map(|sample| sample.series.to_le_bytes()).collect::<Vec<u8>>(),
            samples.len() as u64,
            times().min().unwrap_or(0),
            times().max().unwrap_or(0),
            BTreeMap::new(),
        )
    }

    /// The samples, if the blocks agree with each other and with the count and times beside them.
    pub fn samples(&self) -> Result<Vec<Sample>> {
        let bad = |block| EngineError::invalid(format!("{block} does not hold {} samples", self.sample_count));
        let (series, rest) = self.series_block.as_chunks();
        if series.len() as u64 != self.sample_count || !rest.is_empty() {
            return Err(bad("series_block"));
        }
        let times = gorilla::unpack_times(&self.ts_block, series.len()).ok_or_else(|| bad("ts_block"))?;
        let amounts = gorilla::unpack_values(&self.val_block, series.len()).ok_or_else(|| bad("val_block"))?;
        if times.iter().min().zip(times.iter().max()).is_some_and(|range| range != (&self.min_ts, &self.max_ts)) {
            return Err(EngineError::invalid("min_ts and max_ts are not those of ts_block"));
        }
        let sample =
            |((series, time), amount): ((&[u8; 8], _), _)| Sample::new(u64::from_le_bytes(*series), time, amount);
        Ok(series.iter().zip(times).zip(amounts).map(sample).collect())
    }
}

//! Any samples come back bit for bit, and any bytes can be offered as either block.

#![no_main]

use ff_sync::wire::{Sample, TimeseriesPush};

fn packed(samples: &[Sample]) -> TimeseriesPush {
    TimeseriesPush::from_samples("client", "budget", samples)
}

fn round_trip(samples: &[Sample]) {
    let bits = |sample: &Sample| (sample.series, sample.time, sample.amount.to_bits());
    assert!(packed(samples).samples().unwrap().iter().map(bits).eq(samples.iter().map(bits)));
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let sample = |[time, amount]: &[[u8; 8]; 2]| Sample::new(0, i64::from_le_bytes(*time), f64::from_le_bytes(*amount));
    round_trip(&bytes.as_chunks().0.as_chunks().0.iter().map(sample).collect::<Vec<_>>());

    let Some((count, block)) = bytes.split_first() else { return };
    let sound = packed(&vec![Sample::new(0, 0, 0.0); usize::from(*count)]);
    let (mut odd_times, mut odd_values) = (sound.clone(), sound);
    (odd_times.ts_block, odd_values.val_block) = (block.to_vec().into(), block.to_vec().into());
    for samples in [odd_times, odd_values].iter().flat_map(TimeseriesPush::samples) {
        assert_eq!(samples.len(), usize::from(*count));
        round_trip(&samples);
    }
});

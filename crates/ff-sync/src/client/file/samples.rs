//! Usage that is yet to be charged.
//!
//! The server drops a sample that is not later than the last it charged for the same meter. So a sample's time is
//! always above that of all that were sent, whatever the clock does, and each copy of a file has a meter of its own.

use std::collections::BTreeSet;

use ff_core::{Amounts, Timestamp, limits};
use rusqlite::{Connection, OptionalExtension, params};

use super::{Done, rejections};
use crate::{
    Rejection,
    client::random_name,
    wire::{SAMPLE_AMOUNT, Sample, TimeseriesAck, TimeseriesPush, pack, series_id},
};

/// The samples of one meter and budget up to a time.
pub(crate) struct Batch {
    meter: String,
    budget: String,
    /// Time, dimension and amount.
    rows: Vec<(i64, String, i64)>,
    through: i64,
}

/// Samples keep their meter, so those that a copy inherited are charged once, whichever file sends them.
pub(super) fn choose_meter(db: &Connection, file: &str) -> Done<()> {
    db.execute("UPDATE client SET meter = ?1, meter_file = ?2 WHERE meter_file IS NOT ?2", [&random_name(), file])?;
    Ok(())
}

/// Amounts within one millisecond are summed. What does not fit there moves on to the next.
pub(crate) fn record(db: &Connection, budget: &str, mut amounts: Amounts) -> Done<()> {
    let mut client = db.prepare_cached("SELECT meter, sample_floor FROM client")?;
    let (meter, floor): (String, i64) = client.query_row([], |row| row.try_into())?;
    let mut same_time =
        db.prepare_cached("SELECT dimension, amount FROM samples WHERE (time, meter, budget) = (?1, ?2, ?3)")?;
    let mut put = db.prepare_cached("REPLACE INTO samples VALUES (?1, ?2, ?3, ?4, ?5)")?;
    for time in Timestamp::host_now().as_millis().max(floor).. {
        let held = same_time
            .query_map(params![time, meter, budget], |row| Ok((row.get(0)?, i64::unsigned_abs(row.get(1)?))))?;
        let mut held: Amounts = held.collect::<rusqlite::Result<_>>()?;
        for (dimension, left) in amounts.iter_mut().filter(|(_, left)| **left > 0) {
            if held.len() < limits::DIMENSIONS || held.contains_key(dimension) {
                let total = held.entry(dimension.clone()).or_default();
                let added = SAMPLE_AMOUNT.saturating_sub(*total).min(*left);
                (*total, *left) = (*total + added, *left - added);
                put.execute(params![time, meter, budget, dimension, total.cast_signed()])?;
            }
        }
        if amounts.values().all(|left| *left == 0) {
            db.prepare_cached("UPDATE client SET sample_floor = ?1")?.execute([time])?;
            break;
        }
    }
    Ok(())
}

pub(crate) fn any(db: &Connection) -> Done<bool> {
    Ok(db.prepare_cached("SELECT 1 FROM samples")?.exists([])?)
}

/// The oldest samples that fit in one push, in whole milliseconds. Nothing is added to them afterwards.
pub(crate) fn next_batch(db: &Connection) -> Done<Option<Batch>> {
    let mut oldest = db.prepare_cached("SELECT meter, budget FROM samples ORDER BY time LIMIT 1")?;
    let Some((meter, budget)) = oldest.query_row([], |row| <(String, String)>::try_from(row)).optional()? else {
        return Ok(None);
    };
    let sql = "SELECT time, dimension, amount FROM samples WHERE meter = ?1 AND budget = ?2 ORDER BY time";
    let (mut rows, mut dimensions) = (Vec::<(i64, String, i64)>::new(), BTreeSet::new());
    for row in db.prepare_cached(sql)?.query_map([&meter, &budget], |row| row.try_into())? {
        let (time, dimension, amount): (i64, String, i64) = row?;
        dimensions.insert(dimension.clone());
        if rows.len() == limits::BATCH || dimensions.len() > limits::DIMENSIONS {
            rows.retain(|(earlier, ..)| *earlier < time);
            break;
        }
        rows.push((time, dimension, amount));
    }
    let through = rows.last().map_or(0, |(time, ..)| *time);
    db.prepare_cached("UPDATE client SET sample_floor = max(sample_floor, ?1 + 1)")?.execute([through])?;
    Ok(Some(Batch { meter, budget, rows, through }))
}

impl Batch {
    pub(crate) fn push(&self) -> TimeseriesPush {
        let sample =
            |(time, dimension, amount): &(i64, String, i64)| Sample::new(series_id(dimension), *time, *amount as f64);
        let mut samples: Vec<_> = self.rows.iter().map(sample).collect();
        samples.sort_by_key(|sample| sample.series);
        TimeseriesPush::from_samples(&self.meter, &self.budget, &samples)
            .dimensions(Vec::from_iter(self.sums().into_keys()))
    }

    pub(crate) fn is_answered_by(&self, ack: &TimeseriesAck) -> bool {
        (&ack.collection, ack.lsn) == (&self.budget, self.through.unsigned_abs())
    }

    /// Deletes the samples, and keeps their sums as a rejection if they were refused.
    pub(crate) fn settle(&self, db: &Connection, ack: &TimeseriesAck) -> Done<Option<Rejection>> {
        let mut delete = db.prepare_cached("DELETE FROM samples WHERE time <= ?1 AND meter = ?2 AND budget = ?3")?;
        delete.execute(params![self.through, self.meter, self.budget])?;
        let Some(reason) = &ack.error else { return Ok(None) };
        rejections::add(db, Some(&self.budget), Some(pack::to_vec(&self.sums())?), &ack.code, reason, None).map(Some)
    }

    fn sums(&self) -> Amounts {
        let mut sums = Amounts::new();
        for (_, dimension, amount) in &self.rows {
            let sum = sums.entry(dimension.clone()).or_default();
            *sum = sum.saturating_add(amount.unsigned_abs());
        }
        sums
    }
}

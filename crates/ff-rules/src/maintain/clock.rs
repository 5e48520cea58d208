//! Going on after the store's clock has gone back.
//!
//! A schedule, a rate, a budget's interval and a worker's announcement each set their timer from the clock. If that
//! was an hour ahead at the time, nothing would look at them for an hour. So each such timer has a stamp: a record
//! that says when it was set. A stamp from the future shows any process that the clock went back, and what to mend.

use ff_core::{LiveWorker, Timestamp};

use super::{due_records, tend};
use crate::{
    Ruling, Txn,
    record::keys::{self, Key, RecordKind},
    storage::{Earliest, RecordKey, Timer, TimerClass},
    trim::Allowance,
};

/// If the clock goes back by less than this, timers are late by no more than one poll, so nothing is done.
const TOLERANCE_MS: u64 = ff_core::limits::POLL_MS;
const STAMPS_AT_ONCE: u32 = 200;

/// How far the clock is behind the latest stamp, if that is enough to matter.
pub(super) fn went_back_ms(earliest: &Earliest, now: Timestamp) -> Option<u64> {
    let latest = earliest.timers.iter().filter_map(|timer| timer.stamped_at()).max();
    latest.map(|latest| latest.ms_since(now)).filter(|ms| *ms > TOLERANCE_MS)
}

/// Recomputes some of the timers whose stamps are later than `as_of`, and returns how many.
pub(super) fn reset_timers(tx: &mut Txn<'_>, as_of: Timestamp, ticks: &mut Allowance) -> Ruling<usize> {
    let newest_first = TimerClass::Stamp.through(Timer::stamp(as_of.plus_ms(TOLERANCE_MS + 1)).time(), STAMPS_AT_ONCE);
    let stamps = due_records(tx, newest_first)?;
    tx.each(stamps, |tx, stamp| {
        let key = keys::stamped(stamp);
        let Some(timer) = tx.row(&key, true)?.and_then(|row| row.timer) else {
            tx.delete_raw(stamp.clone());
            return Ok(());
        };
        // The timer may come out the same, and then nothing else would renew the stamp.
        tx.put_timed(keys::stamp(&key), &(), Some(Timer::stamp(tx.now)));
        if RecordKind::Worker.matches(&key) {
            return reset_worker(tx, key);
        }
        tend(tx, &key, timer, ticks, &mut Allowance(0))
    })?;
    Ok(stamps.len())
}

fn reset_worker(tx: &mut Txn<'_>, key: RecordKey) -> Ruling<()> {
    let key = Key::<LiveWorker>::typed(key);
    if let Some(mut worker) = tx.get(&key)? {
        worker.seen_at = worker.seen_at.min(tx.now);
        tx.put_timed(key, &worker, Some(TimerClass::Due.at(worker.expires_at())));
    }
    Ok(())
}

//! One bounded pass over everything whose timer is due.

mod clock;

use ff_core::{Maintained, Retention, Timestamp};

use crate::{
    Halt, Ruling, Txn, admission, damage, flow,
    record::keys::{self, Key, RecordKind},
    schedule,
    storage::{RecordKey, Search, Timer, TimerClass, TimerRange},
    timers, transition,
    trim::{self, Allowance},
    txn::both,
};

const EXECUTIONS_PER_CLASS: u32 = 1_000;
const RECORDS_PER_CLASS: u32 = 500;
const TICKS: u32 = 2_000;
const RECORDS_TRIMMED: u32 = 5_000;

/// What maintenance has ahead of it.
#[derive(Clone, Debug)]
pub struct Outlook {
    /// The store's time.
    pub now: Timestamp,
    /// The earliest timer of anything but trimming.
    pub next_timer: Option<Timestamp>,
    /// When something is next to be trimmed.
    pub next_trim: Option<Timestamp>,
}

fn retention_ms(retention: Retention, class: TimerClass) -> u64 {
    match class {
        TimerClass::Due | TimerClass::Stamp => 0,
        TimerClass::Completed => retention.completed_ms,
        TimerClass::Ended => retention.other_ms,
    }
}

fn due_at(retention: Retention, timer: Timer) -> Timestamp {
    timer.time().plus_ms(retention_ms(retention, timer.class()))
}

/// How long finished work is kept.
pub fn read_retention(tx: &mut Txn<'_>) -> Ruling<Retention> {
    Ok(tx.peek(&keys::retention())?.unwrap_or_default())
}

/// Sets how long finished work is kept.
pub fn set_retention(tx: &mut Txn<'_>, retention: Retention) -> Ruling<()> {
    tx.put(keys::retention(), &retention);
    tx.hint(ff_core::Hint::Due);
    Ok(())
}

fn earliest<'v>(tx: &mut Txn<'v>) -> Ruling<&'v crate::storage::Earliest> {
    tx.view.earliest.as_ref().ok_or_else(|| {
        tx.wants.earliest = true;
        Halt::Missing
    })
}

/// Looks ahead without locking anything, so that an idle pass costs one read.
pub fn outlook(tx: &mut Txn<'_>) -> Ruling<Outlook> {
    let (retention, earliest) = both(read_retention(tx), earliest(tx))?;
    let times = |trimming: bool| {
        let timers = earliest.timers.iter().filter(|timer| timer.class() != TimerClass::Stamp);
        let timers = timers.filter(move |timer| (timer.class() != TimerClass::Due) == trimming);
        timers.map(move |timer| due_at(retention, *timer))
    };
    let next_trim = times(true).chain(earliest.event.map(|at| at.plus_ms(retention.events_ms))).min();
    let to_mend = clock::went_back_ms(earliest, tx.now).map(|_| tx.now);
    // This is a read, so its writes are dropped. If it tried to replace a damaged retention, ask for a pass that will.
    let to_mend = to_mend.or(tx.has_written_records().then_some(tx.now));
    Ok(Outlook { now: tx.now, next_timer: times(false).chain(to_mend).min(), next_trim })
}

/// Handles what was due at `as_of`, which must be the same on every run so that the same things are asked for.
/// The answer's `next_due_ms` is left for the caller, who can look again after the commit.
pub fn maintain(tx: &mut Txn<'_>, as_of: Timestamp) -> Ruling<Maintained> {
    tx.sets_damage_aside = true;
    let (retention, earliest) = both(read_retention(tx), earliest(tx))?;
    let due = |class| earliest.timers.iter().any(|timer| timer.class() == class && due_at(retention, *timer) <= as_of);
    let ranges = |limit| {
        let classes = TimerClass::ALL.into_iter().filter(|class| *class != TimerClass::Stamp && due(*class));
        classes.map(move |class| class.through(as_of.minus_ms(retention_ms(retention, class)), limit))
    };
    let executions = tx.each(ranges(EXECUTIONS_PER_CLASS), |tx, range| tx.search(Search::Due(range)));
    let (executions, records) = both(executions, tx.each(ranges(RECORDS_PER_CLASS), due_records))?;
    let (mut executions, mut records) = (executions.concat(), records.concat());
    let newer: Vec<_> = executions.extract_if(.., |id| tx.is_newer(*id)).collect();
    // Stores order equal timers differently. The order affects tenants' turns and flows, so sort here to make every
    // store behave the same.
    executions.sort_by_cached_key(|id| (tx.loaded(*id).and_then(|execution| execution.timer()), *id));
    records.sort_unstable();
    // A recount must have a transaction to itself. While one is under way, it gets half of the passes, chosen at
    // random.
    let recounting = admission::due_recounts(tx, &records)?;
    if !recounting.is_empty() && tx.nonce().is_multiple_of(2) {
        let handled = recounting.len() as u32;
        return admission::recount(tx, recounting).map(|()| Maintained::new().handled(handled));
    }

    let (mut ticks, mut trims) = (Allowance(TICKS), Allowance(RECORDS_TRIMMED));
    let clock_back_ms = clock::went_back_ms(earliest, tx.now);
    let mended = clock_back_ms.map_or(Ok(0), |_| clock::reset_timers(tx, as_of, &mut ticks))?;
    let fired = tx.each(&executions, |tx, id| match tx.stored(*id)? {
        Some(execution) if execution.unreadable => transition::load_or_set_aside(tx, *id).map(drop),
        Some(execution)
            if execution.state.is_final() && execution.timer() == tx.loaded(*id).and_then(|was| was.timer()) =>
        {
            trim::finished(tx, execution, &mut trims)
        }
        Some(execution) => timers::fire(tx, execution),
        None => Ok(()),
    });
    let tended = tx.each(&records, |tx, key| match tx.row(key, true)?.and_then(|row| row.timer) {
        Some(timer) if due_at(retention, timer) <= tx.now => tend(tx, key, timer, &mut ticks, &mut trims),
        _ => Ok(()),
    });
    both(fired, tended)?;

    let old_events = earliest.event.is_some_and(|at| at.plus_ms(retention.events_ms) <= as_of);
    let handled = (executions.len() + records.len() + mended) as u32 + u32::from(old_events);
    if let Some(id) = newer.first().filter(|_| handled == 0) {
        // Only executions of a later release are due, and they will stay due. Fail with that error, so that the caller
        // pauses and does not call again at once.
        tx.stored(*id)?;
    }
    tx.trim_events = old_events.then(|| as_of.minus_ms(retention.events_ms));
    let oldest_timer = earliest.timers.iter().filter(|timer| timer.class() == TimerClass::Due).min();
    Ok(Maintained::new()
        .handled(handled)
        .clock_back_ms(clock_back_ms.unwrap_or(0))
        .lag_ms(oldest_timer.map_or(0, |timer| tx.now.ms_since(timer.time())))
        .set_aside(tx.set_aside.clone()))
}

fn due_records<'v>(tx: &mut Txn<'v>, range: TimerRange) -> Ruling<&'v [RecordKey]> {
    tx.view.due_records.get(&range).map(Vec::as_slice).ok_or_else(|| {
        tx.wants.due_records.insert(range);
        Halt::Missing
    })
}

fn tend(tx: &mut Txn<'_>, key: &RecordKey, timer: Timer, ticks: &mut Allowance, trims: &mut Allowance) -> Ruling<()> {
    if RecordKind::Flow.matches(key) {
        match tx.get(&Key::<crate::record::FlowRecord>::typed(key.clone()))? {
            Some(flow) if timer.class() != TimerClass::Due => trim::flow(tx, flow, trims),
            // The flow was kept until its parent's idempotency window ended. Give it back the timer by which it is
            // trimmed.
            Some(flow) if flow.timer().is_some_and(|own| own.class() != TimerClass::Due) => {
                tx.put_timed(keys::flow(flow.id), &flow, flow.timer());
                Ok(())
            }
            Some(flow) => flow::tend(tx, flow),
            None => Ok(()),
        }
    } else if RecordKind::Schedule.matches(key) {
        tx.get(&Key::typed(key.clone()))?.map_or(Ok(()), |record| schedule::fire(tx, record, ticks))
    } else if RecordKind::Quota.matches(key) {
        tx.get(&Key::typed(key.clone()))?.map_or(Ok(()), |quota| admission::tend_quota(tx, quota))
    } else if RecordKind::Tenant.matches(key) {
        tx.get(&Key::typed(key.clone()))?.map_or(Ok(()), |tenant| admission::tend_tenant(tx, tenant))
    } else if RecordKind::Budget.matches(key) {
        tx.get(&Key::typed(key.clone()))?.map_or(Ok(()), |budget| admission::tend_budget(tx, budget))
    } else if RecordKind::DamageReport.matches(key) {
        damage::tend_report(tx, key)
    } else {
        tx.delete_raw(key.clone());
        Ok(())
    }
}

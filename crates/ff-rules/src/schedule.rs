//! Storing schedules and firing their ticks.

use ff_core::{EngineError, Overlap, Page, PageRequest, Schedule, ScheduleStatus};

use crate::{
    Ruling, Txn,
    record::{ScheduleRecord, keys},
    storage::TimerClass,
    submit,
    trim::Allowance,
    txn::both,
};

pub(crate) fn save(tx: &mut Txn<'_>, status: ScheduleStatus) -> ScheduleStatus {
    let (timer, record) = (status.due_at().map(|due| TimerClass::Due.at(due)), ScheduleRecord(status));
    tx.put_timed(keys::schedules().at(&record.0.schedule.name), &record, timer);
    record.0
}

/// Creates or replaces a checked schedule.
pub fn put_schedule(tx: &mut Txn<'_>, schedule: &Schedule) -> Ruling<ScheduleStatus> {
    let known = submit::check_limits_exist(tx, schedule.execution.quota.as_ref(), schedule.execution.budget.as_ref());
    let (previous, ()) = both(get_schedule(tx, &schedule.name), known)?;
    let status = ScheduleStatus::stored(schedule.clone(), previous, tx.now)?;
    Ok(save(tx, status))
}

/// Pauses or resumes a schedule.
pub fn set_schedule_paused(tx: &mut Txn<'_>, name: &str, paused: bool) -> Ruling<ScheduleStatus> {
    let previous = get_schedule(tx, name)?.ok_or_else(|| EngineError::not_found("schedule", format!("{name:?}")))?;
    let status = ScheduleStatus::stored(previous.schedule.clone().paused(paused), Some(previous), tx.now)?;
    Ok(save(tx, status))
}

/// Removes a schedule and says whether there was one.
pub fn delete_schedule(tx: &mut Txn<'_>, name: &str) -> Ruling<bool> {
    let existed = tx.row(&keys::schedules().at(name).raw, true)?.is_some();
    tx.delete(keys::schedules().at(name));
    Ok(existed)
}

/// One schedule.
pub fn get_schedule(tx: &mut Txn<'_>, name: &str) -> Ruling<Option<ScheduleStatus>> {
    Ok(tx.get(&keys::schedules().at(name))?.map(|record| record.0))
}

/// Schedules by name.
pub fn list_schedules(tx: &mut Txn<'_>, request: &PageRequest) -> Ruling<Page<ScheduleStatus>> {
    Ok(tx.page_by_bytes(&keys::schedules(), request)?.map(|record| record.0))
}

pub(crate) fn fire(
    tx: &mut Txn<'_>,
    ScheduleRecord(mut status): ScheduleRecord,
    allowance: &mut Allowance,
) -> Ruling<()> {
    let last = status.last_execution.filter(|_| status.schedule.overlap == Overlap::Skip);
    let overlapping = last.map_or(Ok(None), |id| tx.stored(id))?.is_some_and(|last| !last.state.is_final());
    let executions = status.fire(tx.now, overlapping).unwrap_or_else(|error| {
        // Only a time zone that this release no longer knows leads here.
        tx.set_aside.push(format!("schedule {:?}, now paused: {error}", status.schedule.name));
        status.schedule.paused = true;
        status.next_runs.clear();
        Vec::new()
    });
    if !executions.is_empty() && !allowance.take(executions.len() as u32) {
        return Ok(());
    }
    tx.each(executions, |tx, mut execution| {
        let id = execution.assign_id();
        submit::submit(tx, &execution, id)
    })?;
    save(tx, status);
    Ok(())
}

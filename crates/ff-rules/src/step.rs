//! Steps: results, ended waits and spawned children, under one set of names.

use std::{collections::BTreeMap, ops::ControlFlow};

use bytes::Bytes;
use ff_core::{
    EngineError, ExecutionId, Fence, Page, PageRequest, Resolution, Result, Step, StepValue,
    limits::{self, count_in_page},
};

use crate::{
    Ruling, Txn,
    lease::leased,
    record::{Exec, StepRecord, StoredStep, keys},
    signal,
    storage::Scan,
};

/// The most that the record of a wait takes: this for its name, time and cause, and three bytes for each signal.
const WAIT_BYTES: usize = 2 * limits::NAME_BYTES;

pub(crate) fn find(tx: &mut Txn<'_>, execution: &Exec, name: &str) -> Ruling<Option<StoredStep>> {
    if execution.steps == 0 {
        return Ok(None);
    }
    let Some(index) = tx.peek(&keys::step_names(execution.id).at(name))? else { return Ok(None) };
    Ok(Some(tx.expect(&keys::steps(execution.id).at(index.to_be_bytes()))?.value))
}

pub(crate) fn check_room(execution: &Exec) -> Result<()> {
    limits::check_size("steps of the execution", execution.steps as usize + 1, limits::STEPS)
}

pub(crate) fn append(tx: &mut Txn<'_>, execution: &mut Exec, name: &str, value: StoredStep) {
    let record = StepRecord { name: name.to_owned(), recorded_at: tx.now, value };
    tx.put(keys::steps(execution.id).at(execution.steps.to_be_bytes()), &record);
    tx.put(keys::step_names(execution.id).at(name), &execution.steps);
    execution.steps += 1;
}

pub(crate) fn name_taken(name: &str) -> EngineError {
    EngineError::conflict(format!(
        "the step {name:?} is already stored with another value; give each step its own name"
    ))
}

/// Stores a step's result, unless the same is stored already.
pub(crate) fn record_step(tx: &mut Txn<'_>, fence: Fence, name: &str, envelope: &Bytes) -> Ruling<()> {
    let mut execution = leased(tx, fence)?;
    match find(tx, &execution, name)? {
        Some(StoredStep::Result(stored)) if stored == *envelope => return Ok(()),
        Some(_) => return Err(name_taken(name).into()),
        None => check_room(&execution)?,
    }
    append(tx, &mut execution, name, StoredStep::Result(envelope.clone()));
    tx.save(execution);
    Ok(())
}

/// A page of an execution's steps, in order.
pub fn list_steps(tx: &mut Txn<'_>, id: ExecutionId, request: &PageRequest) -> Ruling<Page<Step>> {
    let cursor = request.after()?;
    tx.execution(id)?;
    let unknown = || EngineError::invalid("the cursor names no step of this execution");
    let after = match cursor {
        Some(name) => Some(tx.peek(&keys::step_names(id).at(name))?.ok_or_else(unknown)?.to_be_bytes()),
        None => None,
    };
    page(tx, id, after.as_ref().map(|index| &index[..]), request.limit, count_in_page)
}

/// The steps that come with a claimed task. Unlike a listing's page, they may be none.
pub(crate) fn first_steps(tx: &mut Txn<'_>, id: ExecutionId) -> Ruling<Page<Step>> {
    page(tx, id, None, limits::FIRST_STEPS as u32, |sizes| {
        let totals = sizes.into_iter().scan(0, |total, size| {
            *total += size;
            Some(*total)
        });
        totals.take_while(|total| *total <= limits::FIRST_STEPS_BYTES).count()
    })
}

/// `fitting` says how many of the steps with these sizes make a page.
fn page(
    tx: &mut Txn<'_>,
    id: ExecutionId,
    after: Option<&[u8]>,
    limit: u32,
    fitting: fn(Vec<usize>) -> usize,
) -> Ruling<Page<Step>> {
    let steps = keys::steps(id);
    let sizes = tx.sizes(&steps, steps.range(after, limit + 1))?;
    let count = fitting(sizes.iter().map(|(_, size)| *size).collect()).min(limit as usize);
    let mut records = tx.scan(&steps, after, count)?.items;

    // A wait comes with its signals, which may end the page sooner.
    let signal_bytes = signal_bytes(tx, id, &records)?;
    records.truncate(fitting(sizes.iter().zip(signal_bytes).map(|((_, own), signals)| own + signals).collect()));
    let last = records.last().filter(|_| records.len() < sizes.len()).map(|record| record.name.clone());
    let steps = tx.each(records, |tx, record| {
        let value = match record.value {
            StoredStep::Result(envelope) => StepValue::Result(envelope),
            StoredStep::Wait(cause, numbers) => StepValue::Wait(signal::resolution(tx, id, cause, &numbers)?),
            StoredStep::Children(children) => StepValue::Children(children),
        };
        Ok(Step::new(record.name, record.recorded_at, value))
    })?;
    Ok(Page::continued(steps, last.as_ref().map(String::as_bytes)))
}

/// For each step, the size of the signals that it took.
fn signal_bytes(tx: &mut Txn<'_>, id: ExecutionId, records: &[StepRecord]) -> Ruling<Vec<usize>> {
    fn taken(record: &StepRecord) -> &[u32] {
        if let StoredStep::Wait(_, numbers) = &record.value { numbers } else { &[] }
    }
    let (all, signals) = (records.iter().flat_map(taken), keys::signals(id));
    let mut sizes = BTreeMap::new();
    if let (Some(first), Some(last)) = (all.clone().min(), all.max()) {
        let from = keys::signals(id).at(first.to_be_bytes()).raw.key;
        sizes.extend(tx.sizes(&signals, Scan { from, ..signals.range(None, last - first + 1) })?);
    }
    let size = |number: &u32| sizes.get(&number.to_be_bytes()[..]).copied();
    Ok(records.iter().map(|record| taken(record).iter().filter_map(size).sum()).collect())
}

/// How the latest wait before the step with the index `before` ended, or else the index at which to go on looking.
///
/// It reads a page at most, and no step that is too large to be a wait.
pub fn latest_wait(
    tx: &mut Txn<'_>,
    id: ExecutionId,
    before: Option<u32>,
) -> Ruling<ControlFlow<Option<Resolution>, u32>> {
    let (execution, steps) = (tx.execution(id)?, keys::steps(id));
    // It is nearly always the last step, so the first look is at that alone.
    let (end, most) = before.map_or((execution.steps, 1), |before| (before, limits::PAGE as u32));
    let to = keys::steps(id).at(end.to_be_bytes()).raw.key;
    let sizes = tx.sizes(&steps, Scan { to, reverse: true, ..steps.range(None, most) })?;
    let may_be_wait = |size: usize| size <= WAIT_BYTES + 3 * execution.signals as usize;
    let count = count_in_page(sizes.iter().map(|(_, size)| if may_be_wait(*size) { *size } else { 0 }));
    let candidates = sizes[..count].iter().filter(|(_, size)| may_be_wait(*size));
    for record in tx.each(candidates, |tx, (index, _)| tx.expect(&keys::steps(id).at(index)))? {
        if let StoredStep::Wait(cause, numbers) = record.value {
            return Ok(ControlFlow::Break(Some(signal::resolution(tx, id, cause, &numbers)?)));
        }
    }
    Ok(match end.saturating_sub(count as u32) {
        rest if rest > 0 && count > 0 => ControlFlow::Continue(rest),
        _ => ControlFlow::Break(None),
    })
}

/// Deletes the step `name` and those stored after it.
pub(crate) fn forget_from(tx: &mut Txn<'_>, execution: &mut Exec, name: &str) -> Ruling<()> {
    let id = execution.id;
    let unknown = || EngineError::invalid(format!("execution {id} has no step {name:?}"));
    let first = tx.peek(&keys::step_names(id).at(name))?.ok_or_else(unknown)?;
    for (key, index) in tx.scan_raw(keys::step_names(id).range(None, limits::STEPS as u32))?.items {
        if rmp_serde::from_slice::<u32>(&index).is_ok_and(|index| index >= first) {
            tx.delete_raw(crate::storage::RecordKey { owner: *id.as_bytes(), key });
        }
    }
    (first..execution.steps).for_each(|index| tx.delete(keys::steps(id).at(index.to_be_bytes())));
    execution.steps = first;
    Ok(())
}

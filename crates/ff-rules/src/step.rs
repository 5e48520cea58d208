//! Steps: results, ended waits and spawned children, under one set of names.

use bytes::Bytes;
use ff_core::{EngineError, ExecutionId, Fence, Result, Step, StepValue, limits};

use crate::{
    Ruling, Txn,
    lease::leased,
    record::{Exec, StepRecord, StoredStep, keys},
    signal,
    txn::both,
};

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
pub fn record_step(tx: &mut Txn<'_>, fence: Fence, name: &str, envelope: &Bytes) -> Ruling<()> {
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

/// All of an execution's steps, in order.
pub fn read_steps(tx: &mut Txn<'_>, id: ExecutionId) -> Ruling<Vec<Step>> {
    let (_, stored) = both(tx.execution(id), tx.scan(&keys::steps(id), None, limits::STEPS))?;
    tx.each(stored.items, |tx, record| {
        let value = match record.value {
            StoredStep::Result(envelope) => StepValue::Result(envelope),
            StoredStep::Wait(cause, numbers) => StepValue::Wait(signal::resolution(tx, id, cause, &numbers)?),
            StoredStep::Children(children) => StepValue::Children(children),
        };
        Ok(Step::new(record.name, record.recorded_at, value))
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

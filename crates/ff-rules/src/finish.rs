//! A worker gives its lease up.

use ff_core::{Ending, Fence, Finished, Result, State};

use crate::{
    Ruling, Txn, blob,
    lease::{self, Surrender},
    record::{Exec, keys},
    transition::{self, permanent},
    txn::own_answer,
};

/// A prepared ending under one lease.
#[derive(Clone, Debug)]
pub struct FencedEnding {
    fence: Fence,
    digest: u32,
    ending: Ending,
}

impl FencedEnding {
    /// Checks the ending.
    pub fn new(fence: Fence, mut ending: Ending) -> Result<Self> {
        ending.prepare()?;
        Ok(Self { fence, digest: ending.digest(), ending })
    }

    /// The lease that it gives up.
    pub fn fence(&self) -> Fence {
        self.fence
    }
}

/// Gives leases up. Each has its own answer; an item that is already an error keeps it.
pub fn finish(tx: &mut Txn<'_>, batch: &[Result<FencedEnding>]) -> Ruling<Vec<Result<Finished>>> {
    tx.need(batch.iter().flatten().map(|item| item.fence.execution_id))?;
    // A damaged flow, quota or budget must not fail the rest of the batch.
    tx.forgiving = true;
    tx.each(batch, |tx, item| {
        let item = match item {
            Ok(item) => item,
            Err(error) => return Ok(Err(error.clone())),
        };
        match own_answer(lease::surrender(tx, item.fence, item.digest))? {
            Ok(Surrender::First(execution)) => finish_one(tx, *execution, item).map(Ok),
            Ok(Surrender::Repeated(outcome)) => Ok(Ok(outcome)),
            Err(error) => Ok(Err(error)),
        }
    })
}

fn finish_one(tx: &mut Txn<'_>, mut execution: Exec, item: &FencedEnding) -> Ruling<Finished> {
    let (id, now) = (execution.id, tx.now);
    transition::drop_lease(&mut execution, now);
    let (state, run_at) = match &item.ending {
        Ending::Complete(result) => {
            execution.result = Some(blob::store(tx, || keys::result(id), result));
            execution.error = None;
            (State::Completed, None)
        }
        Ending::Cancel(reason) => {
            execution.error = Some(permanent(reason));
            (State::Cancelled, None)
        }
        Ending::Fail { failure, retry_after_ms, .. } => {
            let state = transition::fail_attempt(tx, &mut execution, failure.clone(), *retry_after_ms);
            (state, (!state.is_final()).then(|| execution.run_at.unwrap_or(now)))
        }
        Ending::Delay(until) => {
            transition::enqueue(&mut execution, Some(until.resolve(now)), now);
            (execution.state, Some(execution.run_at.unwrap_or(now)))
        }
        Ending::Release => {
            transition::enqueue(&mut execution, None, now);
            (execution.state, None)
        }
    };
    let outcome = Finished::new(state).run_at(run_at);
    lease::keep_receipt(tx, &mut execution, item.fence, item.digest, outcome);
    transition::conclude(tx, execution, state)?;
    Ok(outcome)
}

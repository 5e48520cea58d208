//! A worker gives its lease up.

use ff_core::{Ending, Fence, Finished, State};

use crate::{
    Ruling, Txn, blob,
    lease::{self, LeaseState},
    record::keys,
    transition::{self, permanent},
};

/// Gives a lease up by a prepared ending, whose checksum is `digest`.
pub(crate) fn finish(tx: &mut Txn<'_>, fence: Fence, ending: &Ending, digest: u32) -> Ruling<Finished> {
    // A damaged flow, quota or budget must not fail the rest of the batch.
    tx.sets_damage_aside = true;
    let mut execution = match lease::leased_unless_repeated(tx, fence, digest)? {
        LeaseState::Live(execution) => *execution,
        LeaseState::GivenUp(outcome) => return Ok(outcome),
    };
    let (id, now) = (execution.id, tx.now);
    transition::drop_lease(&mut execution, now);
    let (state, run_at) = match ending {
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
    lease::keep_receipt(tx, &mut execution, fence, digest, outcome);
    transition::conclude(tx, execution, state)?;
    Ok(outcome)
}

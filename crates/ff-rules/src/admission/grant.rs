//! Claiming in two phases. A granted execution is still waiting, but is off the queue and holds its quota slot.

use ff_core::{
    ClaimRequest, Claimant, Claimed, EngineError, Execution, ExecutionId, Grant, GrantKind, Result, State, StateKind,
    ValidationKind, codec::handle::BackendTag,
};

use crate::{
    Ruling, Txn, claim,
    control::wrong_state,
    describe::{describe_all, held_back},
    record::{Exec, GrantRecord},
    select::select,
    timers, transition,
};

fn grant(tx: &mut Txn<'_>, mut execution: Exec, worker: &str, ttl_ms: u64) -> Grant {
    let grant = Grant::new(execution.id, tx.nonce(), execution.grant_kind(), tx.now.plus_ms(ttl_ms));
    execution.grant =
        Some(Box::new(GrantRecord { id: grant.grant_id, worker: worker.to_owned(), expires_at: grant.expires_at }));
    tx.save(execution);
    grant
}

fn check_capabilities(execution: &Exec, claimant: &Claimant) -> Result<()> {
    match execution.spec.capabilities.iter().find(|needed| !claimant.capabilities.contains(needed)) {
        Some(lacking) => {
            let detail = format!("execution {} needs the capability {lacking:?}", execution.id);
            Err(EngineError::validation(ValidationKind::CapabilityMismatch, detail))
        }
        None => Ok(()),
    }
}

/// Grants what a claim of one would take, and says whether to ask again if that is nothing.
pub fn claim_for_worker(tx: &mut Txn<'_>, request: &ClaimRequest) -> Ruling<(Option<Grant>, bool)> {
    let (mut admitted, again) = claim::admit(tx, request)?;
    let execution = admitted.pop().map(|id| tx.execution(id)).transpose()?;
    Ok((execution.map(|execution| grant(tx, execution, &request.worker, request.lease_ms)), again))
}

/// What a claim would take now.
pub fn scan_eligible_executions(tx: &mut Txn<'_>, request: &ClaimRequest) -> Ruling<Vec<Execution>> {
    let chosen = select(tx, request)?.chosen;
    let eligible = tx.each(chosen, |tx, id| match tx.loaded(id) {
        Some(execution) if !execution.unreadable && !claim::is_doomed(tx, execution)? => Ok(Some(id)),
        _ => Ok(None),
    })?;
    describe_all(tx, &eligible.into_iter().flatten().collect::<Vec<_>>())
}

/// Admits one waiting execution and grants it.
pub fn issue_claim_grant(tx: &mut Txn<'_>, id: ExecutionId, claimant: &Claimant) -> Ruling<Grant> {
    let execution = tx.execution(id)?;
    admit_one(tx, execution, claimant)
}

fn admit_one(tx: &mut Txn<'_>, execution: Exec, claimant: &Claimant) -> Ruling<Grant> {
    if !execution.is_ready() || claim::is_doomed(tx, &execution)? {
        return Err(wrong_state(StateKind::NotEligible, &execution, "a claim could not take it").into());
    }
    check_capabilities(&execution, claimant)?;
    if let Some(reason) = held_back(tx, &execution)? {
        return Err(wrong_state(StateKind::NotEligible, &execution, &format!("it is held back ({reason})")).into());
    }
    Ok(grant(tx, execution, &claimant.worker, claimant.ttl_ms))
}

/// Does what maintenance would to a lease that has run out. It goes before [`issue_reclaim_grant`], in a
/// transaction of its own, so that the lost lease's slot is free by then.
pub fn expire_lease(tx: &mut Txn<'_>, id: ExecutionId) -> Ruling<()> {
    let execution = tx.execution(id)?;
    if execution.state == State::Active { timers::fire(tx, execution) } else { Ok(()) }
}

/// Grants a queued or delayed reclaim.
pub fn issue_reclaim_grant(tx: &mut Txn<'_>, id: ExecutionId, claimant: &Claimant) -> Ruling<Grant> {
    let mut execution = tx.execution(id)?;
    if execution.grant_kind() != GrantKind::Reclaim || !(execution.is_ready() || execution.state == State::Delayed) {
        return Err(wrong_state(StateKind::NotReclaimable, &execution, "it has no lost lease to take over").into());
    }
    transition::enqueue(&mut execution, None, tx.now);
    admit_one(tx, execution, claimant)
}

/// Turns a grant into a lease.
pub fn redeem_grant(tx: &mut Txn<'_>, backend: BackendTag, grant: &Grant, claimant: &Claimant) -> Ruling<Claimed> {
    let execution = tx.execution(grant.execution_id)?;
    let is_this = |stored: &GrantRecord| stored.id == grant.grant_id && stored.worker == claimant.worker;
    let live = execution.grant.as_deref().is_some_and(|stored| is_this(stored) && stored.expires_at > tx.now);
    if !live || grant.kind != execution.grant_kind() || claim::is_doomed(tx, &execution)? {
        let problem = "this grant is unknown, used, lapsed or another worker's";
        return Err(wrong_state(StateKind::InvalidClaimGrant, &execution, problem).into());
    }
    check_capabilities(&execution, claimant)?;
    claim::lease(tx, backend, execution, &claimant.worker.as_str().into(), claimant.ttl_ms)
}

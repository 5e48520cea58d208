//! Edges. A member counts its satisfied and unsatisfied incoming edges. Each edge stores the state in which it is
//! counted, so an update can be repeated, or reversed by a replay, and the counts stay right.

use ff_core::{
    Edge, EdgePolicy, EdgeState, EngineError, ExecutionId, FlowId, Result, State, StateKind, graph::stale_revision,
    limits,
};

use super::{load, load_open, member::evaluate, save};
use crate::{
    Ruling, Txn,
    control::wrong_state,
    record::{Exec, FlowRecord, Membership, keys},
    txn::both,
};

pub(super) fn telling(upstream: State) -> EdgeState {
    match upstream {
        State::Completed => EdgeState::Satisfied,
        _ if upstream.is_final() => EdgeState::Unsatisfied,
        _ => EdgeState::Pending,
    }
}

pub(crate) fn store_edge(tx: &mut Txn<'_>, upstream: ExecutionId, downstream: ExecutionId, state: EdgeState) {
    tx.put(keys::downstreams(upstream).at(downstream.as_bytes()), &(downstream, state));
    tx.put(keys::upstreams(downstream).at(upstream.as_bytes()), &upstream);
}

pub(super) fn link(
    tx: &mut Txn<'_>,
    flow: &mut FlowRecord,
    upstream: ExecutionId,
    downstream: ExecutionId,
    state: EdgeState,
) {
    store_edge(tx, upstream, downstream, state);
    flow.edges += 1;
    flow.revision += 1;
}

pub(super) fn tell(
    tx: &mut Txn<'_>,
    upstream: ExecutionId,
    mut downstream: Exec,
    was: EdgeState,
    told: EdgeState,
) -> Ruling<()> {
    tx.put(keys::downstreams(upstream).at(downstream.id.as_bytes()), &(downstream.id, told));
    if let Some(member) = &mut downstream.member {
        for (count, state) in
            [(&mut member.satisfied, EdgeState::Satisfied), (&mut member.unsatisfied, EdgeState::Unsatisfied)]
        {
            *count = (*count + u32::from(told == state)).saturating_sub(u32::from(was == state));
        }
    }
    evaluate(tx, downstream)
}

/// Keeps the list of members that stop their draft from starting.
pub(crate) fn note_readiness(tx: &mut Txn<'_>, execution: &Exec) {
    let Some(member) = execution.member.as_ref().filter(|member| member.held) else { return };
    let key = keys::unready(member.flow).at(execution.id.as_bytes());
    if member.staged > 0 || member.quorum().is_some_and(|needed| needed > member.inputs) {
        tx.put(key, &execution.id);
    } else {
        tx.delete(key);
    }
}

fn membership(execution: &mut Exec, flow: FlowId) -> Result<&mut Membership> {
    let id = execution.id;
    let member = execution.member.as_deref_mut().filter(|member| member.flow == flow && member.parent.is_none());
    member.ok_or_else(|| EngineError::invalid(format!("execution {id} is not a named member of flow {flow}")))
}

fn check_unstarted(execution: &Exec) -> Result<()> {
    if execution.attempt.is_some() || execution.grant.is_some() {
        return Err(wrong_state(
            StateKind::AlreadyStarted,
            execution,
            "it has been given to a worker, so its dependencies are fixed",
        ));
    }
    Ok(())
}

/// Sets a checked policy on a member that has no edge yet.
pub fn set_edge_group_policy(tx: &mut Txn<'_>, flow: FlowId, id: ExecutionId, policy: EdgePolicy) -> Ruling<()> {
    tx.need([id])?;
    let record = load_open(tx, flow)?;
    let mut execution = tx.execution(id)?;
    let member = membership(&mut execution, flow)?;
    if member.staged + member.inputs > 0 {
        return Err(EngineError::conflict(format!(
            "member {:?} already has an edge; set its policy first",
            member.name
        ))
        .into());
    }
    member.policy = policy;
    note_readiness(tx, &execution);
    tx.save(execution);
    save(tx, record);
    Ok(())
}

/// Stages an edge that closes no cycle at `revision`, and returns the new revision.
pub fn stage_dependency_edge(
    tx: &mut Txn<'_>,
    flow: FlowId,
    upstream: ExecutionId,
    downstream: ExecutionId,
    revision: u64,
) -> Ruling<u64> {
    tx.need([upstream, downstream])?;
    let mut record = load_open(tx, flow)?;
    if record.revision != revision {
        return Err(stale_revision(revision, record.revision).into());
    }
    let (mut first, mut second) = both(tx.execution(upstream), tx.execution(downstream))?;
    membership(&mut first, flow)?;
    membership(&mut second, flow)?.staged += 1;
    if tx.peek(&keys::downstreams(upstream).at(downstream.as_bytes()))?.is_some() {
        return Err(EngineError::conflict(format!("the edge from {upstream} to {downstream} exists already")).into());
    }
    limits::check_size("edges in the flow", record.edges as usize + 1, limits::FLOW_EDGES)?;
    link(tx, &mut record, upstream, downstream, EdgeState::Staged);
    note_readiness(tx, &second);
    tx.save(second);
    let revision = record.revision;
    save(tx, record);
    Ok(revision)
}

/// Makes a staged edge hold its downstream member.
pub fn apply_dependency_to_child(
    tx: &mut Txn<'_>,
    flow: FlowId,
    upstream: ExecutionId,
    downstream: ExecutionId,
) -> Ruling<Edge> {
    tx.need([upstream, downstream])?;
    load(tx, flow)?;
    let edge = tx.peek(&keys::downstreams(upstream).at(downstream.as_bytes()))?;
    let (_, state) =
        edge.ok_or_else(|| EngineError::not_found("the edge from", format!("{upstream} to {downstream}")))?;
    let (mut first, mut second) = both(tx.execution(upstream), tx.execution(downstream))?;
    membership(&mut first, flow)?.outputs += 1;
    if state != EdgeState::Staged {
        return Ok(Edge::new(upstream, downstream, state));
    }
    check_unstarted(&second)?;
    let record = load_open(tx, flow)?;
    let member = membership(&mut second, flow)?;
    (member.staged, member.inputs, member.fired) = (member.staged.saturating_sub(1), member.inputs + 1, false);
    if !second.state.is_final() {
        (second.state, second.parked) = (State::Blocked, false);
    }
    let told = telling(first.state);
    note_readiness(tx, &second);
    tx.save(first);
    save(tx, record);
    tell(tx, upstream, second, EdgeState::Staged, told)?;
    Ok(Edge::new(upstream, downstream, told))
}

//! Cancelling a flow.

use ff_core::{CancelPolicy, EngineError, ExecutionId, FlowCancellation, FlowId, FlowState};

use super::{find, load, orphans, push_item, save, wrong_state};
use crate::{
    Ruling, Txn,
    record::{BacklogAction, Exec, FlowRecord, keys},
};

/// Marks a flow as cancelled, unless it has ended or been cancelled.
pub fn cancel_flow_header(tx: &mut Txn<'_>, id: FlowId, policy: CancelPolicy) -> Ruling<FlowCancellation> {
    let flow = load(tx, id)?;
    match flow.state {
        // Nothing else would ever end a draft's members.
        FlowState::Draft => flip(tx, flow, CancelPolicy::AllMembers),
        FlowState::Running => flip(tx, flow, policy),
        ended => return Ok(FlowCancellation::new(ended, true)),
    }
    Ok(FlowCancellation::new(FlowState::Cancelled, false))
}

pub(super) fn flip(tx: &mut Txn<'_>, mut flow: FlowRecord, policy: CancelPolicy) {
    (flow.state, flow.cancel) = (FlowState::Cancelled, Some(policy));
    if flow.cancels_idle_members() {
        let members = flow.members;
        push_item(tx, &mut flow, BacklogAction::Cancel, members);
    }
    save(tx, flow);
}

/// Cancels one member of a cancelled flow, if it is affected.
pub fn ack_cancel_member(tx: &mut Txn<'_>, id: FlowId, member: ExecutionId) -> Ruling<()> {
    tx.need([member])?;
    let flow = load(tx, id)?;
    let execution = tx.execution(member)?;
    if execution.member.as_ref().is_none_or(|member| member.flow != id) {
        return Err(EngineError::invalid(format!("execution {member} is not a member of flow {id}")).into());
    }
    if flow.cancel.is_none() {
        return Err(wrong_state(&flow, "it has not been cancelled").into());
    }
    cancel_if_affected(tx, execution)
}

pub(super) fn cancel_if_affected(tx: &mut Txn<'_>, execution: Exec) -> Ruling<()> {
    let Some(member) = execution.member.as_ref().filter(|_| !execution.state.is_final()) else { return Ok(()) };
    match find(tx, member.flow)?.and_then(|flow| flow.cancel) {
        Some(CancelPolicy::AllMembers) => call_off(tx, execution),
        Some(CancelPolicy::NotRunning) if execution.lease.is_none() => call_off(tx, execution),
        _ => Ok(()),
    }
}

/// Whether its flow's cancellation forbids leasing it. Claims check this, because the flow's backlog may not have
/// cancelled the member yet.
///
/// It locks the flow. Otherwise a cancellation could commit and return between this read and the lease's commit.
pub(crate) fn is_called_off(tx: &mut Txn<'_>, execution: &Exec) -> Ruling<bool> {
    let Some(member) = &execution.member else { return Ok(false) };
    Ok(tx.get(&keys::flow(member.flow))?.is_some_and(|flow| flow.cancels_idle_members()))
}

pub(crate) fn call_off(tx: &mut Txn<'_>, execution: Exec) -> Ruling<()> {
    orphans::cancel(tx, execution, orphans::FLOW_CANCELLED)
}

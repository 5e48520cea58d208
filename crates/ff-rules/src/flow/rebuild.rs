//! Working out what a damaged flow, edge or member held from the rest of its flow.
//!
//! Each of these reads a whole flow or join in one transaction. The limit on a flow's members bounds that work.

use ff_core::{CancelPolicy, EdgeState, ExecutionId, FlowId, FlowState, NewFlow, limits};

use super::{find, member, orphans, push_item, save};
use crate::{
    Ruling, Txn,
    record::{BacklogAction, FlowRecord, keys},
    transition::load_or_set_aside,
};

fn member_ids(tx: &mut Txn<'_>, flow: FlowId) -> Ruling<Vec<ExecutionId>> {
    let members = tx.scan(&keys::members(flow), None, limits::FLOW_MEMBERS)?.items;
    Ok(members.into_iter().map(|member| member.id).collect())
}

/// Rebuilds a flow from its members. It counts them in the state in which they were loaded. A rule that is changing one
/// of them updates the counts after this, so the change would otherwise count twice.
pub(crate) fn rebuild_flow(tx: &mut Txn<'_>, id: FlowId) -> Ruling<()> {
    let ids = member_ids(tx, id)?;
    tx.need(ids.iter().copied())?;
    let mut flow = FlowRecord::new(id, &NewFlow::new(), FlowState::Draft, tx.now);
    let mut was_cancelled = false;
    for execution in ids.iter().filter_map(|id| tx.loaded(*id)) {
        let Some(member) = &execution.member else { continue };
        *flow.counts.of(execution.state) += 1;
        flow.blamed += u32::from(member::is_blamed(member, execution.state));
        flow.edges += member.inputs + member.staged;
        flow.lanes.insert(execution.spec.lane.clone());
        flow.created_at = flow.created_at.min(execution.spec.created_at);
        if !member.held {
            flow.state = FlowState::Running;
        }
        was_cancelled |= execution.error.as_ref().is_some_and(|error| error.message == orphans::FLOW_CANCELLED);
    }
    if was_cancelled {
        (flow.state, flow.cancel) = (FlowState::Cancelled, Some(CancelPolicy::NotRunning));
    }
    flow.members = ids.len() as u32;
    flow.revision = u64::from(flow.members + flow.edges);
    // The old backlog's range is lost. Start the new one at the current time, which is above any number that the old
    // one used. The old items stay unread until the flow is trimmed.
    flow.head = tx.now.as_millis().unsigned_abs();
    flow.tail = flow.head;
    push_item(tx, &mut flow, BacklogAction::Review, ids.len() as u32);
    save(tx, flow);
    Ok(())
}

/// Applies a damaged edge again if it was applied, and counts its downstream's edges afresh.
pub(crate) fn restore_edge(tx: &mut Txn<'_>, upstream: ExecutionId, id: ExecutionId) -> Ruling<()> {
    let Some(mut downstream) = load_or_set_aside(tx, id)? else { return Ok(()) };
    let Some(member) = &mut downstream.member else { return Ok(()) };
    let Some(mut flow) = find(tx, member.flow)? else { return Ok(()) };
    let edge = |upstream| keys::downstreams(upstream).at(id.as_bytes());
    let upstreams = tx.scan(&keys::upstreams(id), None, limits::FLOW_MEMBERS)?.items;
    let edges = tx.each(upstreams, |tx, upstream| tx.peek(&edge(upstream)))?;
    let count = |wanted| edges.iter().flatten().filter(|(_, state)| *state == wanted).count() as u32;
    if count(EdgeState::Staged) > member.staged {
        tx.put(edge(upstream), &(id, EdgeState::Pending));
    }
    (member.satisfied, member.unsatisfied) = (count(EdgeState::Satisfied), count(EdgeState::Unsatisfied));
    push_item(tx, &mut flow, BacklogAction::Resolve(upstream), 1);
    save(tx, flow);
    tx.save(downstream);
    Ok(())
}

/// The parent of a member whose own record is lost.
pub(crate) fn find_parent(tx: &mut Txn<'_>, flow: FlowId, child: ExecutionId) -> Ruling<Option<ExecutionId>> {
    let earlier: Vec<_> = member_ids(tx, flow)?.into_iter().take_while(|id| *id != child).collect();
    let links = tx.each(earlier, |tx, id| Ok(tx.peek(&keys::children(id).at(child.as_bytes()))?.map(|_| id)))?;
    Ok(links.into_iter().flatten().next())
}

//! Reading flows and edges.

use ff_core::{Direction, Edge, Execution, ExecutionId, Flow, FlowId, Page, PageRequest};

use super::{find, load};
use crate::{
    Ruling, Txn,
    describe::describe_all,
    record::{FlowRecord, keys},
    storage::Scan,
    txn::both,
};

fn public(flow: FlowRecord) -> Flow {
    Flow::new(flow.id, flow.state, flow.created_at)
        .name(flow.name)
        .tags(flow.tags)
        .lanes(Vec::from_iter(flow.lanes))
        .revision(flow.revision)
        .members(flow.members)
        .edges(flow.edges)
        .counts(flow.counts)
        .ended_at(flow.ended_at)
        .quota(flow.quota)
        .budget(flow.budget)
}

/// A flow and its counts.
pub fn describe_flow(tx: &mut Txn<'_>, id: FlowId) -> Ruling<Option<Flow>> {
    Ok(find(tx, id)?.map(public))
}

/// Flows, newest first.
pub fn list_flows(tx: &mut Txn<'_>, request: &PageRequest) -> Ruling<Page<Flow>> {
    let prefix = keys::flow_list();
    let mut scan = Scan { reverse: true, ..prefix.range(None, request.limit + 1) };
    if let Some((time, id)) = request.after_creation()? {
        scan.to = keys::listed_flow(time, FlowId::from_bytes(id)).raw.key;
    }
    // The cursor comes from the list's keys, because a flow that was rebuilt may have another creation time.
    let page = Page::cut(tx.scan_raw(scan)?.items, request, |(key, _)| key[prefix.raw.key.len()..].to_vec());
    let ids = page.items.iter().filter_map(|(key, _)| key.last_chunk().copied().map(FlowId::from_bytes));
    Ok(Page::new(tx.each(ids, describe_flow)?.into_iter().flatten().collect(), page.next_cursor))
}

/// A flow's members and their children, in the order they were added.
pub fn list_flow_members(tx: &mut Txn<'_>, id: FlowId, request: &PageRequest) -> Ruling<Page<Execution>> {
    let after = request.after()?;
    let (flow, found) = both(load(tx, id), tx.scan(&keys::members(id), after.as_deref(), request.limit as usize))?;
    let ids: Vec<_> = found.items.iter().map(|member| member.id).collect();
    let next = found.next.filter(|number| *number != flow.members.saturating_sub(1).to_be_bytes());
    Ok(Page::continued(describe_all(tx, &ids)?, next.as_deref()))
}

/// The member with this name.
pub fn find_flow_member(tx: &mut Txn<'_>, id: FlowId, name: &str) -> Ruling<Option<ExecutionId>> {
    let (flow, member) = both(find(tx, id), tx.peek(&keys::member_names(id).at(name)))?;
    Ok(flow.and(member))
}

/// A member's edges in one direction.
pub fn list_edges(
    tx: &mut Txn<'_>,
    id: ExecutionId,
    direction: Direction,
    request: &PageRequest,
) -> Ruling<Page<Edge>> {
    if direction == Direction::Downstream {
        let page = tx.page(&keys::downstreams(id), request, |(other, _)| other.as_bytes().to_vec())?;
        return Ok(page.map(|(downstream, state)| Edge::new(id, downstream, state)));
    }
    let page = tx.page(&keys::upstreams(id), request, |other| other.as_bytes().to_vec())?;
    let edges = tx.each(page.items, |tx, upstream| describe_edge(tx, upstream, id))?;
    Ok(Page::new(edges.into_iter().flatten().collect(), page.next_cursor))
}

/// One edge.
pub fn describe_edge(tx: &mut Txn<'_>, upstream: ExecutionId, downstream: ExecutionId) -> Ruling<Option<Edge>> {
    let edge = tx.peek(&keys::downstreams(upstream).at(downstream.as_bytes()))?;
    Ok(edge.map(|(_, state)| Edge::new(upstream, downstream, state)))
}

//! Replaying many executions, so that the members of a flow run in their order again.
//!
//! A replayed member waits for those of its upstreams that are unfinished at that moment. So it is enough to replay
//! each member after its upstreams, however quickly workers take what has been replayed. In the same way a parent is
//! replayed after its children, so that it waits for their new results.

use std::collections::{HashMap, HashSet};

use crate::{
    BulkOutcome, Direction, EngineError, Execution, ExecutionId, ExecutionQuery, FlowId, Order, PageRequest, Result,
    State, all_pages,
    backend::{Control, Flows},
};

/// Replays each execution that matches one of `queries`, which must not overlap.
///
/// A backend that has flows implements [`Control::replay_matching`] with this.
pub async fn replay_in_order(
    backend: &(impl Control + Flows + ?Sized),
    queries: &[ExecutionQuery],
) -> Result<BulkOutcome> {
    let (mut outcome, mut flows_done) = (BulkOutcome::default(), HashSet::new());
    for query in queries {
        // Newest first, so that work submitted meanwhile cannot keep the loop going.
        let (query, mut cursor) = (query.clone().order(Order::Newest), None);
        loop {
            let page = backend.list_executions(&query, PageRequest::full(cursor)).await?;
            for execution in page.items {
                // A flow's members may be spread over many pages, so all are replayed when the first is met.
                let chosen = match execution.flow_id {
                    None => vec![(execution.id, execution.state)],
                    Some(flow) if flows_done.insert(flow) => {
                        members_in_order(backend, flow, |member| queries.iter().any(|it| matches(it, member))).await?
                    }
                    Some(_) => continue,
                };
                for (id, state) in chosen {
                    // A skipped member reopens with its upstream, and may have run again by now.
                    if state.is_final() && state != State::Skipped {
                        outcome.count(backend.replay_execution(id, None).await)?;
                    } else {
                        outcome.passed_over += 1;
                    }
                }
            }
            cursor = page.next_cursor;
            if cursor.is_none() {
                break;
            }
        }
    }
    Ok(outcome)
}

/// These ids in the order in which to replay them. Only the members of one flow change places, with each other.
pub async fn replay_order(backend: &(impl Flows + ?Sized), ids: &[ExecutionId]) -> Result<Vec<ExecutionId>> {
    let (mut places, mut named) = (HashMap::<FlowId, Vec<usize>>::new(), HashSet::new());
    for (place, &id) in ids.iter().enumerate().filter(|_| ids.len() > 1) {
        match backend.describe_execution(id).await.map(|found| found.and_then(|execution| execution.flow_id)) {
            Ok(Some(flow)) if named.insert(id) => places.entry(flow).or_default().push(place),
            Err(error) if error.is_retryable() => return Err(error),
            // Whatever else is wrong with an id is for its own replay to report.
            _ => {}
        }
    }
    let mut ordered = ids.to_vec();
    for (flow, places) in places.into_iter().filter(|(_, places)| places.len() > 1) {
        let members = members_in_order(backend, flow, |member| named.contains(&member.id)).await?;
        if members.len() == places.len() {
            places.into_iter().zip(members).for_each(|(place, (id, _))| ordered[place] = id);
        }
    }
    Ok(ordered)
}

/// The partition is left out, because a flow lies in one, and a member of this flow has matched already.
fn matches(query: &ExecutionQuery, execution: &Execution) -> bool {
    query.lane.as_ref().is_none_or(|lane| *lane == execution.lane)
        && query.state.is_none_or(|state| state == execution.state)
        && query.kind.as_ref().is_none_or(|kind| *kind == execution.kind)
        && query.tag.as_ref().is_none_or(|tag| tag.matches(&execution.tags))
        && query.created_from.is_none_or(|from| execution.created_at >= from)
        && query.created_before.is_none_or(|before| execution.created_at < before)
}

/// The chosen members of a flow with their states, each after its upstreams and its children.
async fn members_in_order(
    backend: &(impl Flows + ?Sized),
    flow: FlowId,
    is_chosen: impl Fn(&Execution) -> bool,
) -> Result<Vec<(ExecutionId, State)>> {
    let (mut chosen, mut children, mut cursor) = (Vec::new(), HashMap::<_, Vec<_>>::new(), None);
    loop {
        let page = match backend.list_flow_members(flow, PageRequest::full(cursor)).await {
            // It has been trimmed meanwhile.
            Err(EngineError::NotFound { .. }) => return Ok(Vec::new()),
            page => page?,
        };
        for member in &page.items {
            chosen.extend(is_chosen(member).then_some((member.id, member.state)));
            if let Some(parent) = member.parent_id {
                children.entry(parent).or_default().push(member.id);
            }
        }
        cursor = page.next_cursor;
        if cursor.is_none() {
            break;
        }
    }
    if chosen.len() < 2 {
        return Ok(chosen);
    }
    // Replaying a failure reopens what it skipped, which must not start on an old result of another upstream.
    chosen.sort_by_key(|(_, state)| *state != State::Completed);

    // Depth first, also through members that were not chosen. Each is on the stack twice: to be entered, then to be left.
    let mut stack: Vec<_> = chosen.iter().rev().map(|(id, _)| (*id, false)).collect();
    let (states, mut entered, mut ordered) = (HashMap::<_, _>::from_iter(chosen), HashSet::new(), Vec::new());
    while let Some((id, leaving)) = stack.pop() {
        if leaving {
            ordered.extend(states.get(&id).map(|state| (id, *state)));
        } else if entered.insert(id) {
            stack.push((id, true));
            stack.extend(children.remove(&id).into_iter().flatten().rev().map(|child| (child, false)));
            let edges = all_pages(|page| backend.list_edges(id, Direction::Upstream, page)).await?;
            stack.extend(edges.iter().map(|edge| (edge.upstream, false)));
        }
    }
    Ok(ordered)
}

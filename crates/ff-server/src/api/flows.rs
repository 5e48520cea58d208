//! Flows, whole or by parts, and children.

use std::time::Duration;

use ff_core::{
    CancelWait, Edge, EdgePolicy, EngineError, Execution, ExecutionId, Flow, FlowGraph, FlowId, FlowQuery, Member,
    NewFlow, NewMember, Page, Result, Spawn, Suspension, limits,
};
use ff_wire::{self as wire, Empty, WaitOutcome};

use super::trace;
use crate::{
    caller::forbidden,
    web::{Access, Body, Call, Created, Json, Query, Reply, Routes, done},
};

/// How long a cancellation that sets no `wait_ms` works on the flow's backlog.
const DEFAULT_CANCEL_WAIT: Duration = Duration::from_secs(5);

#[rustfmt::skip]
pub(super) fn add_to(routes: &mut Routes) {
    routes.add("POST /v1/flows", Access::SUBMIT, "Submit and start a whole graph", submit_flow);
    routes.add("GET /v1/flows", Access::READ, "List flows, newest first", list_flows);
    routes.add("GET /v1/flows/{id}", Access::READ, "Read a flow and its counts", read_flow);
    routes.add("GET /v1/flows/{id}/members", Access::READ, "List its members", list_members);
    routes.add("GET /v1/flows/{id}/member", Access::READ_OR_WORK, "Find a member by name", find_member);
    routes.add("POST /v1/flows/{id}/cancel", Access::ADMIN, "Cancel a flow", cancel_flow);
    routes.add("POST /v1/flows/{id}/advance", Access::ADMIN, "Work off part of its backlog", advance_flow);
    routes.add("POST /v1/flows/{id}/members/{member}/ack-cancel", Access::ADMIN, "Cancel a member now", ack_cancel);

    routes.add("POST /v1/flow-drafts", Access::SUBMIT.unconfined(), "Create a flow to build by parts", create_draft);
    routes.add("POST /v1/flows/{id}/members", Access::SUBMIT, "Add a member", add_member);
    routes.add("PUT /v1/flows/{id}/members/{member}/policy", Access::SUBMIT, "Set a member's join", set_edge_policy);
    routes.add("POST /v1/flows/{id}/edges", Access::SUBMIT, "Stage an edge", stage_edge);
    routes.add("POST /v1/flows/{id}/edges/apply", Access::SUBMIT, "Make a staged edge count", apply_edge);
    routes.add("POST /v1/flows/{id}/start", Access::SUBMIT, "Let a draft's members run", start_flow);

    routes.add("GET /v1/executions/{id}/edges", Access::READ, "List a member's edges", list_edges);
    routes.add("GET /v1/executions/{id}/edges/{downstream}", Access::READ, "Read one edge", read_edge);
    routes.add("GET /v1/executions/{id}/upstream", Access::READ_OR_WORK, "List its upstream results", list_upstream);
    routes.add("POST /v1/tasks/children", Access::WORK, "Spawn children once and wait for them", wait_children);
}

fn check_members(call: &Call, members: &[NewMember]) -> Result<()> {
    call.check_lanes(members.iter().map(|member| &member.execution.lane))
}

async fn submit_flow(call: Call, Body(body): Body<wire::FlowGraph>) -> Reply<Created<wire::SubmittedFlow>> {
    let mut graph = FlowGraph::try_from(body)?;
    trace::inherit(&call, graph.members.iter_mut().map(|member| &mut member.execution));
    check_members(&call, &graph.members)?;
    let flow = call.app.client.submit_flow(graph).await?;
    if flow.duplicate {
        // The answer would name the members of the flow that has this id.
        call.check_flow(flow.id).await?;
    } else {
        call.app.metrics.submitted(flow.members.len());
    }
    Ok(Created { duplicate: flow.duplicate, body: flow.into() })
}

async fn list_flows(call: Call, Query(search): Query<wire::FlowSearch>) -> Reply<Page<Flow>> {
    Ok(call.list_flows(&FlowQuery::new().partition(search.partition), search.page()).await?)
}

async fn describe(call: &Call, id: FlowId) -> Result<Flow> {
    call.store().describe_flow(id).await?.ok_or_else(|| EngineError::not_found("flow", id))
}

async fn read_flow(call: Call, (): ()) -> Reply<Json<Flow>> {
    Ok(Json(describe(&call, call.flow().await?).await?))
}

async fn list_members(call: Call, Query(paging): Query<wire::Paging>) -> Reply<Page<Execution>> {
    Ok(call.store().list_flow_members(call.flow().await?, paging.page()).await?)
}

async fn find_member(call: Call, Query(named): Query<wire::Named>) -> Reply<Json<Member>> {
    match call.store().find_flow_member(call.param("id").parse()?, &named.name).await? {
        Some(id) if call.sees(id).await? => Ok(Json(Member::new(named.name, id))),
        _ => Err(EngineError::not_found("member", format_args!("{:?}", named.name)).into()),
    }
}

async fn cancel_flow(call: Call, Body(body): Body<wire::CancelFlow>) -> Reply<Json<wire::CancelledFlow>> {
    limits::check_range("wait_ms", body.wait_ms.unwrap_or(0), 0..=limits::CANCEL_WAIT_MS)?;
    let (id, store) = (call.flow().await?, call.store());
    let wait = body.wait_ms.filter(|ms| *ms > 0).map(Duration::from_millis).map_or(CancelWait::No, CancelWait::UpTo);
    let cancellation = store.cancel_flow(id, body.policy, wait).await?;
    let started = std::time::Instant::now();
    while body.wait_ms.is_none() && started.elapsed() < DEFAULT_CANCEL_WAIT && store.advance_flow(id).await? {}
    Ok(Json(wire::CancelledFlow::new(describe(&call, id).await?, cancellation.already_ended)))
}

async fn advance_flow(call: Call, _: Body<Empty>) -> Reply<Json<wire::Backlog>> {
    Ok(Json(wire::Backlog::new(call.store().advance_flow(call.flow().await?).await?)))
}

async fn member(call: &Call) -> Result<ExecutionId> {
    let id = call.param("member").parse()?;
    call.check_execution(id).await.map(|()| id)
}

async fn ack_cancel(call: Call, _: Body<Empty>) -> Reply<Json<Empty>> {
    done(call.store().ack_cancel_member(call.flow().await?, member(&call).await?).await)
}

async fn create_draft(call: Call, Body(flow): Body<NewFlow>) -> Reply<Json<wire::Draft>> {
    Ok(Json(wire::Draft::new(call.store().create_flow(flow).await?)))
}

async fn add_member(call: Call, Body(body): Body<wire::NewMember>) -> Reply<Json<Member>> {
    let mut member = NewMember::try_from(body)?;
    trace::inherit(&call, [&mut member.execution]);
    call.check_lane(&member.execution.lane)?;
    let name = member.name.clone();
    Ok(Json(Member::new(name, call.store().add_execution_to_flow(call.flow().await?, member).await?)))
}

async fn set_edge_policy(call: Call, Body(policy): Body<EdgePolicy>) -> Reply<Json<Empty>> {
    done(call.store().set_edge_group_policy(call.flow().await?, member(&call).await?, policy).await)
}

async fn check_ends(call: &Call, upstream: ExecutionId, downstream: ExecutionId) -> Result<()> {
    call.check_execution(upstream).await?;
    call.check_execution(downstream).await
}

async fn stage_edge(call: Call, Body(edge): Body<wire::NewEdge>) -> Reply<Json<wire::Revision>> {
    let flow = call.flow().await?;
    check_ends(&call, edge.upstream, edge.downstream).await?;
    let revision = call.store().stage_dependency_edge(flow, edge.upstream, edge.downstream, edge.revision).await?;
    Ok(Json(wire::Revision::new(revision)))
}

async fn apply_edge(call: Call, Body(edge): Body<wire::EdgeEnds>) -> Reply<Json<Edge>> {
    let flow = call.flow().await?;
    check_ends(&call, edge.upstream, edge.downstream).await?;
    Ok(Json(call.store().apply_dependency_to_child(flow, edge.upstream, edge.downstream).await?))
}

async fn start_flow(call: Call, _: Body<Empty>) -> Reply<Json<Empty>> {
    done(call.store().start_flow(call.flow().await?).await)
}

/// A filtered page would look complete, so a page with a neighbour that the token does not reach is refused.
async fn check_neighbours(call: &Call, ids: Vec<ExecutionId>) -> Result<()> {
    for id in ids {
        if !call.sees(id).await? {
            return Err(forbidden("the execution has an edge to a lane that the token does not reach"));
        }
    }
    Ok(())
}

async fn list_edges(call: Call, Query(search): Query<wire::EdgeSearch>) -> Reply<Page<Edge>> {
    let id = call.execution().await?;
    let edges = call.store().list_edges(id, search.direction, search.page()).await?;
    let other_end = |edge: &Edge| if edge.upstream == id { edge.downstream } else { edge.upstream };
    check_neighbours(&call, edges.items.iter().map(other_end).collect()).await?;
    Ok(edges)
}

async fn read_edge(call: Call, (): ()) -> Reply<Json<Edge>> {
    let (upstream, downstream) = (call.param("id").parse()?, call.param("downstream").parse()?);
    check_ends(&call, upstream, downstream).await?;
    let edge = call.store().describe_edge(upstream, downstream).await?;
    Ok(Json(edge.ok_or_else(|| EngineError::not_found("edge", format_args!("{upstream} to {downstream}")))?))
}

async fn list_upstream(call: Call, Query(paging): Query<wire::Paging>) -> Reply<Page<wire::Outcome>> {
    let outcomes = call.store().read_upstream(call.execution().await?, paging.page()).await?;
    check_neighbours(&call, outcomes.items.iter().map(|outcome| outcome.id).collect()).await?;
    Ok(outcomes.map(Into::into))
}

/// Checks the children's lanes, and gives them the request's trace context.
pub(super) fn admit_children(call: &Call, spawn: &mut Spawn) -> Result<()> {
    trace::inherit(call, spawn.children.iter_mut().map(|child| &mut child.execution));
    check_members(call, &spawn.children)
}

async fn wait_children(call: Call, Body(body): Body<wire::Spawn>) -> Reply<Json<wire::Spawned>> {
    let (handle, mut spawn) = (body.handle.clone(), Spawn::try_from(body)?);
    call.lease(&handle).await?;
    admit_children(&call, &mut spawn)?;
    Ok(Json(match call.store().wait_children(&handle, spawn).await? {
        Suspension::Suspended(_) => wire::Spawned::new(WaitOutcome::Suspended, Vec::new()),
        Suspension::AlreadySatisfied(children) => wire::Spawned::new(WaitOutcome::AlreadySatisfied, children),
    }))
}

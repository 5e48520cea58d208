use std::time::Duration;

use async_trait::async_trait;
use tokio::time::Instant;

use super::{Reads, unavailable};
use crate::{
    CancelPolicy, CancelWait, Direction, Edge, EdgePolicy, EngineError, Execution, ExecutionId, Flow, FlowCancellation,
    FlowGraph, FlowId, FlowQuery, Handle, Member, NewFlow, NewMember, Outcome, Page, PageRequest, Result, Spawn,
    SubmittedFlow, Suspension, limits,
};

/// Graphs of named executions, and children.
#[async_trait]
#[allow(unused_variables)]
pub trait Flows: Reads {
    /// Submits and starts a whole graph, which appears entirely or not at all.
    async fn submit_flow(&self, graph: FlowGraph) -> Result<SubmittedFlow> {
        unavailable("submit_flow")
    }

    /// Creates a draft, which is cancelled if it goes an hour without a change. A repeated id changes nothing.
    async fn create_flow(&self, flow: NewFlow) -> Result<FlowId> {
        unavailable("create_flow")
    }

    /// Adds a member to a draft or running flow. A taken name or id is a `Conflict`, unless both are this member's.
    async fn add_execution_to_flow(&self, flow: FlowId, member: NewMember) -> Result<ExecutionId> {
        unavailable("add_execution_to_flow")
    }

    /// Sets how a member treats its incoming edges. After its first edge is staged, that is a `Conflict`.
    async fn set_edge_group_policy(&self, flow: FlowId, member: ExecutionId, policy: EdgePolicy) -> Result<()> {
        unavailable("set_edge_group_policy")
    }

    /// Adds an edge to the graph at `revision`, unless it closes a cycle, and returns the new revision.
    async fn stage_dependency_edge(
        &self,
        flow: FlowId,
        upstream: ExecutionId,
        downstream: ExecutionId,
        revision: u64,
    ) -> Result<u64> {
        unavailable("stage_dependency_edge")
    }

    /// Makes a staged edge hold its downstream member, which must not have started. An upstream that has already
    /// ended counts at once. Safe to repeat.
    async fn apply_dependency_to_child(
        &self,
        flow: FlowId,
        upstream: ExecutionId,
        downstream: ExecutionId,
    ) -> Result<Edge> {
        unavailable("apply_dependency_to_child")
    }

    /// Lets a draft's members run. Every staged edge must have been applied. Safe to repeat.
    async fn start_flow(&self, flow: FlowId) -> Result<()> {
        unavailable("start_flow")
    }

    /// Spawns children, once for each step, and gives the lease up until all of the execution's children have
    /// ended. An execution outside any flow becomes the first member of one with its own id.
    async fn wait_children(&self, handle: &Handle, spawn: Spawn) -> Result<Suspension<Handle, Vec<Member>>> {
        unavailable("wait_children")
    }

    /// Flips a flow to cancelled and puts the affected members on its backlog. None is claimed afterwards.
    async fn cancel_flow_header(&self, flow: FlowId, policy: CancelPolicy) -> Result<FlowCancellation> {
        unavailable("cancel_flow_header")
    }

    /// Cancels one member of a cancelled flow now, if it is affected, which strikes it off the backlog.
    async fn ack_cancel_member(&self, flow: FlowId, member: ExecutionId) -> Result<()> {
        unavailable("ack_cancel_member")
    }

    /// Works off a bounded part of a flow's backlog, as maintenance would, and says whether any is left.
    async fn advance_flow(&self, flow: FlowId) -> Result<bool> {
        unavailable("advance_flow")
    }

    /// A flow and its counts.
    async fn describe_flow(&self, flow: FlowId) -> Result<Option<Flow>> {
        unavailable("describe_flow")
    }

    /// Flows, newest first.
    async fn list_flows(&self, query: &FlowQuery, page: PageRequest) -> Result<Page<Flow>> {
        unavailable("list_flows")
    }

    /// A flow's members and their children, in the order they were added.
    async fn list_flow_members(&self, flow: FlowId, page: PageRequest) -> Result<Page<Execution>> {
        unavailable("list_flow_members")
    }

    /// The member with this name. Children are not found this way.
    async fn find_flow_member(&self, flow: FlowId, name: &str) -> Result<Option<ExecutionId>> {
        unavailable("find_flow_member")
    }

    /// A member's edges in one direction, by the id at the other end. A missing execution has none.
    async fn list_edges(&self, member: ExecutionId, direction: Direction, page: PageRequest) -> Result<Page<Edge>> {
        unavailable("list_edges")
    }

    /// One edge.
    async fn describe_edge(&self, upstream: ExecutionId, downstream: ExecutionId) -> Result<Option<Edge>> {
        unavailable("describe_edge")
    }

    /// The names, states and results of the members that `member` depends on.
    async fn read_upstream(&self, member: ExecutionId, page: PageRequest) -> Result<Page<Outcome>> {
        let list = |page| self.list_edges(member, Direction::Upstream, page);
        let mut ids = list(page.clone()).await?.map(|edge| edge.upstream);
        let mut outcomes = self.read_first_outcomes(&ids.items).await?;
        if outcomes.len() < ids.items.len() {
            // The results have ended the page early, and only the listing knows the cursor for that place.
            let shorter = list(page.limit(outcomes.len() as u32)).await?.map(|edge| edge.upstream);
            if shorter.items != ids.items[..outcomes.len()] {
                outcomes = self.read_outcomes(&shorter.items).await?;
            }
            ids = shorter;
        }
        let outcomes = outcomes.into_iter().collect::<Option<_>>();
        let missing = || EngineError::corruption(format!("an upstream of execution {member} is missing"));
        Ok(Page::new(outcomes.ok_or_else(missing)?, ids.next_cursor))
    }

    /// Cancels a flow and, if asked to wait, works off its backlog.
    async fn cancel_flow(&self, flow: FlowId, policy: CancelPolicy, wait: CancelWait) -> Result<FlowCancellation> {
        let started = Instant::now();
        let cancellation = self.cancel_flow_header(flow, policy).await?;
        let patience = match wait {
            CancelWait::No => return Ok(cancellation),
            CancelWait::UpTo(patience) => patience,
            CancelWait::Indefinitely => Duration::from_millis(limits::CANCEL_WAIT_MS),
        };
        while self.advance_flow(flow).await? {
            if started.elapsed() >= patience {
                return Err(EngineError::Timeout { op: "cancel_flow", elapsed: started.elapsed() });
            }
        }
        Ok(cancellation)
    }
}

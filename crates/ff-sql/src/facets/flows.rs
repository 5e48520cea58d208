use async_trait::async_trait;
use ff_core::{
    CancelPolicy, Direction, Edge, EdgePolicy, Execution, ExecutionId, Flow, FlowCancellation, FlowGraph, FlowId,
    FlowQuery, Handle, Member, NewFlow, NewMember, Page, PageRequest, Result, Spawn, SubmittedFlow, Suspension,
    WaitFor,
    backend::Flows,
    graph::{self, FlowPlan},
    limits,
};
use ff_rules::{exchange::Item, flow};

use super::exchange::answer_to;
use super::named;
use crate::SqlBackend;

#[async_trait]
impl Flows for SqlBackend {
    async fn submit_flow(&self, graph: FlowGraph) -> Result<SubmittedFlow> {
        let plan = FlowPlan::new(graph)?;
        self.write(move |tx| flow::submit_flow(tx, &plan)).await
    }

    async fn create_flow(&self, mut new: NewFlow) -> Result<FlowId> {
        let id = new.prepare()?;
        self.write(move |tx| flow::create_flow(tx, id, &new)).await
    }

    async fn add_execution_to_flow(&self, flow: FlowId, mut member: NewMember) -> Result<ExecutionId> {
        let id = member.prepare_alone(flow.slot())?;
        self.write(move |tx| flow::add_execution_to_flow(tx, flow, &member, id)).await
    }

    async fn set_edge_group_policy(&self, flow: FlowId, member: ExecutionId, policy: EdgePolicy) -> Result<()> {
        policy.validate()?;
        self.write(move |tx| flow::set_edge_group_policy(tx, flow, member, policy)).await
    }

    async fn stage_dependency_edge(
        &self,
        flow: FlowId,
        upstream: ExecutionId,
        downstream: ExecutionId,
        revision: u64,
    ) -> Result<u64> {
        graph::refuse_cycle(self, flow, upstream, downstream, revision).await?;
        self.write(move |tx| flow::stage_dependency_edge(tx, flow, upstream, downstream, revision)).await
    }

    async fn apply_dependency_to_child(
        &self,
        flow: FlowId,
        upstream: ExecutionId,
        downstream: ExecutionId,
    ) -> Result<Edge> {
        self.write(move |tx| flow::apply_dependency_to_child(tx, flow, upstream, downstream)).await
    }

    async fn start_flow(&self, flow: FlowId) -> Result<()> {
        self.write(move |tx| flow::start_flow(tx, flow)).await
    }

    async fn wait_children(&self, handle: &Handle, spawn: Spawn) -> Result<Suspension<Handle, Vec<Member>>> {
        let item = Item::wait(self.fence(handle)?, WaitFor::Children(spawn))?;
        self.exchange_one(item, answer_to!(Wait)).await?.into_children(handle)
    }

    async fn cancel_flow_header(&self, flow: FlowId, policy: CancelPolicy) -> Result<FlowCancellation> {
        self.write(move |tx| flow::cancel_flow_header(tx, flow, policy)).await
    }

    async fn ack_cancel_member(&self, flow: FlowId, member: ExecutionId) -> Result<()> {
        self.write(move |tx| flow::ack_cancel_member(tx, flow, member)).await
    }

    async fn advance_flow(&self, flow: FlowId) -> Result<bool> {
        self.write(move |tx| flow::advance_flow(tx, flow)).await
    }

    async fn describe_flow(&self, flow: FlowId) -> Result<Option<Flow>> {
        self.read(move |tx| flow::describe_flow(tx, flow)).await
    }

    async fn list_flows(&self, query: &FlowQuery, page: PageRequest) -> Result<Page<Flow>> {
        limits::check_range("the partition", query.partition.unwrap_or(0), 0..=0)?;
        self.read(move |tx| flow::list_flows(tx, &page)).await
    }

    async fn list_flow_members(&self, flow: FlowId, page: PageRequest) -> Result<Page<Execution>> {
        self.read(move |tx| flow::list_flow_members(tx, flow, &page)).await
    }

    async fn find_flow_member(&self, flow: FlowId, name: &str) -> Result<Option<ExecutionId>> {
        let name = named("member name", name)?;
        self.read(move |tx| flow::find_flow_member(tx, flow, &name)).await
    }

    async fn list_edges(&self, member: ExecutionId, direction: Direction, page: PageRequest) -> Result<Page<Edge>> {
        self.read(move |tx| flow::list_edges(tx, member, direction, &page)).await
    }

    async fn describe_edge(&self, upstream: ExecutionId, downstream: ExecutionId) -> Result<Option<Edge>> {
        self.read(move |tx| flow::describe_edge(tx, upstream, downstream)).await
    }
}

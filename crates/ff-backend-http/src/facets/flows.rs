use async_trait::async_trait;
use ff_core::{
    CancelPolicy, Direction, Edge, EdgePolicy, Execution, ExecutionId, Flow, FlowCancellation, FlowGraph, FlowId,
    FlowQuery, Handle, HandleKind, Member, NewFlow, NewMember, Outcome, Page, PageRequest, Placement, Result, Spawn,
    SubmittedFlow, Suspension, backend::Flows,
};

use crate::{HttpBackend, wire};

#[async_trait]
impl Flows for HttpBackend {
    async fn submit_flow(&self, mut graph: FlowGraph) -> Result<SubmittedFlow> {
        // The ids make the call safe to repeat.
        Placement::of(self).await.graph(&mut graph);
        graph.flow.prepare()?;
        let names: Vec<_> = graph.members.iter().map(|member| member.name.clone()).collect();
        let flow: wire::SubmittedFlow =
            self.link.post("flows", &wire::FlowGraph::from(graph)).long_running().read().await?;
        let member = |name| flow.executions.get(&name).map(|id| Member::new(name, *id));
        Ok(SubmittedFlow::new(flow.id, flow.duplicate, names.into_iter().filter_map(member).collect::<Vec<_>>()))
    }

    async fn create_flow(&self, flow: NewFlow) -> Result<FlowId> {
        Ok(self.link.post("flow-drafts", &flow).read::<wire::Draft>().await?.id)
    }

    async fn add_execution_to_flow(&self, flow: FlowId, member: NewMember) -> Result<ExecutionId> {
        Ok(self.link.post(&format!("flows/{flow}/members"), &wire::NewMember::from(member)).read::<Member>().await?.id)
    }

    async fn set_edge_group_policy(&self, flow: FlowId, member: ExecutionId, policy: EdgePolicy) -> Result<()> {
        self.link.put(&format!("flows/{flow}/members/{member}/policy"), &policy).done().await
    }

    async fn stage_dependency_edge(
        &self,
        flow: FlowId,
        upstream: ExecutionId,
        downstream: ExecutionId,
        revision: u64,
    ) -> Result<u64> {
        let edge = wire::NewEdge::new(upstream, downstream, revision);
        Ok(self.link.post(&format!("flows/{flow}/edges"), &edge).read::<wire::Revision>().await?.revision)
    }

    async fn apply_dependency_to_child(
        &self,
        flow: FlowId,
        upstream: ExecutionId,
        downstream: ExecutionId,
    ) -> Result<Edge> {
        self.link.post(&format!("flows/{flow}/edges/apply"), &wire::EdgeEnds::new(upstream, downstream)).read().await
    }

    async fn start_flow(&self, flow: FlowId) -> Result<()> {
        self.link.post(&format!("flows/{flow}/start"), &wire::Empty::new()).done().await
    }

    async fn wait_children(&self, handle: &Handle, spawn: Spawn) -> Result<Suspension<Handle, Vec<Member>>> {
        let body = wire::Spawn::of(handle.clone(), spawn);
        let spawned: wire::Spawned = self.link.post("tasks/children", &body).read().await?;
        Ok(match spawned.outcome {
            wire::WaitOutcome::Suspended => Suspension::Suspended(handle.with_kind(HandleKind::Suspended)),
            wire::WaitOutcome::AlreadySatisfied => Suspension::AlreadySatisfied(spawned.children),
        })
    }

    async fn cancel_flow_header(&self, flow: FlowId, policy: CancelPolicy) -> Result<FlowCancellation> {
        let body = wire::CancelFlow { policy, wait_ms: Some(0) };
        let cancelled: wire::CancelledFlow = self.link.post(&format!("flows/{flow}/cancel"), &body).read().await?;
        Ok(FlowCancellation::new(cancelled.flow.state, cancelled.already_ended))
    }

    async fn ack_cancel_member(&self, flow: FlowId, member: ExecutionId) -> Result<()> {
        self.link.post(&format!("flows/{flow}/members/{member}/ack-cancel"), &wire::Empty::new()).done().await
    }

    async fn advance_flow(&self, flow: FlowId) -> Result<bool> {
        Ok(self.link.post(&format!("flows/{flow}/advance"), &wire::Empty::new()).read::<wire::Backlog>().await?.more)
    }

    async fn describe_flow(&self, flow: FlowId) -> Result<Option<Flow>> {
        self.link.get(&format!("flows/{flow}")).find().await
    }

    async fn list_flows(&self, query: &FlowQuery, page: PageRequest) -> Result<Page<Flow>> {
        let search = wire::FlowSearch { partition: query.partition, ..wire::FlowSearch::new() };
        self.link.get("flows").query(&search.at(page)).read().await
    }

    async fn list_flow_members(&self, flow: FlowId, page: PageRequest) -> Result<Page<Execution>> {
        self.link.list(&format!("flows/{flow}/members"), page).read().await
    }

    async fn find_flow_member(&self, flow: FlowId, name: &str) -> Result<Option<ExecutionId>> {
        let request = self.link.get(&format!("flows/{flow}/member")).query(&wire::Named::new(name.to_owned()));
        Ok(request.find::<Member>().await?.map(|member| member.id))
    }

    async fn list_edges(&self, member: ExecutionId, direction: Direction, page: PageRequest) -> Result<Page<Edge>> {
        let search = wire::EdgeSearch::new(direction).at(page);
        self.link.get(&format!("executions/{member}/edges")).query(&search).read().await
    }

    async fn describe_edge(&self, upstream: ExecutionId, downstream: ExecutionId) -> Result<Option<Edge>> {
        self.link.get(&format!("executions/{upstream}/edges/{downstream}")).find().await
    }

    async fn read_upstream(&self, member: ExecutionId, page: PageRequest) -> Result<Page<Outcome>> {
        let page: Page<wire::Outcome> = self.link.list(&format!("executions/{member}/upstream"), page).read().await?;
        Ok(page.map(Into::into))
    }
}

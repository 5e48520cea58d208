use async_trait::async_trait;
use ff_core::{
    CancelPolicy, Direction, Edge, EdgePolicy, EdgeState, EngineError, Exchange, Execution, ExecutionId, Flow,
    FlowCancellation, FlowGraph, FlowId, FlowQuery, FlowState, Handle, Join, Member, NewFlow, NewMember, NewWait, Page,
    PageRequest, Placement, Result, Spawn, Stragglers, SubmittedFlow, Suspension, WaitFor,
    backend::{Flows, Reads},
    creation_key,
    graph::{self, FlowPlan},
    limits, only_answer,
};
use futures_util::future::try_join_all;

use super::{by_name, first_number, numbered};
use crate::{
    ValkeyBackend,
    call::Call,
    stored::StoredFlow,
    wire::{Document, FromReply, Raw, Submission, Table, packed_tags},
};

#[async_trait]
impl Flows for ValkeyBackend {
    async fn submit_flow(&self, mut graph: FlowGraph) -> Result<SubmittedFlow> {
        Placement::of(self).await.graph(&mut graph);
        let plan = FlowPlan::new(graph)?;
        self.reach_for_submission(self.at(plan.id.slot())).await?;
        self.submit_graph(plan).await
    }

    async fn create_flow(&self, mut new: NewFlow) -> Result<FlowId> {
        Placement::of(self).await.flow(&mut new);
        let id = new.prepare()?;
        self.write(self.at(id.slot()), "create_flow", (flow_fields(id, &new),)).await.map(|()| id)
    }

    async fn add_execution_to_flow(&self, flow: FlowId, mut member: NewMember) -> Result<ExecutionId> {
        let (id, mut submission) = (member.prepare_alone(flow.slot())?, Submission::default());
        submission.add(id, &member.execution, member_options(&member));
        let call = Call::write("add_execution_to_flow", (flow, submission.specs, submission.items));
        self.run(self.at(flow.slot()), &call.with(submission.blobs)).await.map(|_| id)
    }

    async fn set_edge_group_policy(&self, flow: FlowId, member: ExecutionId, policy: EdgePolicy) -> Result<()> {
        policy.validate()?;
        self.among_members(flow, &[member], Call::write("set_edge_group_policy", (flow, member, policy_fields(policy))))
            .await
    }

    async fn stage_dependency_edge(
        &self,
        flow: FlowId,
        upstream: ExecutionId,
        downstream: ExecutionId,
        revision: u64,
    ) -> Result<u64> {
        graph::refuse_cycle(self, flow, upstream, downstream, revision).await?;
        let call = Call::write("stage_dependency_edge", (flow, upstream, downstream, revision));
        self.among_members(flow, &[upstream, downstream], call).await
    }

    async fn apply_dependency_to_child(
        &self,
        flow: FlowId,
        upstream: ExecutionId,
        downstream: ExecutionId,
    ) -> Result<Edge> {
        let state: EdgeState =
            self.write(self.at(flow.slot()), "apply_dependency_to_child", (flow, upstream, downstream)).await?;
        Ok(Edge::new(upstream, downstream, state))
    }

    async fn start_flow(&self, flow: FlowId) -> Result<()> {
        self.write(self.at(flow.slot()), "start_flow", (flow,)).await
    }

    async fn wait_children(&self, handle: &Handle, spawn: Spawn) -> Result<Suspension<Handle, Vec<Member>>> {
        let exchange = Exchange::new().waits(vec![NewWait::new(handle.clone(), WaitFor::Children(spawn))]);
        only_answer(self.exchange_all(&exchange).await?.waits)?.into_children(handle)
    }

    async fn cancel_flow_header(&self, flow: FlowId, policy: CancelPolicy) -> Result<FlowCancellation> {
        let (state, already_ended): (FlowState, bool) =
            self.write(self.at(flow.slot()), "cancel_flow_header", (flow, policy.as_str())).await?;
        Ok(FlowCancellation::new(state, already_ended))
    }

    async fn ack_cancel_member(&self, flow: FlowId, member: ExecutionId) -> Result<()> {
        self.among_members(flow, &[member], Call::write("ack_cancel_member", (flow, member))).await
    }

    async fn advance_flow(&self, flow: FlowId) -> Result<bool> {
        self.write(self.at(flow.slot()), "advance_flow", (flow,)).await
    }

    async fn describe_flow(&self, flow: FlowId) -> Result<Option<Flow>> {
        let stored: Option<Document<StoredFlow>> = self.read(self.at(flow.slot()), "describe_flow", (flow,)).await?;
        Ok(stored.map(|stored| stored.0.into()))
    }

    async fn list_flows(&self, query: &FlowQuery, page: PageRequest) -> Result<Page<Flow>> {
        limits::check_range("the partition", query.partition.unwrap_or(0), 0..=self.partition_count() - 1)?;
        let arguments = (page.after_creation()?.map(|(time, id)| (time, Raw(id))), page.limit + 1);
        let calls = self.one_or_all(query.partition).map(|partition| self.read(partition, "list_flows", &arguments));
        let stored: Vec<Vec<Option<Document<StoredFlow>>>> = try_join_all(calls).await?;
        let mut flows: Vec<Flow> = stored.into_iter().flatten().flatten().map(|stored| stored.0.into()).collect();
        flows.sort_unstable_by_key(|flow| std::cmp::Reverse((flow.created_at, flow.id)));
        Ok(Page::cut(flows, &page, |flow| creation_key(flow.created_at, flow.id.as_bytes())))
    }

    async fn list_flow_members(&self, flow: FlowId, page: PageRequest) -> Result<Page<Execution>> {
        let first = first_number(&page)?;
        let (views, more) = self.read(self.at(flow.slot()), "list_flow_members", (flow, first, page.limit)).await?;
        Ok(numbered(self.describe(views).await?, first, &page, more))
    }

    async fn find_flow_member(&self, flow: FlowId, name: &str) -> Result<Option<ExecutionId>> {
        limits::check_name("member name", name)?;
        let mut found: Vec<_> = self.read(self.at(flow.slot()), "find_flow_members", (flow, (name,))).await?;
        Ok(found.pop().flatten())
    }

    async fn list_edges(&self, member: ExecutionId, direction: Direction, page: PageRequest) -> Result<Page<Edge>> {
        let ((after, limit), down) = (by_name(&page)?, direction == Direction::Downstream);
        let arguments = (member, if down { "down" } else { "up" }, after, limit);
        let found: Vec<(ExecutionId, EdgeState)> = self.read(self.at(member.slot()), "list_edges", arguments).await?;
        let edge =
            |(other, state)| if down { Edge::new(member, other, state) } else { Edge::new(other, member, state) };
        Ok(Page::cut(found, &page, |(other, _)| other.as_bytes().to_vec()).map(edge))
    }

    async fn describe_edge(&self, upstream: ExecutionId, downstream: ExecutionId) -> Result<Option<Edge>> {
        let state: Option<EdgeState> =
            self.read(self.at(upstream.slot()), "describe_edge", (upstream, downstream)).await?;
        Ok(state.map(|state| Edge::new(upstream, downstream, state)))
    }
}

impl ValkeyBackend {
    /// Makes a call about members of a flow. Its partition would take an execution of another for a missing one.
    async fn among_members<T: FromReply>(&self, flow: FlowId, members: &[ExecutionId], call: Call) -> Result<T> {
        let partition = self.at(flow.slot());
        let missing = match self.run(partition, &call).await {
            Err(missing @ EngineError::NotFound { .. }) => missing,
            answer => return answer?.value.read(),
        };
        for id in members.iter().copied().filter(|id| self.at(id.slot()) != partition) {
            if self.describe_flow(flow).await?.is_some() && self.describe_execution(id).await?.is_some() {
                return Err(EngineError::invalid(format!("execution {id} is not a member of flow {flow}")));
            }
        }
        Err(missing)
    }
}

pub(crate) fn flow_fields(id: FlowId, flow: &NewFlow) -> Table {
    Table::default()
        .with("id", id)
        .with("name", &flow.name)
        .with("tags", packed_tags(&flow.tags))
        .with("quota", flow.quota.as_ref().map(|quota| &quota.policy))
        .with("tenant", flow.quota.as_ref().map(|quota| &quota.key))
        .with("budget", &flow.budget)
}

pub(crate) fn policy_fields(policy: EdgePolicy) -> Table {
    let quorum = match policy.join {
        Join::AnyOf => Some(1),
        Join::Quorum(needed) => Some(needed),
        _ => None,
    };
    Table::default()
        .with("quorum", quorum)
        .flag("all_done", policy.join == Join::AllDone)
        .flag("cancels_stragglers", policy.stragglers == Stragglers::Cancel)
}

pub(super) fn member_options(member: &NewMember) -> Table {
    policy_fields(member.policy).with("name", &member.name)
}

//! Submitting, awaiting and cancelling flows.

use std::time::Duration;

use ff_core::{
    CancelPolicy, CancelWait, EngineError, ExecutionId, Flow, FlowCancellation, FlowGraph, FlowId, Hint, SubmittedFlow,
};
use serde::de::DeserializeOwned;
use tokio::time::Instant;

use super::Client;
use crate::{Result, TraceContext, backoff::retry};

const LONGEST_REST: Duration = Duration::from_millis(250);

impl Client {
    /// Submits and starts a whole graph, which appears entirely or not at all.
    pub async fn submit_flow(&self, flow: impl Into<FlowGraph>) -> Result<SubmittedFlow, EngineError> {
        let mut graph = flow.into();
        graph.members.iter_mut().for_each(|member| TraceContext::pass_to(&mut member.execution));
        self.submit_graph(graph).await
    }

    /// A flow and its counts.
    pub async fn describe_flow(&self, id: FlowId) -> Result<Flow, EngineError> {
        self.backend().describe_flow(id).await?.ok_or_else(|| EngineError::not_found("flow", id))
    }

    /// Waits until every member of a flow has ended, through store outages. The flow's state says how it went.
    pub async fn wait_flow(&self, id: FlowId) -> Result<Flow, EngineError> {
        let started = Instant::now();
        let mut news = self.backend().hints().watch(Hint::Activity(ExecutionId::from_bytes(*id.as_bytes())));
        loop {
            let flow = retry(|| true, || self.describe_flow(id)).await?;
            if flow.ended_at.is_some() {
                return Ok(flow);
            }
            // A busy store widens its hints to any execution. Resting for a share of the wait bounds reads and delay.
            tokio::time::sleep((started.elapsed() / 100).min(LONGEST_REST)).await;
            news.wait(Duration::MAX).await;
        }
    }

    /// The id of the member called `name`.
    pub async fn member(&self, flow: FlowId, name: &str) -> Result<ExecutionId, EngineError> {
        let member = self.backend().find_flow_member(flow, name).await?;
        member.ok_or_else(|| EngineError::not_found("member", format_args!("{name:?} of flow {flow}")))
    }

    /// Waits for the result of the member called `name`.
    pub async fn member_result<T: DeserializeOwned>(&self, flow: FlowId, name: &str) -> Result<T> {
        self.result(self.member(flow, name).await?).await
    }

    /// Cancels a flow and all its unfinished members, and waits until they are cancelled.
    pub async fn cancel_flow(&self, id: FlowId) -> Result<FlowCancellation, EngineError> {
        self.cancel_flow_with(id, CancelPolicy::AllMembers, CancelWait::Indefinitely).await
    }

    /// Cancels a flow, choosing which members go with it and how long to wait for them.
    pub async fn cancel_flow_with(
        &self,
        id: FlowId,
        policy: CancelPolicy,
        wait: CancelWait,
    ) -> Result<FlowCancellation, EngineError> {
        self.backend().cancel_flow(id, policy, wait).await
    }
}

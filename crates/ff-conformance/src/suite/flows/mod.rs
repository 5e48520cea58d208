//! Flows: graphs of named executions, and children.

mod building;
mod cancelling;
mod children;
mod evaluator;
mod joins;
mod random;
mod replays;

pub use {building::*, cancelling::*, children::*, joins::*, random::*, replays::*};

use crate::prelude::*;

fn joined(name: &str, after: &[&str], join: Join) -> NewMember {
    member(name, after).policy(EdgePolicy::new().join(join))
}

/// `count` members called `0`, `1` and so on, each made from its index and name.
fn numbered(count: usize, make: impl Fn(usize, &str) -> NewMember) -> Vec<NewMember> {
    (0..count).map(|index| make(index, &index.to_string())).collect()
}

/// A flow whose members have their names as kinds, so that a test can claim each by name.
struct Graph<'a> {
    s: &'a Store,
    id: FlowId,
}

impl<'a> Graph<'a> {
    async fn submit(s: &'a Store, members: impl Into<Vec<NewMember>>) -> Result<Self> {
        Ok(Self { s, id: s.submit_flow(FlowGraph::new(members.into())).await?.id })
    }

    async fn member(&self, name: &str) -> Result<ExecutionId> {
        self.s.find_flow_member(self.id, name).await?.ok_or_else(|| EngineError::not_found("member", name))
    }

    async fn take(&self, name: &str) -> Result<Claimed> {
        let task = self.s.claim(&request().kinds([name]), Duration::ZERO).await?;
        task.ok_or_else(|| EngineError::not_found("claimable member", name))
    }

    /// Claims a member and completes it, with its name as its result.
    async fn complete(&self, name: &str) -> Result<()> {
        self.s.complete(&self.take(name).await?.handle, bytes(name)).await.map(drop)
    }

    async fn fail(&self, name: &str) -> Result<()> {
        self.s.give_up(&self.take(name).await?).await.map(drop)
    }

    async fn flow(&self) -> Result<Flow> {
        self.s.describe_flow(self.id).await?.ok_or_else(|| EngineError::not_found("flow", self.id))
    }

    /// The flow's state and then each member's, as in `running: completed waiting blocked`.
    async fn states(&self) -> Result<String> {
        let members = all_pages(|page| self.s.list_flow_members(self.id, page)).await?;
        let states: Vec<_> = members.iter().map(|member| member.state.as_str()).collect();
        Ok(format!("{}: {}", self.flow().await?.state, states.join(" ")))
    }
}

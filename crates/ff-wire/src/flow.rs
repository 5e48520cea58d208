use std::collections::BTreeMap;

use ff_core::{CancelPolicy, EngineError, ExecutionId, Flow, FlowId, Handle, Member, NewFlow, QuotaRef, Result, Tags};

use super::{NewMember, WaitOutcome, convert_all, transfer};

shape! {
    /// A whole graph.
    pub struct FlowGraph {
        /// The members.
        nodes: Vec<NewMember>,
    }
    optional {
        /// Submitting an id again returns the first flow.
        id: Option<FlowId>,
        /// For people.
        name: Option<String>,
        /// The flow's labels.
        tags: Tags,
        /// For members that name no quota.
        quota: Option<QuotaRef>,
        /// For members that name no budget.
        budget: Option<String>,
    }

    /// What submitting a graph led to.
    pub struct SubmittedFlow {
        /// The flow.
        id: FlowId,
        /// Whether it existed already.
        duplicate: bool,
        /// The id of each member, by name.
        executions: BTreeMap<String, ExecutionId>,
    }

    /// A draft flow.
    pub struct Draft {
        /// Its id.
        id: FlowId,
    }

    /// A dependency.
    pub struct EdgeEnds {
        /// The member that goes first.
        upstream: ExecutionId,
        /// The member that depends on it.
        downstream: ExecutionId,
    }

    /// A dependency to stage.
    pub struct NewEdge {
        /// The member that goes first.
        upstream: ExecutionId,
        /// The member that depends on it.
        downstream: ExecutionId,
        /// The flow's revision as last read.
        revision: u64,
    }

    /// A flow's graph after a change.
    pub struct Revision {
        /// Its revision.
        revision: u64,
    }

    /// A flow's backlog after a part was worked off.
    pub struct Backlog {
        /// Whether any is left.
        more: bool,
    }

    /// A flow's cancellation.
    pub struct CancelFlow {}
    optional {
        /// Which members it takes with it.
        policy: CancelPolicy,
        /// Wait this long for them to be cancelled, then fail with `timeout`; 0 does not wait. Unless given, the
        /// server waits a few seconds and leaves the rest to maintenance.
        wait_ms: Option<u64>,
    }

    /// A flow after its cancellation.
    pub struct CancelledFlow {
        /// The flow.
        #[serde(flatten)]
        flow: Flow,
        /// Whether it had already ended or been cancelled, in which case nothing changed.
        already_ended: bool,
    }

    /// Children to spawn once and wait for.
    pub struct Spawn {
        /// The parent's lease.
        handle: Handle,
        /// The step under which they are stored.
        step: String,
        /// The children. Ignored when the step is already stored. One that names no lane runs in its parent's.
        children: Vec<NewMember>,
    }

    /// What waiting for children did with the lease.
    pub struct Spawned {
        /// Whether the lease is given up.
        outcome: WaitOutcome,
        /// The children, once all have ended.
        children: Vec<Member>,
    }
}

impl From<ff_core::FlowGraph> for FlowGraph {
    fn from(graph: ff_core::FlowGraph) -> Self {
        let flow = graph.flow;
        transfer!(flow => Self::new(graph.members.into_iter().map(Into::into).collect()); id, name, tags, quota, budget)
    }
}

impl TryFrom<FlowGraph> for ff_core::FlowGraph {
    type Error = EngineError;

    fn try_from(graph: FlowGraph) -> Result<Self> {
        let members: Vec<ff_core::NewMember> = convert_all("nodes", graph.nodes)?;
        Ok(Self::new(members).flow(transfer!(graph => NewFlow::new(); id, name, tags, quota, budget)))
    }
}

impl From<ff_core::SubmittedFlow> for SubmittedFlow {
    fn from(flow: ff_core::SubmittedFlow) -> Self {
        Self::new(flow.id, flow.duplicate, flow.members.into_iter().map(|member| (member.name, member.id)).collect())
    }
}

impl Spawn {
    /// The request that spawns these children.
    pub fn of(handle: Handle, spawn: ff_core::Spawn) -> Self {
        Self::new(handle, spawn.step, spawn.children.into_iter().map(Into::into).collect())
    }
}

impl TryFrom<Spawn> for ff_core::Spawn {
    type Error = EngineError;

    fn try_from(mut spawn: Spawn) -> Result<Self> {
        // A handle that does not decode is refused where it is used.
        if let Ok((parent, _)) = ff_core::codec::handle::decode(spawn.handle.as_bytes()) {
            for child in &mut spawn.children {
                child.lane.get_or_insert_with(|| parent.lane.to_owned());
            }
        }
        let children: Vec<ff_core::NewMember> = convert_all("children", spawn.children)?;
        Ok(Self::new(spawn.step, children))
    }
}

use serde::{Deserialize, Serialize};

use super::digest;
use crate::{EngineError, ExecutionId, FlowId, NewExecution, QuotaRef, Result, State, Tags, Timestamp, limits};

words! {
    /// Where a flow stands.
    pub enum FlowState {
        /// Being built. Its members cannot be claimed.
        Draft = "draft",
        /// Started, with unfinished members.
        Running = "running",
        /// Every member that was needed completed.
        Completed = "completed",
        /// Every member has ended, and one that was needed did not complete.
        Failed = "failed",
        /// Cancelled, or abandoned as a draft. Members may still be running until it has an `ended_at`.
        Cancelled = "cancelled",
    }

    /// What happens to a member's unfinished upstreams once its any-of or quorum is satisfied.
    #[derive(Default)]
    pub enum Stragglers {
        /// They run on.
        #[default]
        Run = "run",
        /// Those that nothing else depends on are cancelled.
        Cancel = "cancel",
    }

    /// Which members a flow's cancellation takes with it.
    #[derive(Default)]
    pub enum CancelPolicy {
        /// All that are unfinished.
        #[default]
        AllMembers = "all_members",
        /// Those that hold no lease, then or when next claimed.
        NotRunning = "not_running",
        /// None.
        FlowOnly = "flow_only",
    }

    /// Which of a member's edges.
    pub enum Direction {
        /// Those from the members it depends on.
        Upstream = "upstream",
        /// Those to the members that depend on it.
        Downstream = "downstream",
    }

    /// What an edge has told its downstream member.
    pub enum EdgeState {
        /// Nothing: it is in the graph but not yet applied.
        Staged = "staged",
        /// The upstream has not ended.
        Pending = "pending",
        /// The upstream completed.
        Satisfied = "satisfied",
        /// The upstream ended in another way.
        Unsatisfied = "unsatisfied",
    }
}

/// How many of its upstreams a member needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Join {
    /// All must complete.
    #[default]
    AllOf,
    /// One must complete.
    AnyOf,
    /// All must end, in any way.
    AllDone,
    /// This many must complete.
    Quorum(u32),
}

/// How long [`cancel_flow`](crate::backend::Flows::cancel_flow) waits for the affected members to be cancelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CancelWait {
    /// Not at all; maintenance finishes the job.
    No,
    /// Up to this long, then `Timeout`.
    UpTo(std::time::Duration),
    /// Up to 300 seconds, then `Timeout`.
    Indefinitely,
}

model! {
    /// A flow's own fields.
    #[derive(Default)]
    pub struct NewFlow {}
    optional {
        /// Submitting an id again returns the first flow.
        id: Option<FlowId>,
        /// For people.
        name: Option<String>,
        /// Its labels.
        tags: Tags,
        /// For members that name no quota.
        quota: Option<QuotaRef>,
        /// For members that name no budget.
        budget: Option<String>,
    }

    /// How a member treats its incoming edges.
    #[derive(Copy, Default, Eq)]
    pub struct EdgePolicy {}
    optional {
        /// How many upstreams it needs.
        join: Join,
        /// What becomes of the others.
        stragglers: Stragglers,
    }

    /// A named execution of a flow, or a child.
    #[derive(Eq)]
    pub struct Member {
        /// Its name.
        name: String,
        /// Its id.
        id: ExecutionId,
    }

    /// What submitting a graph led to.
    pub struct SubmittedFlow {
        /// The flow.
        id: FlowId,
        /// Whether it existed already.
        duplicate: bool,
        /// The submitted names that the flow has, in the submitted order.
        members: Vec<Member>,
    }

    /// How many members of a flow have ended, and how.
    #[derive(Copy, Default, Eq)]
    pub struct FlowCounts {}
    optional {
        /// Not ended.
        unfinished: u32,
        /// Completed.
        completed: u32,
        /// Failed.
        failed: u32,
        /// Cancelled.
        cancelled: u32,
        /// Expired.
        expired: u32,
        /// Skipped.
        skipped: u32,
    }

    /// A flow.
    pub struct Flow {
        /// Its id.
        id: FlowId,
        /// Where it stands.
        state: FlowState,
        /// When it was created.
        created_at: Timestamp,
    }
    optional {
        /// For people.
        name: Option<String>,
        /// Its labels.
        tags: Tags,
        /// The lanes of its members, sorted.
        lanes: Vec<String>,
        /// Rises by one with each member and edge.
        revision: u64,
        /// Its members, children included.
        members: u32,
        /// Its edges.
        edges: u32,
        /// Its members by ending.
        counts: FlowCounts,
        /// When its last member ended.
        ended_at: Option<Timestamp>,
        /// For members that name no quota.
        quota: Option<QuotaRef>,
        /// For members that name no budget.
        budget: Option<String>,
    }

    /// Which flows to list, newest first.
    #[derive(Default)]
    pub struct FlowQuery {}
    optional {
        /// In this partition.
        partition: Option<u16>,
    }

    /// A dependency.
    #[derive(Copy, Eq)]
    pub struct Edge {
        /// The member that goes first.
        upstream: ExecutionId,
        /// The member that depends on it.
        downstream: ExecutionId,
        /// What it has told the downstream member.
        state: EdgeState,
    }

    /// What flipping a flow to cancelled found.
    #[derive(Copy, Eq)]
    pub struct FlowCancellation {
        /// The flow's state afterwards.
        state: FlowState,
        /// Whether it had already ended or been cancelled, in which case nothing changed.
        already_ended: bool,
    }
}

carrier! {
    /// A named execution to add to a flow or spawn as a child. It may have no idempotency, unique or debounce key.
    pub struct NewMember {
        /// Unique in the flow, or among the children of one step.
        name: String,
        /// The work. An id must be in the flow's slot. A delay counts from submission.
        execution: NewExecution,
    }
    optional {
        /// The members it depends on. Only in a whole graph.
        after: Vec<String>,
        /// How it treats them.
        policy: EdgePolicy,
    }

    /// A whole graph.
    pub struct FlowGraph {
        /// The members.
        members: Vec<NewMember>,
    }
    optional {
        /// The flow's own fields.
        flow: NewFlow,
    }

    /// Children to spawn once and wait for.
    pub struct Spawn {
        /// The step under which they are stored.
        step: String,
        /// The children. Ignored when the step is already stored.
        children: Vec<NewMember>,
    }
}

impl FlowCounts {
    /// The count that a member in `state` belongs to.
    #[doc(hidden)]
    pub fn of(&mut self, state: State) -> &mut u32 {
        match state {
            State::Completed => &mut self.completed,
            State::Failed => &mut self.failed,
            State::Cancelled => &mut self.cancelled,
            State::Expired => &mut self.expired,
            State::Skipped => &mut self.skipped,
            _ => &mut self.unfinished,
        }
    }
}

impl NewFlow {
    /// Validates it and returns its id, assigning one unless it has one.
    pub fn prepare(&mut self) -> Result<FlowId> {
        limits::check_names("flow name", &self.name)?;
        limits::check_names("budget", &self.budget)?;
        limits::check_tags(&self.tags)?;
        self.quota.as_ref().map_or(Ok(()), QuotaRef::validate)?;
        Ok(*self.id.get_or_insert_with(FlowId::generate))
    }
}

impl EdgePolicy {
    /// Refuses a quorum of zero, and stragglers to cancel where there can be none.
    pub fn validate(&self) -> Result<()> {
        match (self.join, self.stragglers) {
            (Join::Quorum(0), _) => Err(EngineError::invalid("a quorum must be at least 1")),
            (Join::AllOf | Join::AllDone, Stragglers::Cancel) => {
                Err(EngineError::invalid("only an any-of or quorum join has stragglers to cancel"))
            }
            _ => Ok(()),
        }
    }
}

impl NewMember {
    /// Validates it and returns its id, assigning one in `slot` unless it has one. Errors name the member.
    pub fn prepare(&mut self, slot: u8) -> Result<ExecutionId> {
        limits::check_name("member name", &self.name)?;
        let id = *self.execution.id.get_or_insert_with(|| ExecutionId::generate().in_slot(slot));
        let checked = if self.execution.slot().is_some() {
            Err(EngineError::invalid("a member has no idempotency, unique or debounce key; give the flow an id"))
        } else if id.slot() != slot {
            Err(EngineError::invalid(format!("its id must end in the same byte as its flow's, {slot:02x}")))
        } else {
            self.policy.validate().and_then(|()| self.execution.prepare())
        };
        checked.map_err(|error| match error {
            EngineError::Validation { kind, detail } => {
                EngineError::validation(kind, format!("member {:?}: {detail}", self.name))
            }
            other => other,
        })
    }

    /// Like [`prepare`](Self::prepare), for a member that arrives without its graph and so can have no `after`.
    pub fn prepare_alone(&mut self, slot: u8) -> Result<ExecutionId> {
        if !self.after.is_empty() {
            return Err(EngineError::invalid(format!("member {:?}: `after` belongs in a whole graph", self.name)));
        }
        self.prepare(slot)
    }
}

impl Spawn {
    /// Validates it and returns the children, with ids in their parent's slot.
    pub fn prepare(&mut self, parent: ExecutionId) -> Result<Vec<Member>> {
        limits::check_name("step name", &self.step)?;
        limits::check_size("children", self.children.len(), limits::BATCH)?;
        let member = |child: &mut NewMember| {
            if child.policy != EdgePolicy::default() {
                return Err(EngineError::invalid(format!("the child {:?} has no upstreams to join", child.name)));
            }
            Ok(Member { id: child.prepare_alone(parent.slot())?, name: child.name.clone() })
        };
        let members: Vec<_> = self.children.iter_mut().map(member).collect::<Result<_>>()?;
        crate::graph::index_names(&members)?;
        Ok(members)
    }

    /// Equal for calls with the same step.
    pub fn digest(&self) -> u32 {
        digest(&[b"wait_children", self.step.as_bytes()])
    }
}

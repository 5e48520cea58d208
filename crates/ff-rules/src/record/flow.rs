use std::collections::BTreeSet;

use ff_core::{
    CancelPolicy, EdgePolicy, ExecutionId, FlowCounts, FlowId, FlowState, Join, NewFlow, QuotaRef, Tags, Timestamp,
    limits,
};
use serde::{Deserialize, Serialize};

use crate::storage::{Timer, TimerClass};

/// An execution's part in a flow.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Membership {
    pub flow: FlowId,
    pub name: String,
    pub parent: Option<ExecutionId>,
    pub policy: EdgePolicy,
    /// It may not start yet: its flow is a draft or is still starting, or it is being replayed and its children have
    /// not all been reopened.
    pub held: bool,
    /// Incoming edges that are staged and not yet applied.
    pub staged: u32,
    /// Its applied incoming edges. The next two fields count those whose upstream has completed, and has ended in
    /// another way.
    pub inputs: u32,
    pub satisfied: u32,
    pub unsatisfied: u32,
    /// Its dependencies were met and it was queued. Once it has started, they are not checked again unless it is
    /// replayed.
    pub fired: bool,
    /// Applied outgoing edges.
    pub outputs: u32,
    pub children: u32,
    pub open_children: u32,
    pub completed_children: u32,
    /// The flow can complete without it.
    pub excused: bool,
    /// Of a cancelled child: whether that came with the end of its parent or flow. Release 0.1.0 did not store this.
    #[serde(default)]
    pub orphaned: Option<bool>,
}

/// Where a member's group of incoming edges stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Group {
    Met,
    Open,
    Impossible,
}

impl Membership {
    pub fn new(flow: FlowId, name: String) -> Self {
        Self {
            flow,
            name,
            parent: None,
            policy: EdgePolicy::default(),
            held: false,
            staged: 0,
            inputs: 0,
            satisfied: 0,
            unsatisfied: 0,
            fired: false,
            outputs: 0,
            children: 0,
            open_children: 0,
            completed_children: 0,
            excused: false,
            orphaned: None,
        }
    }

    /// How many completions an any-of or quorum asks for.
    pub fn quorum(&self) -> Option<u32> {
        match self.policy.join {
            Join::AnyOf => Some(1),
            Join::Quorum(needed) => Some(needed),
            _ => None,
        }
    }

    pub fn group(&self) -> Group {
        if self.policy.join == Join::AllDone {
            return if self.satisfied + self.unsatisfied == self.inputs { Group::Met } else { Group::Open };
        }
        let needed = self.quorum().map_or(self.inputs, |quorum| quorum.min(self.inputs));
        if self.satisfied >= needed {
            Group::Met
        } else if self.inputs.saturating_sub(self.unsatisfied) < needed {
            Group::Impossible
        } else {
            Group::Open
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FlowRecord {
    pub id: FlowId,
    pub name: Option<String>,
    pub tags: Tags,
    pub quota: Option<QuotaRef>,
    pub budget: Option<String>,
    pub state: FlowState,
    pub created_at: Timestamp,
    pub changed_at: Timestamp,
    pub ended_at: Option<Timestamp>,
    pub lanes: BTreeSet<String>,
    pub revision: u64,
    pub members: u32,
    pub edges: u32,
    pub counts: FlowCounts,
    /// Members that ended without completing and are not excused. The flow fails if there are any.
    pub blamed: u32,
    pub cancel: Option<CancelPolicy>,
    /// The backlog holds the items numbered from `head` up to, but not including, `tail`.
    pub head: u64,
    pub tail: u64,
    pub trimming: bool,
}

impl FlowRecord {
    pub fn new(id: FlowId, flow: &NewFlow, state: FlowState, now: Timestamp) -> Self {
        Self {
            id,
            name: flow.name.clone(),
            tags: flow.tags.clone(),
            quota: flow.quota.clone(),
            budget: flow.budget.clone(),
            state,
            created_at: now,
            changed_at: now,
            ended_at: None,
            lanes: BTreeSet::new(),
            revision: 0,
            members: 0,
            edges: 0,
            counts: FlowCounts::default(),
            blamed: 0,
            cancel: None,
            head: 0,
            tail: 0,
            trimming: false,
        }
    }

    pub fn has_backlog(&self) -> bool {
        self.head < self.tail
    }

    /// Whether its cancellation takes members that hold no lease.
    pub fn cancels_idle_members(&self) -> bool {
        self.cancel.is_some_and(|policy| policy != CancelPolicy::FlowOnly)
    }

    pub fn timer(&self) -> Option<Timer> {
        match self.state {
            _ if self.trimming => Some(Timer::TRIMMING),
            _ if self.has_backlog() => Some(TimerClass::Due.at(self.changed_at)),
            FlowState::Draft => Some(TimerClass::Due.at(self.changed_at.plus_ms(limits::DRAFT_LIFETIME_MS))),
            FlowState::Completed => Some(TimerClass::Completed.at(self.ended_at?)),
            _ => Some(TimerClass::Ended.at(self.ended_at?)),
        }
    }
}

/// One item of a flow's backlog: a walk over some records, which resumes after the key `after`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BacklogItem {
    pub kind: BacklogAction,
    /// About how many records are left.
    pub size: u32,
    pub after: Option<bytes::Bytes>,
}

/// What a backlog item does. Each acts on the present state, and not on the change that caused it, so running it late
/// or twice does no harm.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum BacklogAction {
    /// Release the hold on every member.
    Start,
    /// Cancel every affected member.
    Cancel,
    /// Update this member's outgoing edges to match its state.
    Resolve(ExecutionId),
    /// Excuse this member's upstreams that have not completed. With `true`, also cancel those that nothing else needs.
    Unneeded(ExecutionId, bool),
    /// Excuse or cancel this member's children.
    Children(ExecutionId),
    /// With `true`, reopen the children that were cancelled along with this member. With `false`, leave them cancelled
    /// for good. Then release the hold on the member.
    Orphans(ExecutionId, bool),
    /// Check every member, to make up for a backlog item that was lost to damage.
    Review,
}

use std::sync::Arc;

use ff_core::{ExecutionId, FlowId, HintSet, State, Timestamp};

use super::{Queue, RecordKey, RecordRow, Timer};
use crate::record::Spec;

/// Everything that one operation writes, to be applied whole or not at all. No id or key appears twice.
#[derive(Debug, Default)]
pub struct Changes {
    /// Executions to insert or overwrite.
    pub executions: Vec<ExecutionWrite>,
    /// Executions to delete. They were locked.
    pub removed: Vec<ExecutionId>,
    /// Records to write or delete, in key order.
    pub records: Vec<RecordWrite>,
    /// Amounts to add to the counts. A count that reaches zero is removed, at once or later.
    pub counts: Vec<CountChange>,
    /// Events to append. Their positions follow commit order and leave no gap that a reader could skip.
    pub events: Vec<EventBatch>,
    /// Delete a bounded number of the first event batches written at or before this, and remember the last position
    /// deleted.
    pub trim_events: Option<Timestamp>,
    /// To publish after the commit, here and to other processes.
    pub hints: HintSet,
}

impl Changes {
    /// Whether there is nothing to write. There may still be hints.
    pub fn is_empty(&self) -> bool {
        self.executions.is_empty()
            && self.removed.is_empty()
            && self.records.is_empty()
            && self.events.is_empty()
            && self.trim_events.is_none()
    }
}

/// An execution to store.
#[derive(Debug)]
pub struct ExecutionWrite {
    /// Its id.
    pub id: ExecutionId,
    /// Its packed bytes.
    pub record: Vec<u8>,
    /// What to index it by.
    pub placement: Placement,
    /// The state it was loaded in, under a lock. `None` means that it was found missing: if it exists by now, the
    /// whole operation must start again.
    pub was: Option<State>,
}

/// The indexed side of an execution. Its lane, kind and creation time never change.
#[derive(Debug)]
pub struct Placement {
    pub(crate) spec: Arc<Spec>,
    /// Its state.
    pub state: State,
    /// Its flow.
    pub flow: Option<FlowId>,
    /// Its place, while it is queued. Only unfinished executions have one.
    pub queued: Option<Queued>,
    /// When maintenance must look at it.
    pub timer: Option<Timer>,
}

impl Placement {
    /// Its lane.
    pub fn lane(&self) -> &str {
        &self.spec.lane
    }

    /// Its kind.
    pub fn kind(&self) -> &str {
        &self.spec.kind
    }

    /// When it was submitted.
    pub fn created_at(&self) -> Timestamp {
        self.spec.created_at
    }
}

/// A place in the ready index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Queued {
    /// The queue.
    pub queue: Queue,
    /// Lower goes first.
    pub rank: i16,
}

/// A record to store or delete.
#[derive(Debug)]
pub struct RecordWrite {
    /// Its key.
    pub key: RecordKey,
    /// What to store, or `None` to delete it if it exists.
    pub row: Option<RecordRow>,
    /// It was found missing: if it exists by now, the whole operation must start again. Otherwise it is overwritten
    /// or inserted as needed.
    pub new: bool,
}

/// A change in how many executions of one lane and kind are in one state.
#[derive(Debug)]
pub struct CountChange {
    /// The lane.
    pub lane: String,
    /// The kind.
    pub kind: String,
    /// The state.
    pub state: State,
    /// How many more; never zero.
    pub delta: i64,
}

/// Events stored as one row, which take consecutive positions.
#[derive(Clone, Debug)]
pub struct EventBatch {
    /// When they happened.
    pub at: Timestamp,
    /// How many; from 1 to 1,000.
    pub count: u32,
    /// Their packed bytes.
    pub body: Vec<u8>,
}

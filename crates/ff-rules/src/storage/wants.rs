use std::{collections::BTreeSet, fmt};

use ff_core::{ExecutionId, State, Timestamp};

use super::TimerRange;

/// What a rule needs before it can go on. The store answers all of it in the [`View`](super::View), and the rule
/// runs again from the top.
///
/// "Locked" means that no other transaction changes it before this one ends. A read-only transaction locks nothing
/// and sees one snapshot.
#[derive(Debug, Default)]
pub struct Wants {
    /// Executions, locked.
    pub executions: BTreeSet<ExecutionId>,
    /// Records, locked.
    pub records: BTreeSet<RecordKey>,
    /// Records, not locked.
    pub peeks: BTreeSet<RecordKey>,
    /// Ranges of records, not locked. Rules lock the execution, flow or quota that owns a range before they scan it,
    /// so a scan must see all that was committed before that lock was taken.
    pub scans: BTreeSet<Scan>,
    /// Executions found through an index.
    pub searches: BTreeSet<Search>,
    /// Keys of records by their timers, earliest first, not locked.
    pub due_records: BTreeSet<TimerRange>,
    /// The [`Earliest`](super::Earliest) timers and event.
    pub earliest: bool,
    /// Lanes that have executions, with their counts.
    pub lanes: Option<LaneRange>,
}

impl Wants {
    /// Whether nothing is wanted.
    pub fn is_empty(&self) -> bool {
        self.executions.is_empty()
            && self.records.is_empty()
            && self.peeks.is_empty()
            && self.scans.is_empty()
            && self.searches.is_empty()
            && self.due_records.is_empty()
            && !self.earliest
            && self.lanes.is_none()
    }
}

/// Names a record. Keys compare as bytes.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RecordKey {
    /// An id, or the hash of a name.
    pub owner: [u8; 16],
    /// Up to about 600 bytes.
    pub key: Vec<u8>,
}

impl fmt::Display for RecordKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the record \"{}\" of {:032x}", self.key.escape_ascii(), u128::from_be_bytes(self.owner))
    }
}

/// Records of one owner in the order of their keys.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Scan {
    /// The owner.
    pub owner: [u8; 16],
    /// The lowest key, included.
    pub from: Vec<u8>,
    /// The highest key, excluded.
    pub to: Vec<u8>,
    /// How many at most.
    pub limit: u32,
    /// Start from the highest.
    pub reverse: bool,
    /// In place of each value, answer with its length as four big-endian bytes.
    pub keys_only: bool,
}

/// Queued executions of one lane that the same workers may take under the same limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Queue {
    /// A hash of the lane, kind, capabilities, quota and budget.
    pub route: i64,
    /// A hash of the quota key, or 0.
    pub tenant: i64,
}

/// A lookup of executions. Its cost must not grow with the rows that it does not return.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Search {
    /// Any one queued execution from each route of the lane, not locked.
    Routes {
        /// The lane.
        lane: String,
    },
    /// The first executions of these queues together, by rank, creation time and id. They are locked, and those
    /// that another transaction has locked are passed over.
    Ready {
        /// The lane.
        lane: String,
        /// The queues.
        queues: Vec<Queue>,
        /// How many at most.
        limit: u32,
    },
    /// Executions by their timers, earliest first, locked and passed over in the same way.
    Due(TimerRange),
    /// A page of a listing, not locked.
    Listed(Listing),
}

/// Executions by creation time and id.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Listing {
    /// Only this lane.
    pub lane: Option<String>,
    /// Only this kind.
    pub kind: Option<String>,
    /// Only this state.
    pub state: Option<State>,
    /// The lower bound in milliseconds and id, excluded.
    pub after: (i64, ExecutionId),
    /// The upper bound, excluded.
    pub before: (i64, ExecutionId),
    /// Start from the upper bound.
    pub newest_first: bool,
    /// How many at most.
    pub limit: u32,
}

impl Listing {
    pub(crate) fn bounds(from: Option<Timestamp>, before: Option<Timestamp>) -> [(i64, ExecutionId); 2] {
        [
            (from.unwrap_or_default().as_millis() - 1, ExecutionId::from_bytes([0xff; 16])),
            (before.map_or(i64::MAX, Timestamp::as_millis), ExecutionId::from_bytes([0; 16])),
        ]
    }
}

/// Lanes in the order of their bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LaneRange {
    /// The lower bound, excluded.
    pub after: String,
    /// How many at most.
    pub limit: u32,
}

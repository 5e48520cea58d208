//! What the suite needs from a store beyond the engine's own operations.

use std::{collections::BTreeMap, sync::Arc};

use async_trait::async_trait;
use ff_core::{EngineBackend, ExecutionId, TestClock};

/// One empty store, for one test. Its methods panic when they fail.
///
/// Nothing else may run maintenance on the store: the tests decide when time takes effect.
#[async_trait]
pub trait Harness: Send + Sync + 'static {
    /// Opens a prepared backend on the store. Each call is a separate connection, as another process would have.
    async fn connect(&self) -> Connection;

    /// Overwrites the stored record of one execution with bytes that do not decode. Its indexes stay as they are.
    async fn damage(&self, id: ExecutionId);

    /// Overwrites the records of one kind whose name ends in `name` with bytes that do not decode, and returns `true`.
    /// There is nothing to do for a kind that the store keeps in no bytes of its own.
    ///
    /// The default returns `false`, and the tests of the section `damage` then check nothing.
    async fn damage_records(&self, kind: RecordKind, name: &str) -> bool {
        let _ = (kind, name);
        false
    }

    /// How many rows, keys or entries the store holds, by table or key. Leave out bookkeeping whose size is fixed,
    /// such as settings and counters. The suite compares this before work is submitted and after it is trimmed.
    async fn stored(&self) -> BTreeMap<String, u64>;

    /// Removes the store. Runs after the connections are shut down, whether or not the test passed.
    async fn clean_up(&self) {}
}

/// A backend, and the clock that it goes by.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Connection {
    /// The backend under test.
    pub backend: Arc<dyn EngineBackend>,
    /// Moves the store's time as that backend sees it.
    pub clock: TestClock,
}

impl Connection {
    /// For a backend that has a test clock of its own. Panics if it has none.
    pub fn new(backend: impl EngineBackend) -> Self {
        let clock = backend.test_clock().expect("the backend must be opened with its test clock").clone();
        Self::with_clock(backend, clock)
    }

    /// For a backend that is a client of another, whose clock is `clock`.
    pub fn with_clock(backend: impl EngineBackend, clock: TestClock) -> Self {
        Self { backend: Arc::new(backend), clock }
    }
}

/// What a store keeps beside executions, for [`Harness::damage_records`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RecordKind {
    /// A quota with its counts.
    Quota,
    /// The copy of a quota's policy from which it is rebuilt.
    QuotaPolicy,
    /// A quota's tenant, named by its key.
    Tenant,
    /// A budget with its usage.
    Budget,
    /// A flow with its counts.
    Flow,
    /// The state of an edge.
    Edge,
    /// An item of a flow's backlog.
    BacklogItem,
    /// An idempotency, unique or debounce key.
    SubmissionKey,
    /// A schedule.
    Schedule,
    /// The pause of a lane.
    Pause,
    /// A worker's announcement.
    Worker,
    /// An entry of an index: of tags, flows, upstreams, children, or tenants in line.
    Index,
    /// An attempt before an execution's latest.
    Attempt,
    /// A step.
    Step,
    /// A signal.
    Signal,
    /// A waitpoint.
    Waitpoint,
    /// The retention.
    Retention,
    /// The keys that sign tokens.
    Keyring,
    /// The whole event log.
    Events,
}

impl RecordKind {
    /// For the in-tree SQL stores: patterns for `LIKE` on the hex of each record's key, without its owner.
    #[doc(hidden)]
    pub fn sql_key_patterns(self, name: &str) -> Vec<String> {
        let first_bytes: &[u8] = match self {
            Self::Quota => &[135],
            Self::QuotaPolicy => &[144],
            Self::Tenant => &[136],
            Self::Budget => &[138],
            Self::Flow => &[64],
            Self::Edge => &[13],
            Self::BacklogItem => &[67],
            Self::SubmissionKey => &[129],
            Self::Schedule => &[140],
            Self::Pause => &[131],
            Self::Worker => &[132],
            Self::Index => &[14, 15, 128, 130, 137],
            Self::Attempt => &[3],
            Self::Step => &[5],
            Self::Signal => &[7],
            Self::Waitpoint => &[10],
            Self::Retention => &[133],
            Self::Keyring => &[134],
            Self::Events => &[],
        };
        let ending: String = name.bytes().map(|byte| format!("{byte:02x}")).collect();
        first_bytes.iter().map(|first| format!("{first:02x}%{ending}")).collect()
    }
}

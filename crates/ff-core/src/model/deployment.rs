mod placement;

use std::collections::{BTreeMap, BTreeSet};

pub use self::placement::Placement;
use super::{default_lease_ms, lease::takes};
use crate::{Result, State, Timestamp, limits};

words! {
    /// A part of the engine that a backend may implement.
    pub enum Feature {
        /// Executions, leases, reads and maintenance.
        Executions = "executions",
        /// The event feeds.
        Events = "events",
        /// Flows and children.
        Flows = "flows",
        /// Suspension and signals.
        Signals = "signals",
        /// Durable steps.
        Steps = "steps",
        /// Output streams.
        Streams = "streams",
        /// Quotas, budgets and grants.
        Admission = "admission",
        /// Schedules.
        Schedules = "schedules",
        /// Small named values with compare-and-swap.
        Checkpoints = "checkpoints",
    }

    /// What preparing a store did.
    pub enum Prepared {
        /// It installed or upgraded something.
        Applied = "applied",
        /// The store was ready.
        NoOp = "no_op",
    }
}

model! {
    /// What a backend is and supports.
    pub struct Capabilities {
        /// Its label.
        backend: String,
    }
    optional {
        /// The version of its crate.
        version: String,
        /// What it implements.
        #[serde(deserialize_with = "super::known_words")]
        features: BTreeSet<Feature>,
    }
    preset {
        /// How many partitions the deployment has.
        partitions: u16 = 1,
    }

    /// A lane that has executions or is paused.
    pub struct Lane {
        /// Its name.
        name: String,
    }
    optional {
        /// Whether claims are held.
        paused: bool,
        /// Executions in each state. States with none are left out.
        counts: BTreeMap<State, u64>,
        /// Time since its oldest waiting execution was submitted.
        oldest_waiting_ms: Option<u64>,
    }

    /// A worker's announcement of itself, to be repeated within its `ttl_ms`.
    pub struct WorkerProfile {
        /// The worker instance.
        id: String,
        /// The lanes it claims from.
        lanes: Vec<String>,
    }
    optional {
        /// The kinds it takes; any if empty.
        kinds: Vec<String>,
        /// What it can do.
        capabilities: Vec<String>,
        /// How many executions it runs at once, if known.
        concurrency: Option<u32>,
    }
    preset {
        /// How long it counts as alive; 30 seconds unless given.
        #[serde(default = "default_lease_ms")]
        ttl_ms: u64 = default_lease_ms(),
    }

    /// A worker that has announced itself recently.
    pub struct LiveWorker {
        /// What it announced.
        profile: WorkerProfile,
        /// When.
        seen_at: Timestamp,
    }

    /// How long finished work is kept. A change applies to what has already finished.
    #[derive(Copy, Eq)]
    #[serde(default)]
    pub struct Retention {}
    preset {
        /// Completed executions and flows; 24 hours unless given.
        completed_ms: u64 = limits::DEFAULT_COMPLETED_RETENTION_MS,
        /// Those with any other ending; 7 days unless given.
        other_ms: u64 = limits::DEFAULT_OTHER_RETENTION_MS,
        /// Events; 24 hours unless given.
        events_ms: u64 = limits::DEFAULT_COMPLETED_RETENTION_MS,
    }

    /// What one bounded maintenance pass did.
    #[derive(Default)]
    pub struct Maintained {}
    optional {
        /// How many due items it handled.
        handled: u32,
        /// When to run the next pass: 0 if work is left or may be, `None` if no timer is set.
        next_due_ms: Option<u64>,
        /// How overdue the oldest timer it handled was.
        lag_ms: u64,
        /// The damaged records that it set aside.
        set_aside: Vec<String>,
        /// What went wrong while the rest of the pass went on, such as a partition that did not answer.
        failures: Vec<String>,
        /// How far the store's clock has gone back, if the pass found timers that a later clock set. It mends them.
        clock_back_ms: u64,
    }

    /// What an operation by filter did.
    #[derive(Copy, Default, Eq)]
    pub struct BulkOutcome {}
    optional {
        /// Executions it changed.
        changed: u64,
        /// Executions that matched but whose state did not allow the change.
        passed_over: u64,
    }
}

impl Capabilities {
    /// Those of an in-tree backend: every feature.
    pub fn complete(backend: &str, partitions: u16) -> Self {
        let features: BTreeSet<_> = Feature::ALL.iter().copied().collect();
        Self::new(backend).version(env!("CARGO_PKG_VERSION")).features(features).partitions(partitions)
    }
}

impl WorkerProfile {
    /// Checks the names and the range.
    pub fn validate(&self) -> Result<()> {
        limits::check_name("worker", &self.id)?;
        limits::check_size("lanes and kinds", self.lanes.len() + self.kinds.len(), limits::BATCH)?;
        limits::check_names("lane", &self.lanes)?;
        limits::check_names("kind", &self.kinds)?;
        limits::check_capabilities(&self.capabilities)?;
        limits::check_range("ttl_ms", self.ttl_ms, limits::LEASE_MS)
    }

    /// Whether it takes work of this lane and kind that needs `needed`.
    pub fn can_run(&self, lane: &str, kind: &str, needed: &[String]) -> bool {
        self.lanes.iter().any(|taken| taken == lane) && takes(&self.kinds, &self.capabilities, kind, needed)
    }
}

impl LiveWorker {
    /// When it stops counting as alive.
    pub fn expires_at(&self) -> Timestamp {
        self.seen_at.plus_ms(self.profile.ttl_ms)
    }
}

impl Default for Retention {
    fn default() -> Self {
        Self::new()
    }
}

impl Retention {
    /// Checks the ranges.
    pub fn validate(&self) -> Result<()> {
        limits::check_duration("completed_ms", self.completed_ms, 0)?;
        limits::check_duration("other_ms", self.other_ms, 0)?;
        limits::check_duration("events_ms", self.events_ms, 0)
    }
}

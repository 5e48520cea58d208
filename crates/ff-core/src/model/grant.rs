use super::default_lease_ms;
use crate::{ExecutionId, Result, Timestamp, limits};

words! {
    /// What redeeming a grant starts.
    pub enum GrantKind {
        /// An initial, retried or replayed attempt.
        Fresh = "fresh",
        /// The rest of an attempt that was suspended, delayed or handed back.
        Resumed = "resumed",
        /// An attempt that takes over from a lost lease.
        Reclaim = "reclaim",
    }
}

model! {
    /// The worker that a grant, or the lease it becomes, is for.
    pub struct Claimant {
        /// The worker instance.
        worker: String,
    }
    optional {
        /// What it can do.
        capabilities: Vec<String>,
    }
    preset {
        /// How long the grant or lease lasts; 30 seconds unless given.
        #[serde(default = "default_lease_ms")]
        ttl_ms: u64 = default_lease_ms(),
    }

    /// One worker's expiring, single-use right to lease an execution. It holds the execution's quota slot.
    pub struct Grant {
        /// The execution.
        execution_id: ExecutionId,
        /// Random for each grant.
        grant_id: u64,
        /// What redeeming it starts.
        kind: GrantKind,
        /// When it lapses and the execution returns to its place in the queue.
        expires_at: Timestamp,
    }
}

impl Claimant {
    /// Checks the names and the range.
    pub fn validate(&self) -> Result<()> {
        limits::check_name("worker", &self.worker)?;
        limits::check_capabilities(&self.capabilities)?;
        limits::check_range("ttl_ms", self.ttl_ms, limits::LEASE_MS)
    }
}

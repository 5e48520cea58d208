use crate::{EngineError, Result, limits};

model! {
    /// Limits on how much work runs, across all workers. Keys of equal priority take turns.
    pub struct QuotaPolicy {
        /// Its name.
        name: String,
    }
    optional {
        /// The most leases and grants at once.
        max_concurrent: Option<u32>,
        /// The most leases and grants given out in any window.
        rate: Option<Rate>,
        /// The limits hold for each key, not for all together.
        per_key: bool,
    }

    /// A sliding-window rate.
    #[derive(Copy, Eq)]
    pub struct Rate {
        /// How many.
        limit: u32,
        /// In any stretch this long.
        window_ms: u64,
    }

    /// Puts an execution under a quota.
    #[derive(Eq)]
    pub struct QuotaRef {
        /// The quota's name.
        policy: String,
    }
    optional {
        /// The tenant. Executions without one share a key.
        key: Option<String>,
    }

    /// A quota and its use, over all keys.
    pub struct QuotaStatus {
        /// The quota.
        #[serde(flatten)]
        policy: QuotaPolicy,
        /// Slots held.
        active: u64,
        /// Executions waiting for one.
        waiting: u64,
    }
}

impl QuotaPolicy {
    /// Checks the name and the window.
    pub fn validate(&self) -> Result<()> {
        limits::check_name("quota", &self.name)?;
        limits::check_duration("window_ms", self.rate.map(|rate| rate.window_ms), 1)
    }

    /// The refusal of work that names a quota which does not exist.
    pub fn unknown(name: &str) -> EngineError {
        EngineError::invalid(format!("there is no quota {name:?}; create it first"))
    }
}

impl QuotaRef {
    /// Checks the names.
    pub fn validate(&self) -> Result<()> {
        limits::check_name("quota", &self.policy).and_then(|()| limits::check_names("quota key", &self.key))
    }
}

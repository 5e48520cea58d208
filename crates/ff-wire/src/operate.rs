use std::collections::{BTreeMap, BTreeSet};

use ff_core::{
    Budget, Capabilities, Claimant, EngineError, Grant, Limit, Prepared, QuotaPolicy, Rate, ReserveOutcome, Result,
    SigningKey, Timestamp, UsageOutcome, WhenSpent,
};

use super::{Base64, transfer};

/// What a bearer token allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Scope {
    /// Looking at anything.
    Read,
    /// Submitting executions and flows, and signalling by id.
    Submit,
    /// Claiming work, and all that a handler does.
    Work,
    /// Everything.
    Admin,
}

impl Scope {
    /// Every scope.
    pub const ALL: &[Self] = &[Self::Read, Self::Submit, Self::Work, Self::Admin];

    /// The word used in tokens.
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Submit => "submit",
            Self::Work => "work",
            Self::Admin => "admin",
        }
    }
}

impl std::fmt::Display for Scope {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.as_str())
    }
}

impl std::str::FromStr for Scope {
    type Err = EngineError;

    fn from_str(text: &str) -> Result<Self> {
        let scope = Self::ALL.iter().copied().find(|scope| scope.as_str() == text);
        scope.ok_or_else(|| EngineError::invalid(format!("{text:?} is not one of read, submit, work, admin")))
    }
}

shape! {
    /// The server, and what it lets the caller do.
    pub struct ServerInfo {
        /// The server's release.
        version: String,
        /// Its store.
        store: Capabilities,
        /// The caller's scopes.
        #[serde(deserialize_with = "ff_core::known_words")]
        scopes: BTreeSet<Scope>,
        /// The lanes that the caller is confined to; `null` for all.
        lanes: Option<BTreeSet<String>>,
    }
    optional {
        /// The store's partitions that do not answer. A server that leaves this out has no `POST /executions/each`.
        down_partitions: Option<Vec<u16>>,
    }

    /// The store's clock.
    pub struct Time {
        /// Its time.
        now: Timestamp,
    }

    /// A passed health check.
    pub struct Health {
        /// `ok`, or `degraded` while some partitions are down and the others take work.
        status: String,
    }
    optional {
        /// The partitions that do not answer.
        down_partitions: Vec<u16>,
    }

    /// What preparing the store did.
    pub struct Preparation {
        /// Whether anything was installed or upgraded.
        outcome: Prepared,
    }

    /// Whether a removal or a swap took place.
    pub struct Changed {
        /// It did.
        changed: bool,
    }

    /// Limits on how much work runs, across all workers.
    pub struct QuotaLimits {}
    optional {
        /// The most leases and grants at once.
        max_concurrent: Option<u32>,
        /// The most leases and grants given out in any window.
        rate: Option<Rate>,
        /// The limits hold for each key, not for all together.
        per_key: bool,
    }

    /// Limits on what work may spend.
    pub struct BudgetLimits {
        /// The limits of each dimension.
        limits: BTreeMap<String, Limit>,
    }
    optional {
        /// Usage returns to zero this often.
        reset_interval_ms: Option<u64>,
        /// What being spent does.
        when_spent: WhenSpent,
    }

    /// What recording usage found.
    pub struct UsageRecorded {
        /// Whether a limit is passed.
        outcome: UsageOutcome,
    }

    /// What asking for a reservation led to.
    pub struct Reserved {
        /// Whether the amounts are held.
        outcome: ReserveOutcome,
    }

    /// What asking for the next grant led to.
    pub struct Granted {
        /// `null` if there is nothing to do.
        grant: Option<Grant>,
    }

    /// A grant to turn into a lease.
    pub struct Redeem {
        /// The grant.
        grant: Grant,
        /// The worker it was issued to.
        claimant: Claimant,
    }

    /// A key that signs signal tokens.
    pub struct NewSigningKey {
        /// Up to 32 ASCII letters, digits, `_` or `-`.
        id: String,
        /// From 32 to 256 bytes.
        secret_base64: Base64,
    }

    /// A change of the key that signs signal tokens.
    pub struct Rotation {
        /// The new key; a random one unless given.
        key: Option<NewSigningKey>,
        /// How long older tokens go on working.
        grace_ms: u64,
    }

    /// A small named value.
    pub struct Checkpoint {
        /// `null` if the key has none.
        value_base64: Option<Base64>,
    }

    /// A change of a checkpoint, if it holds what the caller expects.
    pub struct Swap {
        /// Its name.
        name: String,
        /// What it must hold; `null` for nothing.
        expected_base64: Option<Base64>,
        /// What it is to hold; `null` removes it.
        value_base64: Option<Base64>,
    }
}

impl QuotaLimits {
    /// The quota to store under `name`.
    pub fn named(self, name: String) -> QuotaPolicy {
        transfer!(self => QuotaPolicy::new(name); max_concurrent, rate, per_key)
    }
}

impl From<QuotaPolicy> for QuotaLimits {
    fn from(policy: QuotaPolicy) -> Self {
        transfer!(policy => Self::new(); max_concurrent, rate, per_key)
    }
}

impl BudgetLimits {
    /// The budget to store under `name`.
    pub fn named(self, name: String) -> Budget {
        transfer!(self => Budget::new(name, self.limits); reset_interval_ms, when_spent)
    }
}

impl From<Budget> for BudgetLimits {
    fn from(budget: Budget) -> Self {
        transfer!(budget => Self::new(budget.limits); reset_interval_ms, when_spent)
    }
}

impl From<SigningKey> for NewSigningKey {
    fn from(key: SigningKey) -> Self {
        Self::new(key.id, Base64(key.secret))
    }
}

impl From<NewSigningKey> for SigningKey {
    fn from(key: NewSigningKey) -> Self {
        Self::new(key.id, key.secret_base64.0)
    }
}

#[cfg(test)]
mod tests {
    use ff_core::Feature;

    use super::*;

    #[test]
    fn features_and_scopes_of_a_later_server_are_dropped() {
        let text = r#"{
            "version": "9.0.0",
            "store": {"backend": "sqlite", "partitions": 1, "features": ["later", "flows"]},
            "scopes": ["read", "later"],
            "lanes": null
        }"#;
        let server: ServerInfo = serde_json::from_str(text).unwrap();
        assert_eq!((server.store.features, server.scopes), ([Feature::Flows].into(), [Scope::Read].into()));
    }
}

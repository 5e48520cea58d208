use std::collections::BTreeMap;

use crate::{EngineError, Result, Timestamp, limits};

/// A whole number for each dimension, such as tokens or cents, from 0 to `i64::MAX`.
pub type Amounts = BTreeMap<String, u64>;

words! {
    /// What a spent budget does to work that would be claimed next.
    #[derive(Default)]
    pub enum WhenSpent {
        /// It waits for a reset or a higher limit.
        #[default]
        Hold = "hold",
        /// It fails.
        Fail = "fail",
    }

    /// What recording usage found, among the reported dimensions.
    pub enum UsageOutcome {
        /// No limit is passed.
        Ok = "ok",
        /// Usage is above a soft limit.
        SoftBreach = "soft_breach",
        /// Usage is above a hard limit.
        HardBreach = "hard_breach",
        /// The dedup key had been used, so nothing was added.
        AlreadyApplied = "already_applied",
    }

    /// What asking for a reservation led to.
    pub enum ReserveOutcome {
        /// The amounts are held until they are settled or the lease ends.
        Reserved = "reserved",
        /// With what is used and reserved, they would pass a hard limit.
        Refused = "refused",
        /// Usage was already reported under this key.
        AlreadySettled = "already_settled",
    }
}

model! {
    /// Limits on what work may spend. It is spent once usage reaches a hard limit.
    pub struct Budget {
        /// Its name.
        name: String,
        /// The limits of each dimension. Other dimensions are counted without a limit.
        limits: BTreeMap<String, Limit>,
    }
    optional {
        /// Usage returns to zero this often, counted from when the interval was set.
        reset_interval_ms: Option<u64>,
        /// What being spent does.
        when_spent: WhenSpent,
    }

    /// The limits of one dimension.
    #[derive(Copy, Default, Eq)]
    pub struct Limit {}
    optional {
        /// Passing it is reported.
        soft: Option<u64>,
        /// Reaching it stops claims; no reservation passes it.
        hard: Option<u64>,
    }

    /// A budget and its use.
    pub struct BudgetStatus {
        /// The budget.
        #[serde(flatten)]
        budget: Budget,
    }
    optional {
        /// Recorded since the last reset. Every limited dimension is present.
        usage: Amounts,
        /// Held by open reservations. Dimensions with none are left out.
        reserved: Amounts,
        /// Whether it stops claims.
        spent: bool,
        /// When the interval next resets it.
        next_reset_at: Option<Timestamp>,
    }

    /// What was spent.
    pub struct Usage {
        /// The amounts.
        usage: Amounts,
    }
    optional {
        /// Reporting this key to the budget again within 7 days adds nothing. Under a lease, it also settles the
        /// reservation with this key.
        dedup_key: Option<String>,
    }

    /// What is about to be spent. Reserving a key again under the same lease changes nothing.
    pub struct Reservation {
        /// The `dedup_key` of the usage that will settle it.
        key: String,
        /// The amounts.
        amounts: Amounts,
    }
}

fn check_amounts(amounts: &Amounts) -> Result<()> {
    limits::check_size("dimensions", amounts.len(), limits::DIMENSIONS)?;
    limits::check_names("dimension", amounts.keys())?;
    amounts.values().try_for_each(|amount| limits::check_range("an amount", *amount, 0..=limits::AMOUNT))
}

impl Budget {
    /// Checks the names and ranges.
    pub fn validate(&self) -> Result<()> {
        limits::check_name("budget", &self.name)?;
        limits::check_size("dimensions", self.limits.len(), limits::DIMENSIONS)?;
        for (dimension, limit) in &self.limits {
            limits::check_name("dimension", dimension)?;
            let hard = limit.hard.unwrap_or(limits::AMOUNT);
            limits::check_range(&format!("the hard limit of {dimension:?}"), hard, 0..=limits::AMOUNT)?;
            limits::check_range(&format!("the soft limit of {dimension:?}"), limit.soft.unwrap_or(0), 0..=hard)?;
        }
        limits::check_duration("reset_interval_ms", self.reset_interval_ms, 1)
    }

    /// Whether `usage` has reached a hard limit.
    pub fn is_spent_by(&self, usage: &Amounts) -> bool {
        let used = |dimension| usage.get(dimension).copied().unwrap_or(0);
        self.limits.iter().any(|(dimension, limit)| limit.hard.is_some_and(|hard| used(dimension) >= hard))
    }

    /// Its status, from what a store keeps.
    pub fn status(self, mut usage: Amounts, mut reserved: Amounts, next_reset_at: Option<Timestamp>) -> BudgetStatus {
        for dimension in self.limits.keys() {
            usage.entry(dimension.clone()).or_default();
        }
        reserved.retain(|_, amount| *amount > 0);
        BudgetStatus { spent: self.is_spent_by(&usage), budget: self, usage, reserved, next_reset_at }
    }

    /// The refusal of work that names a budget which does not exist.
    pub fn unknown(name: &str) -> EngineError {
        EngineError::invalid(format!("there is no budget {name:?}; create it first"))
    }
}

impl Usage {
    /// Checks the names and amounts.
    pub fn validate(&self) -> Result<()> {
        limits::check_names("dedup key", &self.dedup_key).and_then(|()| check_amounts(&self.usage))
    }
}

impl Reservation {
    /// Checks the names and amounts.
    pub fn validate(&self) -> Result<()> {
        limits::check_name("reservation key", &self.key).and_then(|()| check_amounts(&self.amounts))
    }
}

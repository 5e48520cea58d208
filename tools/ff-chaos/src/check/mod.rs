//! Reads a history and names each guarantee that it breaks.

mod admission;
mod durability;
mod endings;
mod feeds;
mod fencing;
mod index;
mod progress;

use std::fmt;

use self::index::Index;
use crate::history::Record;

/// A guarantee.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rule {
    /// Nothing acknowledged is lost.
    NothingLost,
    /// A repeated call takes effect once, and a stored step does not run again.
    OnceOnly,
    /// Each run of an execution has one accepted ending.
    OneEnding,
    /// An execution has one lease at a time, for its whole length, and no write under another is accepted.
    Fencing,
    /// No member starts before its dependencies are met, and no parent completes before its children end.
    Dependencies,
    /// No concurrency cap or rate is passed.
    Quotas,
    /// No reservation passes a hard limit.
    Budgets,
    /// Each tick of a schedule fires once.
    Ticks,
    /// The log reports every change, and every subscriber gets all of it, once and in order.
    Feeds,
    /// Once the faults stop, everything finishes as it should, unaided, and nothing stays held.
    Progress,
}

/// One breach of a rule.
#[derive(Clone, Debug)]
pub struct Violation {
    /// The rule.
    pub rule: Rule,
    /// What happened, and to which execution.
    pub detail: String,
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.rule, self.detail)
    }
}

type Check = fn(&Index<'_>, &mut Vec<String>);

/// Every violation in `history`, by rule.
pub fn check(history: &[Record]) -> Vec<Violation> {
    let checks: [(Rule, Check); 10] = [
        (Rule::NothingLost, durability::nothing_lost),
        (Rule::OnceOnly, durability::once_only),
        (Rule::OneEnding, endings::one_ending),
        (Rule::Fencing, fencing::fencing),
        (Rule::Dependencies, endings::dependencies),
        (Rule::Quotas, admission::quotas),
        (Rule::Budgets, admission::budgets),
        (Rule::Ticks, admission::ticks),
        (Rule::Feeds, feeds::feeds),
        (Rule::Progress, progress::progress),
    ];
    let index = Index::of(history);
    let violations_of = |(rule, check): (Rule, Check)| {
        let mut found = Vec::new();
        check(&index, &mut found);
        found.into_iter().map(move |detail| Violation { rule, detail })
    };
    checks.into_iter().flat_map(violations_of).collect()
}

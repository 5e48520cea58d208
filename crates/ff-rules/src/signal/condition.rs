//! Whether an inbox meets a condition.

use std::collections::{BTreeSet, HashSet};

use ff_core::{Condition, Distinct};

use crate::record::Envelope;

fn belongs(signal: &Envelope, waitpoint: &str, name: Option<&str>) -> bool {
    match &signal.waitpoint {
        Some(own) => own == waitpoint && name.is_none_or(|name| name == signal.name),
        None => signal.name == name.unwrap_or(waitpoint),
    }
}

/// The numbers of the earliest signals that meet the condition, if any do.
pub(super) fn met_by(condition: &Condition, inbox: &[Envelope]) -> Option<BTreeSet<u32>> {
    match condition {
        Condition::Signal { waitpoint, name, .. } => {
            inbox.iter().find(|signal| belongs(signal, waitpoint, name.as_deref())).map(|signal| [signal.number].into())
        }
        Condition::All(parts) => parts.iter().try_fold(BTreeSet::new(), |mut taken, part| {
            taken.extend(met_by(part, inbox)?);
            Some(taken)
        }),
        Condition::Count { count, distinct, waitpoints, name, .. } => {
            let mut seen = HashSet::new();
            let counts = |signal: &&Envelope| {
                let mut at = waitpoints.iter().filter(|waitpoint| belongs(signal, waitpoint, name.as_deref()));
                match distinct {
                    Distinct::Waitpoints => at.any(|waitpoint| seen.insert(waitpoint.clone())),
                    Distinct::Sources => at.next().and(signal.source.clone()).is_some_and(|source| seen.insert(source)),
                    _ => at.next().is_some(),
                }
            };
            let taken: BTreeSet<_> =
                inbox.iter().filter(counts).take(*count as usize).map(|signal| signal.number).collect();
            (taken.len() == *count as usize).then_some(taken)
        }
        _ => None,
    }
}

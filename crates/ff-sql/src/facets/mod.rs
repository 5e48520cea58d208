//! One module for each facet of the trait.

mod admission;
mod checkpoints;
mod control;
mod events;
mod exchange;
mod flows;
mod leases;
mod lifecycle;
mod reads;
mod schedules;
mod signals;
mod steps;
mod streams;

use ff_core::{Result, limits};
pub use leases::submission_in_caller_transaction;

/// A checked copy of a name, for a transaction to own.
fn named(what: &str, name: &str) -> Result<String> {
    limits::check_name(what, name).map(|()| name.to_owned())
}

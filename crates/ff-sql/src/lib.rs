//! The load, decide, write plumbing that FlowFabric's SQL backends share.
//!
//! [`SqlBackend`] implements every facet of the engine once: it checks the arguments, wraps a rule of `ff-rules` in a
//! [`Transaction`] and hands that to a [`Store`]. A store knows its tables and nothing of the rules.

mod backend;
mod contention;
mod facets;
pub mod packs;
mod store;
mod transaction;
mod transfer;

pub use backend::SqlBackend;
pub use facets::submission_in_caller_transaction;
pub use store::{EventLog, Store};
pub use transaction::{Answer, LockLimit, Next, Transaction};

//! The load, decide, write plumbing that FlowFabric's SQL backends share.
//!
//! [`SqlBackend`] implements every facet of the engine once: it checks the arguments, wraps a rule of `ff-rules` in a
//! [`Job`] and hands that to a [`Store`]. A store knows its tables and nothing of the rules.

mod backend;
mod contention;
mod facets;
mod job;
pub mod packs;
mod store;
mod transfer;

pub use backend::SqlBackend;
pub use facets::guest_submit_job;
pub use job::{Answer, Job, LockLimit, Next};
pub use store::{EventLog, Store};

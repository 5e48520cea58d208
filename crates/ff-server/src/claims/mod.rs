//! What stands between workers' requests and the store's claims.

mod announcer;
mod lanes;
mod queue;
mod undelivered;

pub(crate) use announcer::Announcer;
pub(crate) use lanes::LeasedLanes;
pub(crate) use queue::{ClaimQueues, interrupted};
pub(crate) use undelivered::Undelivered;

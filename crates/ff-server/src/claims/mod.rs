//! What stands between workers' requests and the store's claims.

mod desk;
mod haul;
mod lanes;
mod roster;

pub(crate) use desk::Desk;
pub(crate) use haul::Haul;
pub(crate) use lanes::LeasedLanes;
pub(crate) use roster::Roster;

//! The backend on real servers.

mod blocked_callers;
mod cluster;
mod conformance;
mod connecting;
mod demotion;
mod deployments;
mod durability;
mod exchanges;
mod full_only;
mod layout;
mod lost_messages;
mod outages;
mod servers;

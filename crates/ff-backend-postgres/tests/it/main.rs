//! The Postgres backend, on real servers.

mod conformance;
mod connecting;
mod fixture;
mod floors;
mod full_only;
mod guest_locks;
mod migrations;
mod outages;
mod packs;
mod transactions;

//! The Postgres backend, on real servers.

mod caller_locks;
mod certificates;
mod conformance;
mod connecting;
mod contention;
mod fixture;
mod floors;
mod full_only;
mod health;
mod lanes;
mod migrations;
mod outages;
mod packs;
mod transactions;
mod urls;

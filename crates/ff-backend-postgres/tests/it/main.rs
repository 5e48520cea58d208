//! The Postgres backend, on real servers.

mod conformance;
mod fixture;
mod full_only;
mod connecting;
mod migrations;
mod outages;
mod transactions;

//! The Postgres backend, on real servers.

mod conformance;
mod fixture;
mod connecting;
mod migrations;
mod outages;
mod transactions;

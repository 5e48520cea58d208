//! The Postgres backend, on real servers.

mod conformance;
mod fixture;

//! FlowFabric on Valkey 7.2 or Redis 7.0 and later: standalone, behind Sentinel or as a cluster.
//!
//! Each operation is one call of a Lua function in the partition that it concerns. The library is loaded wherever it
//! is missing.

mod backend;
mod call;
mod deployment;
mod facets;
mod library;
mod link;
mod partition;
mod settings;
mod stored;
mod transfer;
mod wakeups;
mod wire;

pub use backend::{ValkeyBackend, connect};

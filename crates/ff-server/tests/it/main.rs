//! The server as its callers meet it.

mod access;
mod confinement;
mod conformance;
mod dashboard;
mod input;
mod large_answers;
mod limits;
mod metrics;
mod mounting;
mod openapi;
mod process;
mod proxies;
mod routes;
mod send;
mod starting;
mod support;
mod sync;
mod trace_context;
#[cfg(feature = "otlp")]
mod traces;
mod workers;

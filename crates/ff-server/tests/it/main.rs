//! The server as its callers meet it.

mod conformance;
mod support;

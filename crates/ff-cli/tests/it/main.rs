//! Drives the real `ff` binary, on each store and through a server.

#[macro_use]
mod support;

mod admission;
mod executions;
mod files;
mod flows;
mod moving;
mod server;
mod sync;
mod terminal;
mod upgrade;
mod work;

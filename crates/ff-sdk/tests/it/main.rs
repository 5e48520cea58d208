//! The SDK on real stores. Most tests run once on each, and some start worker processes and kill them.

#[macro_use]
mod support;

mod admission;
mod client;
mod crashes;
mod examples;
mod flows;
mod leases;
mod outages;
mod output;
mod postgres;
mod send;
mod signals;
mod steps;
mod submitting;
mod worker;

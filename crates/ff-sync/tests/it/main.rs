//! Tests of the protocol's bytes. The client meets a real server in the tests of `ff-server`.

mod bodies;
mod frames;
mod golden;
#[cfg(feature = "client")]
mod outbox;
mod samples;
#[cfg(feature = "client")]
mod scripted;
#[cfg(feature = "client")]
mod send;

use proptest::test_runner::{Config, RngSeed};

/// The same cases on every run.
fn seeded() -> Config {
    Config { cases: 256, rng_seed: RngSeed::Fixed(0x5F_1C), failure_persistence: None, ..Config::default() }
}

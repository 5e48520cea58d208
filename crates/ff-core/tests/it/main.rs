//! Tests of the codecs and of schedule timing.

mod cursor;
mod envelope;
mod golden;
mod handle;
mod timing;
mod token;

use proptest::test_runner::{Config, RngSeed};

/// The same cases on every run.
fn seeded() -> Config {
    Config { cases: 256, rng_seed: RngSeed::Fixed(0xF10F), failure_persistence: None, ..Config::default() }
}

//! Which seeds the randomised tests play.

use std::{env, ops::Range};

/// The seeds for a randomised test: the one in `FF_SEED`, else as many as `FF_SEEDS` says, else `usual` many.
pub fn seeds(usual: u64) -> Range<u64> {
    let number = |name| env::var(name).ok().map(|text| text.parse().unwrap_or_else(|_| panic!("{name} is no number")));
    number("FF_SEED").map_or_else(|| 0..number("FF_SEEDS").unwrap_or(usual), |seed: u64| seed..seed + 1)
}

//! The judges of `cargo xtask chaos` and `cargo xtask soak`. They read records, and know nothing of how a run is driven.

pub mod check;
pub mod flatness;
pub mod history;

//! The bytes that outlive a process: handles, event cursors, step snapshots and waitpoint tokens.
//!
//! Decoders never panic, check a length before allocating, and reject trailing bytes.

pub mod cursor;
pub mod envelope;
pub mod handle;
pub mod token;

//! The arguments and results of operations, one module for each part of the engine.

mod budget;
mod deployment;
mod event;
mod exchange;
mod execution;
mod flow;
mod grant;
mod lease;
mod options;
mod page;
mod quota;
mod retry;
mod schedule;
mod signal;
mod step;
mod stream;
mod submit;
mod summary;
mod words;

pub use budget::*;
pub use deployment::*;
pub use event::*;
pub use exchange::*;
pub use execution::*;
pub use flow::*;
pub use grant::*;
pub use lease::*;
#[doc(hidden)]
pub use options::{ExecutionOptions, KeyKind, is_default};
pub use page::*;
pub use quota::*;
pub use retry::*;
pub use schedule::*;
pub use signal::*;
pub use step::*;
pub use stream::*;
pub use submit::*;
pub use summary::Summary;
#[doc(hidden)]
pub use words::known_words;

fn default_lane() -> String {
    crate::limits::DEFAULT_LANE.to_owned()
}

fn default_lease_ms() -> u64 {
    crate::limits::DEFAULT_LEASE_MS
}

/// A checksum of a call's arguments, by which a store tells a repeated call from another under the same lease.
fn digest(parts: &[&[u8]]) -> u32 {
    parts.iter().fold(0, |sum, part| {
        crc32c::crc32c_append(crc32c::crc32c_append(sum, &(part.len() as u64).to_le_bytes()), part)
    })
}

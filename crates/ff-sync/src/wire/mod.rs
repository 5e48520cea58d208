//! The bytes of the sync protocol, for servers and for clients of your own. `docs/sync-protocol.md` says what they
//! mean.
//!
//! ```
//! use ff_sync::wire::{DeltaAck, Message};
//!
//! let ack = Message::from(DeltaAck::new(7, 7));
//! assert_eq!(Message::decode(&ack.encode()?)?, ack);
//! # Ok::<(), ff_sync::wire::FrameError>(())
//! ```

mod bits;
mod counts;
mod frame;
mod gorilla;
mod messages;
pub(crate) mod pack;
mod samples;

pub use frame::{FrameError, Message, Seal};
pub use messages::*;
pub use samples::{Sample, series_id};

/// The newest version of the protocol that this crate speaks.
pub const VERSION: u16 = 1;
/// Bytes in a frame's header.
pub const HEADER_BYTES: usize = 5;
/// The most bytes in a frame's body.
pub const BODY_BYTES: usize = 8 << 20;
/// The most commands that a client leaves unanswered, which is how many rejections a server remembers for it.
pub const WINDOW: usize = 4096;
/// The most shapes on one connection.
pub const SHAPES: usize = 64;
/// The largest amount in one sample. Amounts travel as doubles, which are exact up to here.
pub const SAMPLE_AMOUNT: u64 = 1 << 53;
/// The collection of commands and of documents, and the clock entry that counts commands.
pub const EXECUTIONS: &str = "executions";
/// The entry of a server's clock that holds [`extend_digest`] over the commands that it has answered.
pub const DIGEST: &str = "digest";
/// The entry of a server's clock that holds the last epoch that it saw before this connection.
pub const EPOCH: &str = "epoch";
/// The entry of a shape's clock that holds the number of its last snapshot or delta.
pub const LSN: &str = "lsn";

/// The CRC32C of a delta.
pub fn checksum(delta: &[u8]) -> u32 {
    crc32c::crc32c(delta)
}

/// The digest of a client's commands, which starts at 0, after one more with this [`checksum`].
pub fn extend_digest(digest: u32, checksum: u32) -> u32 {
    crc32c::crc32c_append(digest, &checksum.to_le_bytes())
}

//! FlowFabric's worker without I/O, which every SDK drives. It is internal: any release may change it.
//!
//! - A [`Machine`] decides when to claim, start, renew, send and stop. [`Event`]s and the time go in, and
//!   [`Command`]s come out.
//! - A [`Journal`] decides what each step and wait of one run does.
//! - An [`OutputBuffer`] gathers one run's frames into batches.
//!
//! Nothing here reads a clock or waits, and chance comes from a seed, so the same inputs give the same commands.

mod backoff;
mod journal;
mod machine;
mod output;

pub use backoff::Backoff;
pub use journal::{Journal, JournalError, Lookup, StepKind};
pub use machine::{BATCH_BYTES, CallId, Command, Event, Machine, Recipient, Settings, Stop, Write, Written, batch_len};
pub use output::OutputBuffer;

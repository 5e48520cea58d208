//! FlowFabric's state machine as pure functions, shared by the SQL backends.
//!
//! A rule reads from a [`View`](storage::View) of what its store has loaded. When something is missing it says what
//! it [wants](storage::Wants), and runs again once that is loaded. In the end it yields an answer and
//! [changes](storage::Changes). It does no I/O, and is handed the time and a random seed: see [`decide`].
//!
//! Rules trust their arguments: check those first with the `validate` and `prepare` methods of `ff-core`.

pub mod admission;
mod blob;
pub mod checkpoint;
mod claim;
pub mod control;
mod damage;
mod describe;
mod event;
pub mod exchange;
mod finish;
pub mod flow;
pub mod lease;
pub mod maintain;
pub mod portable;
pub mod read;
mod receipt;
mod record;
pub mod replay;
pub mod schedule;
mod select;
pub mod signal;
pub mod step;
pub mod storage;
pub mod stream;
pub mod submit;
mod timers;
mod transition;
mod trim;
mod txn;
pub mod version;
pub mod worker;

pub use event::unpack_events;
pub use txn::{Decision, Halt, Ruling, Txn, decide};

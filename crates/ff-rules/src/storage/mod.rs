//! What the rules ask of a store, and what they hand back to it.
//!
//! A store keeps four things: executions (packed bytes beside a [`Placement`] that it indexes), records (bytes under
//! a [`RecordKey`]), counts, and batches of events. It never looks inside the bytes.

mod changes;
mod timer;
mod view;
mod wants;

pub use changes::{Changes, CountChange, EventBatch, ExecutionWrite, Placement, Queued, RecordWrite};
pub use timer::{Timer, TimerClass, TimerRange};
pub use view::{Earliest, ExecutionRow, LaneRow, RecordRow, View};
pub use wants::{LaneRange, Listing, Queue, RecordKey, Scan, Search, Wants};

use ff_core::State;

/// The number that stands for a state in a column.
pub fn state_code(state: State) -> i16 {
    state as i16
}

/// The state that a column's number stands for.
pub fn state_from_code(code: i16) -> Option<State> {
    State::ALL.get(usize::try_from(code).ok()?).copied()
}

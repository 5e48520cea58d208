//! Suspension and signals.

mod condition;
mod deliver;
mod wait;
mod waitpoint;

pub use deliver::{deliver_signal, list_signals, signal_execution};
pub(crate) use wait::{resolution, time_out};
pub use wait::{resume_execution, suspend};
pub(crate) use waitpoint::forget_spent_waitpoints;
pub use waitpoint::{create_waitpoint, list_pending_waitpoints, rotate_signing_key, seed_signing_key};

//! FlowFabric's sync protocol and its client: submit while offline, and keep live views.
//!
//! An `Outbox` is a local file that takes commands and usage and holds views. A `Syncer` keeps it in step with an
//! `ff-server` whenever one can be reached. Both come with the default feature `client`; [`wire`] is the codec.

#[cfg(feature = "client")]
mod client;
mod command;
mod document;
mod shape;
pub mod wire;

#[cfg(feature = "client")]
pub use client::{Backlog, Notice, Outbox, Rejected, Rejection, Syncer, View};
pub use command::Command;
pub use document::Document;
pub use ff_core;
pub use shape::ShapeType;

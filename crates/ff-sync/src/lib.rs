//! FlowFabric's sync protocol and its client: submit while offline, and keep live views.

mod command;
mod document;
mod shape;
pub mod wire;

pub use command::Command;
pub use document::Document;
pub use shape::ShapeType;

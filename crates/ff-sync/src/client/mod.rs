//! The offline client. An [`Outbox`] is a local file, and a [`Syncer`] keeps it in step with a server.

mod file;
mod link;
mod notice;
mod outbox;
mod view;

pub use link::Syncer;
pub use notice::{Notice, Rejected, Rejection};
pub use outbox::{Backlog, Outbox};
pub use view::View;

/// 104 random bits as text.
fn random_name() -> String {
    format!("{:013x}{:013x}", ff_core::random_nonce(), ff_core::random_nonce())
}

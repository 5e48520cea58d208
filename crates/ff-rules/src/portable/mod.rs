//! Giving a whole deployment out and taking one in, as the items of [`ff_core::portable`].

mod convert;
mod export;
mod import;

pub use export::{Part, export};
pub use import::import;

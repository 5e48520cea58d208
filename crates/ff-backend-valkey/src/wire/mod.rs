//! What goes to Lua and what comes back.

mod pack;
mod reply;
mod submission;

pub(crate) use pack::{Blobs, Buffer, List, Pack, Raw, Table};
pub(crate) use reply::{Document, FromReply, Pairs, Reply, unexpected};
pub(crate) use submission::{Submission, packed_tags};

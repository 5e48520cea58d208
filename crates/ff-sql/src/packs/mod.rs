//! Packs: rows that hold several executions which were submitted together and still agree in all that is indexed.
//!
//! A store names its rows by a key `K` of its own.

#![allow(missing_docs, reason = "public only for the two SQL backends; fields are explained where they need it")]

mod loaded;
mod repack;
mod row;

pub use loaded::{LoadedPacks, Place};
pub use repack::{Repacked, repack};
pub use row::{
    IndexedState, Lineage, Member, Origin, Pack, PackRow, SortKey, created_at, read_ids, read_members, sort_key,
};

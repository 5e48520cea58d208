//! The stored shapes. All are MessagePack arrays unless noted, so a new field goes last and needs a default.
//! Each is stored after the header of [`version`](crate::version).

mod execution;
mod flow;
pub(crate) mod keys;
mod packing;
mod side;
mod spec;

pub use execution::*;
pub use flow::*;
pub(crate) use packing::{Packer, unreadable};
pub use side::*;
pub use spec::Spec;

use sha2::{Digest, Sha256};

/// Sixteen bytes that stand for some names. Names hold no control character, so a zero keeps them apart.
pub(crate) fn hash<'a>(names: impl IntoIterator<Item = &'a str>) -> [u8; 16] {
    let digest = names.into_iter().fold(Sha256::new(), |sha, name| sha.chain_update(name).chain_update([0])).finalize();
    std::array::from_fn(|index| digest[index])
}

pub(crate) fn short_hash<'a>(names: impl IntoIterator<Item = &'a str>) -> i64 {
    (u128::from_be_bytes(hash(names)) >> 64) as i64
}

pub(crate) fn pack_into(buffer: &mut Vec<u8>, value: &impl serde::Serialize) {
    rmp_serde::encode::write(buffer, value).expect("stored shapes always fit MessagePack");
}

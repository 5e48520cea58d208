//! Small named values.

use bytes::Bytes;

use crate::{Ruling, Txn, record::keys};

/// The value under `key`.
pub fn read_checkpoint(tx: &mut Txn<'_>, key: &str) -> Ruling<Option<Bytes>> {
    tx.get(&keys::checkpoints().at(key))
}

/// Stores or removes the value if it is `expected`, and says whether it was.
pub fn swap_checkpoint(tx: &mut Txn<'_>, key: &str, expected: Option<&Bytes>, value: Option<&Bytes>) -> Ruling<bool> {
    if read_checkpoint(tx, key)?.as_ref() != expected {
        return Ok(false);
    }
    match value {
        Some(value) => tx.put(keys::checkpoints().at(key), value),
        None => tx.delete(keys::checkpoints().at(key)),
    }
    Ok(true)
}

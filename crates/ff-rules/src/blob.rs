//! Payloads and results. Small ones are stored inside their execution, and large ones in records of their own.

use bytes::Bytes;

use crate::{
    Ruling, Txn,
    record::{
        Blob, Exec,
        keys::{self, Key},
    },
};

pub(crate) fn store(tx: &mut Txn<'_>, key: impl FnOnce() -> Key<Bytes>, bytes: &Bytes) -> Blob {
    if bytes.len() <= Blob::INLINE_BYTES {
        return Blob::Inline(bytes.clone());
    }
    tx.put(key(), bytes);
    Blob::Apart(bytes.len() as u32)
}

pub(crate) fn discard(tx: &mut Txn<'_>, key: Key<Bytes>, blob: Option<&Blob>) {
    if let Some(Blob::Apart(_)) = blob {
        tx.delete(key);
    }
}

pub(crate) fn payload(tx: &mut Txn<'_>, execution: &Exec) -> Ruling<Bytes> {
    match &execution.payload {
        Blob::Inline(bytes) => Ok(bytes.clone()),
        Blob::Apart(_) => tx.expect(&keys::payload(execution.id)),
    }
}

pub(crate) fn result(tx: &mut Txn<'_>, execution: &Exec) -> Ruling<Option<Bytes>> {
    match &execution.result {
        None => Ok(None),
        Some(Blob::Inline(bytes)) => Ok(Some(bytes.clone())),
        Some(Blob::Apart(_)) => tx.expect(&keys::result(execution.id)).map(Some),
    }
}

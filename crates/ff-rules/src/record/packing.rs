//! An execution's stored bytes: the length of its spec (4 bytes, big-endian), the spec, and then the rest.
//!
//! Neighbours in a batch mostly have equal specs, so a run of them is decoded, allocated and encoded once.

use std::sync::Arc;

use super::{Exec, Membership, Spec, pack_into};
use crate::storage::ExecutionRow;

/// Remembers the last spec that it met, with its bytes.
#[derive(Debug, Default)]
pub(crate) struct Packer {
    spec: Option<Arc<Spec>>,
    bytes: Vec<u8>,
}

impl Packer {
    pub fn pack(&mut self, execution: &Exec) -> Vec<u8> {
        if !self.spec.as_ref().is_some_and(|last| Arc::ptr_eq(last, &execution.spec)) {
            self.bytes.clear();
            pack_into(&mut self.bytes, &execution.spec);
            self.spec = Some(Arc::clone(&execution.spec));
        }
        let mut record = Vec::with_capacity(384);
        record.extend((self.bytes.len() as u32).to_be_bytes());
        record.extend(&self.bytes);
        pack_into(&mut record, execution);
        record
    }

    /// If the bytes do not decode, or contradict the row, the execution is marked unreadable.
    pub fn unpack(&mut self, row: &ExecutionRow<'_>) -> Exec {
        if let Some((spec, rest)) = self.split_spec(row.record)
            && let Ok(execution) = rmp_serde::from_slice::<Exec>(rest)
            && execution.state == row.state
            && spec.lane == row.lane
        {
            return Exec { id: row.id, spec, ..execution };
        }
        let spec = Spec { lane: row.lane.into(), kind: row.kind.into(), created_at: row.created_at, ..Spec::default() };
        // Whether anything depends on it is lost, so assume that something does.
        let member = row.flow.map(|flow| Box::new(Membership { outputs: 1, ..Membership::new(flow, String::new()) }));
        Exec { unreadable: true, member, ..Exec::new(row.id, spec, row.state) }
    }

    fn split_spec<'r>(&mut self, record: &'r [u8]) -> Option<(Arc<Spec>, &'r [u8])> {
        let (length, record) = record.split_first_chunk()?;
        let (bytes, rest) = record.split_at_checked(u32::from_be_bytes(*length) as usize)?;
        if self.bytes != bytes {
            self.spec = Some(rmp_serde::from_slice(bytes).ok()?);
            bytes.clone_into(&mut self.bytes);
        }
        Some((self.spec.clone()?, rest))
    }
}

/// For `#[serde(with)]`, where an execution must carry its spec.
pub(crate) mod with_spec {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use super::Exec;

    pub fn serialize<S: Serializer>(execution: &Exec, serializer: S) -> Result<S::Ok, S::Error> {
        (&execution.spec, execution).serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Box<Exec>, D::Error> {
        Deserialize::deserialize(deserializer).map(|(spec, rest)| Box::new(Exec { spec, ..rest }))
    }
}

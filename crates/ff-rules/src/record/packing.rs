//! An execution's stored bytes: the version's header, the length of its spec (4 bytes, big-endian), the spec, and
//! then the rest.
//!
//! Neighbours in a batch mostly have equal specs, so a run of them is decoded, allocated and encoded once.

use std::sync::Arc;

use super::{Exec, Membership, Spec, pack_into};
use crate::{
    storage::ExecutionRow,
    version::{self, Unreadable},
};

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
        record.extend(version::HEADER);
        record.extend((self.bytes.len() as u32).to_be_bytes());
        record.extend(&self.bytes);
        pack_into(&mut record, execution);
        record
    }

    /// Bytes that contradict their row count as damaged.
    pub fn unpack(&mut self, row: &ExecutionRow<'_>) -> Result<Exec, Unreadable> {
        let (spec, rest) = self.split_spec(version::body(row.record)?)?;
        let execution: Exec = version::decode(rest)?;
        if execution.state != row.state || spec.lane != row.lane {
            return Err(Unreadable::Damaged);
        }
        Ok(Exec { id: row.id, spec, ..execution })
    }

    fn split_spec<'r>(&mut self, record: &'r [u8]) -> Result<(Arc<Spec>, &'r [u8]), Unreadable> {
        let (length, record) = record.split_first_chunk().ok_or(Unreadable::Damaged)?;
        let (bytes, rest) = record.split_at_checked(u32::from_be_bytes(*length) as usize).ok_or(Unreadable::Damaged)?;
        if self.bytes != bytes {
            self.spec = Some(version::decode(bytes)?);
            bytes.clone_into(&mut self.bytes);
        }
        Ok((self.spec.clone().ok_or(Unreadable::Damaged)?, rest))
    }
}

/// Stands in for an execution whose bytes cannot be read, with what its row says of it.
pub(crate) fn unreadable(row: &ExecutionRow<'_>) -> Exec {
    let spec = Spec { lane: row.lane.into(), kind: row.kind.into(), created_at: row.created_at, ..Spec::default() };
    // Whether anything depends on it is lost, so assume that something does.
    let member = row.flow.map(|flow| Box::new(Membership { outputs: 1, ..Membership::new(flow, String::new()) }));
    Exec { unreadable: true, member, ..Exec::new(row.id, spec, row.state) }
}

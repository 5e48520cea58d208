//! A row of the `packs` table: executions that were submitted together and still agree in all that is indexed.

use bytes::{BufMut, Bytes};
use ff_core::{ExecutionId, FlowId, State, Timestamp};
use ff_rules::storage::{ExecutionRow, Placement, Queue, Queued, Timer};
use uuid::Uuid;

const ID_BYTES: usize = 16;
/// The first byte of the column `records`. Members of a pack differ in little but their payloads, so several are
/// compressed together.
const PLAIN: u8 = 0;
const LZ4: u8 = 1;
/// LZ4 expands its input by less than this.
const MOST_EXPANSION: usize = 256;

/// A creation time and an id, which sort as bytes the way they do as a pair.
pub(crate) type SortKey = [u8; 8 + ID_BYTES];

/// A time before 1970 gives the lowest key.
pub(crate) fn sort_key(created_ms: i64, id: ExecutionId) -> SortKey {
    let mut key = SortKey::default();
    if created_ms >= 0 {
        key[..8].copy_from_slice(&created_ms.to_be_bytes());
        key[8..].copy_from_slice(id.as_bytes());
    }
    key
}

pub(crate) fn created_at(sort_key: &[u8]) -> Timestamp {
    Timestamp::from_millis(sort_key.first_chunk().map_or(0, |time| i64::from_be_bytes(*time)))
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct PackKey {
    pub family: Uuid,
    pub part: i32,
}

/// What never changes, and so is the same throughout a family.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Origin<'a> {
    pub created_at: Timestamp,
    pub lane: &'a str,
    pub kind: &'a str,
}

/// What changes, and splits a pack when it changes for only some.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Standing {
    pub state: State,
    pub flow: Option<FlowId>,
    pub queued: Option<(Queue, i16)>,
    pub timer: Option<Timer>,
}

impl Standing {
    pub fn of(placement: &Placement) -> Self {
        let queued = placement.queued.map(|Queued { queue, rank }| (queue, rank));
        Self { state: placement.state, flow: placement.flow, queued, timer: placement.timer }
    }
}

pub(crate) struct Member<R> {
    pub id: ExecutionId,
    /// Its bit, which it keeps for life.
    pub slot: i32,
    pub record: R,
}

/// A pack as it was loaded.
pub(crate) struct Pack {
    pub key: PackKey,
    pub created_at: Timestamp,
    pub lane: String,
    pub kind: String,
    pub standing: Standing,
    pub members: Vec<Member<Bytes>>,
}

impl Pack {
    pub fn origin(&self) -> Origin<'_> {
        Origin { created_at: self.created_at, lane: &self.lane, kind: &self.kind }
    }

    pub fn row(&self, member: usize) -> ExecutionRow<'_> {
        let (Member { id, record, .. }, Standing { state, flow, .. }) = (&self.members[member], self.standing);
        ExecutionRow { id: *id, record, lane: &self.lane, kind: &self.kind, state, created_at: self.created_at, flow }
    }
}

/// Reads the columns `slots`, `ids` and `records`. Where a length is damaged, that member gets all the remaining
/// bytes and the later ones none, so the rules find each of them damaged and nothing is thrown away.
pub(crate) fn read_members(slots: i32, ids: &[u8], records: &[u8]) -> Vec<Member<Bytes>> {
    let mut rest = expand(records).unwrap_or_else(|| Bytes::copy_from_slice(records));
    let slots = (0..i32::BITS).map(|bit| 1 << bit).filter(|slot| slots & slot != 0);
    let member = |(id, slot): (&[u8; ID_BYTES], i32)| {
        let length = rest.first_chunk().map(|length| u32::from_be_bytes(*length) as usize);
        let record = match length.filter(|length| *length <= rest.len() - 4) {
            Some(length) => rest.split_to(4 + length).split_off(4),
            None => std::mem::take(&mut rest),
        };
        Member { id: ExecutionId::from_bytes(*id), slot, record }
    };
    ids.as_chunks().0.iter().zip(slots).map(member).collect()
}

fn expand(records: &[u8]) -> Option<Bytes> {
    match records.split_first()? {
        (&PLAIN, plain) => Some(Bytes::copy_from_slice(plain)),
        (&LZ4, packed) => {
            let (size, block) = lz4_flex::block::uncompressed_size(packed).ok()?;
            let size = Some(size).filter(|size| *size <= block.len() * MOST_EXPANSION)?;
            lz4_flex::block::decompress(block, size).ok().map(Bytes::from)
        }
        _ => None,
    }
}

/// A pack to be written.
pub(crate) struct PackRow<'a> {
    pub key: PackKey,
    pub origin: Origin<'a>,
    pub standing: Standing,
    pub slots: i32,
    pub first_key: SortKey,
    pub last_key: SortKey,
    pub ids: Vec<u8>,
    pub records: Vec<u8>,
}

impl<'a> PackRow<'a> {
    /// A row of `members`, which are in order and at least one. A row that is new is named after their slots.
    pub fn new(
        family: Uuid,
        part: Option<i32>,
        origin: Origin<'a>,
        standing: Standing,
        members: &[Member<&[u8]>],
    ) -> Self {
        let mut ids = Vec::with_capacity(members.len() * ID_BYTES);
        let mut records = Vec::with_capacity(members.iter().fold(1, |size, member| size + 4 + member.record.len()));
        records.push(PLAIN);
        for member in members {
            ids.put_slice(member.id.as_bytes());
            records.put_u32(member.record.len() as u32);
            records.put_slice(member.record);
        }
        if members.len() > 1 {
            records = [&[LZ4], &lz4_flex::block::compress_prepend_size(&records[1..])[..]].concat();
        }
        let slots = members.iter().fold(0, |slots, member| slots | member.slot);
        let key_of = |member: &Member<_>| sort_key(origin.created_at.as_millis(), member.id);
        let (first_key, last_key) = (key_of(&members[0]), key_of(&members[members.len() - 1]));
        let key = PackKey { family, part: part.unwrap_or(slots) };
        Self { key, origin, standing, slots, first_key, last_key, ids, records }
    }
}

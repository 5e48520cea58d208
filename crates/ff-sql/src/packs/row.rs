//! A pack as it is loaded and as it is written, and the bytes of its columns.

use bytes::{BufMut, Bytes};
use ff_core::{ExecutionId, FlowId, State, Timestamp};
use ff_rules::{
    storage::{ExecutionRow, Placement, Queue, Queued, Timer},
    version,
};

const ID_BYTES: usize = 16;
/// The first byte of the column `records`. Members of a pack differ in little but their payloads, so several are
/// compressed together. A later release that lays the column out otherwise starts it with its version's header.
const PLAIN: u8 = 0;
const LZ4: u8 = 1;
/// LZ4 expands its input by less than this.
const MOST_EXPANSION: usize = 256;

/// A creation time and an id, which sort as bytes the way they do as a pair.
pub type SortKey = [u8; 8 + ID_BYTES];

/// A time before 1970 gives the lowest key.
pub fn sort_key(created_ms: i64, id: ExecutionId) -> SortKey {
    let mut key = SortKey::default();
    if created_ms >= 0 {
        key[..8].copy_from_slice(&created_ms.to_be_bytes());
        key[8..].copy_from_slice(id.as_bytes());
    }
    key
}

pub fn created_at(sort_key: &[u8]) -> Timestamp {
    Timestamp::from_millis(sort_key.first_chunk().map_or(0, |time| i64::from_be_bytes(*time)))
}

/// Where a row that is written comes from.
#[derive(Clone, Copy)]
pub enum Lineage<K> {
    /// It replaces this row.
    Same(K),
    /// Its members have left this row.
    SplitFrom(K),
    /// Its members are new.
    New,
}

/// The indexed columns that never change. Rows that split from a pack have the same.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Origin<'a> {
    pub created_at: Timestamp,
    pub lane: &'a str,
    pub kind: &'a str,
}

/// The indexed columns that can change. All members of a pack agree in them, so a change to only some members splits
/// it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct IndexedState {
    pub state: State,
    pub flow: Option<FlowId>,
    pub queued: Option<(Queue, i16)>,
    pub timer: Option<Timer>,
}

impl IndexedState {
    pub fn of(placement: &Placement) -> Self {
        let queued = placement.queued.map(|Queued { queue, rank }| (queue, rank));
        Self { state: placement.state, flow: placement.flow, queued, timer: placement.timer }
    }
}

pub struct Member<R> {
    pub id: ExecutionId,
    /// Its bit within the pack. It keeps the same bit when the pack splits.
    pub bit: i32,
    pub record: R,
}

/// A pack as it was loaded.
pub struct Pack<K> {
    pub key: K,
    pub created_at: Timestamp,
    pub lane: String,
    pub kind: String,
    pub indexed: IndexedState,
    pub members: Vec<Member<Bytes>>,
}

impl<K> Pack<K> {
    pub fn origin(&self) -> Origin<'_> {
        Origin { created_at: self.created_at, lane: &self.lane, kind: &self.kind }
    }

    pub fn row(&self, member: usize) -> ExecutionRow<'_> {
        let (Member { id, record, .. }, IndexedState { state, flow, queued, .. }) =
            (&self.members[member], self.indexed);
        let (Origin { created_at, lane, kind }, queue) = (self.origin(), queued.map(|(queue, _)| queue));
        ExecutionRow { id: *id, record, lane, kind, state, created_at, flow, queue }
    }
}

/// Reads the column `ids`.
pub fn read_ids(ids: &[u8]) -> impl Iterator<Item = ExecutionId> {
    ids.as_chunks().0.iter().map(|id| ExecutionId::from_bytes(*id))
}

fn with_bits(member_bits: i32, ids: &[u8]) -> impl Iterator<Item = (ExecutionId, i32)> {
    read_ids(ids).zip((0..i32::BITS).map(|index| 1 << index).filter(move |bit| member_bits & bit != 0))
}

/// Reads the columns `slots`, `ids` and `records`. Where a length is damaged, that member gets all the remaining
/// bytes and the later ones none, so the rules find each of them damaged and nothing is thrown away.
pub fn read_members(member_bits: i32, ids: &[u8], records: &[u8]) -> Vec<Member<Bytes>> {
    if version::body(records).is_err() {
        // A later release wrote this pack. Give each member that release's header, so that the rules treat all as newer
        // and never rewrite the pack.
        let header = Bytes::copy_from_slice(&records[..version::HEADER.len()]);
        return with_bits(member_bits, ids).map(|(id, bit)| Member { id, bit, record: header.clone() }).collect();
    }
    let mut rest = expand(records).unwrap_or_else(|| Bytes::copy_from_slice(records));
    let member = |(id, bit)| {
        let length = rest.first_chunk().map(|length| u32::from_be_bytes(*length) as usize);
        let record = match length.filter(|length| *length <= rest.len() - 4) {
            Some(length) => rest.split_to(4 + length).split_off(4),
            None => std::mem::take(&mut rest),
        };
        Member { id, bit, record }
    };
    with_bits(member_bits, ids).map(member).collect()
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
pub struct PackRow<'a, K> {
    pub lineage: Lineage<K>,
    pub origin: Origin<'a>,
    pub indexed: IndexedState,
    pub member_bits: i32,
    pub first_key: SortKey,
    pub last_key: SortKey,
    pub ids: Vec<u8>,
    pub records: Vec<u8>,
}

impl<'a, K> PackRow<'a, K> {
    /// A row of `members`, which are in order and at least one.
    pub(super) fn new(
        lineage: Lineage<K>,
        origin: Origin<'a>,
        indexed: IndexedState,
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
        let member_bits = members.iter().fold(0, |member_bits, member| member_bits | member.bit);
        let key_of = |member: &Member<_>| sort_key(origin.created_at.as_millis(), member.id);
        let (first_key, last_key) = (key_of(&members[0]), key_of(&members[members.len() - 1]));
        Self { lineage, origin, indexed, member_bits, first_key, last_key, ids, records }
    }

    /// Each member's id and bit.
    pub fn members(&self) -> impl Iterator<Item = (ExecutionId, i32)> {
        with_bits(self.member_bits, &self.ids)
    }
}

//! Turning changed executions into rows. New executions are packed together, and a pack is split when its members come
//! to differ in an indexed column.

use std::{collections::BTreeMap, hash::Hash};

use ff_rules::storage::{Changes, ExecutionWrite};

use super::{IndexedState, Lineage, LoadedPacks, Member, Origin, Pack, PackRow};

/// The most members of a pack: each has one bit of the 32-bit column `slots`.
const PACK_MEMBERS: usize = 32;
/// A batch with fewer executions of the same sort gets a row for each. Packing so few would save little, and would make
/// them share a lock.
const WORTH_PACKING: usize = 32;
/// A larger batch is spread over at least this many packs, so that several workers can claim from it at once.
const FEWEST_PACKS: usize = 8;
/// Records grow as they run, so a new pack leaves room.
const NEW_PACK_BYTES: usize = 5_000;
/// With its other columns, a row of this size still fits a page of Postgres.
const PACK_BYTES: usize = 7_000;

pub struct Repacked<'a, K> {
    pub rows: Vec<PackRow<'a, K>>,
    /// Rows whose members were all removed.
    pub emptied: Vec<K>,
    /// Loaded packs of which some members were not written.
    pub passed_over: Vec<&'a Pack<K>>,
}

#[derive(Clone, Copy)]
enum Fate<'a> {
    Untouched,
    Written(&'a ExecutionWrite),
    Removed,
}

/// The rows that store these changes. Every stored execution that they touch must be among the loaded.
pub fn repack<'a, K: Copy + Eq + Hash>(changes: &'a Changes, loaded: &'a LoadedPacks<K>) -> Repacked<'a, K> {
    let mut fates: Vec<_> = loaded.iter().map(|pack| vec![Fate::Untouched; pack.members.len()]).collect();
    let mut new: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for write in &changes.executions {
        if let Some((pack, member)) = loaded.place_of(write.id) {
            fates[pack][member] = Fate::Written(write);
        } else {
            let placement = &write.placement;
            let origin = Origin { created_at: placement.created_at(), lane: placement.lane(), kind: placement.kind() };
            let member = Member { id: write.id, bit: 0, record: &write.record[..] };
            new.entry((IndexedState::of(placement), origin)).or_default().push(member);
        }
    }
    for (pack, member) in changes.removed.iter().filter_map(|id| loaded.place_of(*id)) {
        fates[pack][member] = Fate::Removed;
    }

    let mut repacked = Repacked { rows: Vec::new(), emptied: Vec::new(), passed_over: Vec::new() };
    for (pack, fates) in loaded.iter().zip(fates) {
        let untouched = fates.iter().filter(|fate| matches!(fate, Fate::Untouched)).count();
        repacked.passed_over.extend((untouched > 0).then_some(pack));
        if untouched < fates.len() {
            repacked.split(pack, &fates);
        }
    }
    for ((indexed, origin), members) in new {
        repacked.pack(origin, indexed, members);
    }
    repacked
}

impl<'a, K: Copy> Repacked<'a, K> {
    fn pack(&mut self, origin: Origin<'a>, indexed: IndexedState, mut members: Vec<Member<&[u8]>>) {
        members.sort_unstable_by_key(|member| member.id);
        let most = if members.len() < WORTH_PACKING { 1 } else { PACK_MEMBERS.min(members.len() / FEWEST_PACKS) };
        for members in members.chunks_mut(most) {
            for (index, member) in members.iter_mut().enumerate() {
                member.bit = 1 << index;
            }
            self.put(Lineage::New, origin, indexed, members);
        }
    }

    fn split(&mut self, pack: &'a Pack<K>, fates: &[Fate<'_>]) {
        // Unchanged members keep the row, so that a transaction which waits for its lock still finds them there.
        // Changed members move out even if their indexed columns are the same. Otherwise a handler that writes steps
        // would keep competing with its neighbours for one lock.
        let (mut untouched, mut groups) = (Vec::new(), Vec::<(IndexedState, Vec<_>)>::new());
        for (&Member { id, bit, ref record }, fate) in pack.members.iter().zip(fates) {
            match fate {
                Fate::Untouched => untouched.push(Member { id, bit, record: &record[..] }),
                Fate::Written(write) => {
                    let (indexed, member) =
                        (IndexedState::of(&write.placement), Member { id, bit, record: &write.record[..] });
                    match groups.iter_mut().find(|(shared, _)| *shared == indexed) {
                        Some((_, members)) => members.push(member),
                        None => groups.push((indexed, vec![member])),
                    }
                }
                Fate::Removed => {}
            }
        }
        let stayers = (!untouched.is_empty()).then_some((pack.indexed, untouched));
        if stayers.is_none() && groups.is_empty() {
            self.emptied.push(pack.key);
        }
        let mut lineage = Lineage::Same(pack.key);
        for (indexed, members) in stayers.into_iter().chain(groups) {
            self.put(lineage, pack.origin(), indexed, &members);
            lineage = Lineage::SplitFrom(pack.key);
        }
    }

    /// Adds one row of `members`, or halves them until each row is small enough or has one member.
    fn put(&mut self, lineage: Lineage<K>, origin: Origin<'a>, indexed: IndexedState, members: &[Member<&[u8]>]) {
        let (most_bytes, of_second) = match lineage {
            Lineage::Same(key) | Lineage::SplitFrom(key) => (PACK_BYTES, Lineage::SplitFrom(key)),
            Lineage::New => (NEW_PACK_BYTES, Lineage::New),
        };
        let row = PackRow::new(lineage, origin, indexed, members);
        if row.records.len() <= most_bytes || members.len() == 1 {
            return self.rows.push(row);
        }
        let (first, second) = members.split_at(members.len() / 2);
        self.put(lineage, origin, indexed, first);
        self.put(of_second, origin, indexed, second);
    }
}

//! Turning changed executions into rows: new ones are packed, and packs split where their members part ways.

use std::collections::BTreeMap;

use ff_core::{ExecutionId, Hint, HintSet};
use ff_rules::storage::{Changes, ExecutionWrite};
use uuid::Uuid;

use crate::{
    locks::Locks,
    pack::{Member, Origin, Pack, PackKey, PackRow, Standing},
};

/// One for each bit of `slots`.
const PACK_MEMBERS: usize = 32;
/// Fewer than this, alike and submitted together, get a row each: packing them saves little, and they would share
/// their locks.
const WORTH_PACKING: usize = 32;
/// More are spread over this many packs at least, so that several workers can claim them at once.
const FEWEST_PACKS: usize = 8;
/// Records grow as they run, so a new pack leaves room.
const NEW_PACK_BYTES: usize = 5_000;
/// With its other columns, a row of this size still fits a page.
const PACK_BYTES: usize = 7_000;

#[derive(Default)]
pub(crate) struct Repacked<'a> {
    pub rows: Vec<PackRow<'a>>,
    /// Each new execution with its family and slot, in order.
    pub new_ids: Vec<(ExecutionId, Uuid, i32)>,
    pub emptied: Vec<PackKey>,
}

#[derive(Clone, Copy)]
enum Fate<'a> {
    Untouched,
    Written(&'a ExecutionWrite),
    Removed,
}

/// Adds a hint for queued work that was locked but not taken, since other claims have passed over it meanwhile.
pub(crate) fn repack<'a>(changes: &'a Changes, locks: &'a Locks, hints: &mut HintSet) -> Repacked<'a> {
    let mut fates: Vec<_> = locks.packs.iter().map(|pack| vec![Fate::Untouched; pack.members.len()]).collect();
    let mut new: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for write in &changes.executions {
        if let Some((pack, member)) = locks.place_of(write.id) {
            fates[pack][member] = Fate::Written(write);
        } else {
            let placement = &write.placement;
            let origin = Origin { created_at: placement.created_at(), lane: placement.lane(), kind: placement.kind() };
            let member = Member { id: write.id, slot: 0, record: &write.record[..] };
            new.entry((Standing::of(placement), origin)).or_default().push(member);
        }
    }
    for (pack, member) in changes.removed.iter().filter_map(|id| locks.place_of(*id)) {
        fates[pack][member] = Fate::Removed;
    }

    let mut repacked = Repacked::default();
    for (pack, fates) in locks.packs.iter().zip(fates) {
        let untouched = fates.iter().filter(|fate| matches!(fate, Fate::Untouched)).count();
        if untouched > 0 && pack.standing.queued.is_some() {
            hints.insert(Hint::Work(pack.lane.clone()));
        }
        if untouched < fates.len() {
            repacked.split(pack, &fates);
        }
    }
    for ((standing, origin), members) in new {
        repacked.pack(origin, standing, members);
    }
    repacked.new_ids.sort_unstable();
    repacked
}

impl<'a> Repacked<'a> {
    fn pack(&mut self, origin: Origin<'a>, standing: Standing, mut members: Vec<Member<&[u8]>>) {
        members.sort_unstable_by_key(|member| member.id);
        let most = if members.len() < WORTH_PACKING { 1 } else { PACK_MEMBERS.min(members.len() / FEWEST_PACKS) };
        for members in members.chunks_mut(most) {
            let family = Uuid::now_v7();
            for (bit, member) in members.iter_mut().enumerate() {
                member.slot = 1 << bit;
                self.new_ids.push((member.id, family, member.slot));
            }
            self.put(members, NEW_PACK_BYTES, None, &|part, members| {
                PackRow::new(family, part, origin, standing, members)
            });
        }
    }

    fn split(&mut self, pack: &'a Pack, fates: &[Fate<'_>]) {
        // The untouched come first and keep the row, so that whoever waits for its lock still finds them in it. The
        // others leave even if they stand as before: a handler that writes steps must not queue behind its neighbours.
        let (mut untouched, mut groups) = (Vec::new(), Vec::<(Standing, Vec<_>)>::new());
        for (&Member { id, slot, ref record }, fate) in pack.members.iter().zip(fates) {
            match fate {
                Fate::Untouched => untouched.push(Member { id, slot, record: &record[..] }),
                Fate::Written(write) => {
                    let (standing, member) =
                        (Standing::of(&write.placement), Member { id, slot, record: &write.record[..] });
                    match groups.iter_mut().find(|(shared, _)| *shared == standing) {
                        Some((_, members)) => members.push(member),
                        None => groups.push((standing, vec![member])),
                    }
                }
                Fate::Removed => {}
            }
        }
        let mut part = Some(pack.key.part);
        let stayers = (!untouched.is_empty()).then_some((pack.standing, untouched));
        for (standing, members) in stayers.into_iter().chain(groups) {
            self.put(&members, PACK_BYTES, part.take(), &|part, members| {
                PackRow::new(pack.key.family, part, pack.origin(), standing, members)
            });
        }
        self.emptied.extend(part.map(|_| pack.key));
    }

    /// Adds one row of `members`, or halves them until each row is within `bytes` or has one member.
    fn put(
        &mut self,
        members: &[Member<&[u8]>],
        bytes: usize,
        part: Option<i32>,
        row_of: &impl Fn(Option<i32>, &[Member<&[u8]>]) -> PackRow<'a>,
    ) {
        let row = row_of(part, members);
        if row.records.len() <= bytes || members.len() == 1 {
            return self.rows.push(row);
        }
        let (first, second) = members.split_at(members.len() / 2);
        self.put(first, bytes, part, row_of);
        self.put(second, bytes, None, row_of);
    }
}

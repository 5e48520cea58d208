//! Turning changed executions into rows: new ones are packed, and packs split where their members part ways.

use std::collections::BTreeMap;

use ff_core::{ExecutionId, Hint, HintSet};
use ff_rules::storage::{Changes, ExecutionWrite};
use uuid::Uuid;

use crate::{
    locks::Locks,
    pack::{Member, Origin, Pack, PackKey, PackRow, Standing},
};

/// The SQL that searches for ready work assumes this many in its first step.
const PACK_MEMBERS: usize = 16;
/// Fewer than this, alike and submitted together, get a row each: packing them saves little, and they would share
/// their locks.
const WORTH_PACKING: usize = 32;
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
        let most = if members.len() < WORTH_PACKING { 1 } else { PACK_MEMBERS };
        for members in runs(&mut members, most, NEW_PACK_BYTES) {
            let family = Uuid::now_v7();
            for (bit, member) in members.iter_mut().enumerate() {
                member.slot = 1 << bit;
                self.new_ids.push((member.id, family, member.slot));
            }
            self.rows.push(PackRow::new(family, None, origin, standing, members));
        }
    }

    fn split(&mut self, pack: &'a Pack, fates: &[Fate<'_>]) {
        // Those who stay come first and keep the row, so that whoever waits for its lock still finds them in it.
        let mut groups = vec![(pack.standing, Vec::new())];
        for (member, fate) in pack.members.iter().zip(fates) {
            let (standing, record) = match fate {
                Fate::Untouched => (pack.standing, &member.record[..]),
                Fate::Written(write) => (Standing::of(&write.placement), &write.record[..]),
                Fate::Removed => continue,
            };
            let member = Member { id: member.id, slot: member.slot, record };
            match groups.iter_mut().find(|(shared, _)| *shared == standing) {
                Some((_, members)) => members.push(member),
                None => groups.push((standing, vec![member])),
            }
        }
        let mut part = Some(pack.key.part);
        for (standing, mut members) in groups {
            for members in runs(&mut members, PACK_MEMBERS, PACK_BYTES) {
                self.rows.push(PackRow::new(pack.key.family, part.take(), pack.origin(), standing, members));
            }
        }
        self.emptied.extend(part.map(|_| pack.key));
    }
}

/// Cuts members into runs of at most `most`, and at most `bytes` unless one alone is larger.
fn runs<'m, 'r>(
    mut members: &'m mut [Member<&'r [u8]>],
    most: usize,
    bytes: usize,
) -> impl Iterator<Item = &'m mut [Member<&'r [u8]>]> {
    std::iter::from_fn(move || {
        let mut total = 0;
        let fitting = members.iter().take(most).take_while(|member| {
            total += member.record.len();
            total <= bytes
        });
        let length = fitting.count().max(1);
        members.split_off_mut(..length)
    })
}

//! Finding executions through the indexes of `packs`, without reading their records.
//!
//! The ids in different packs can interleave, so the first packs do not always hold the first executions. A search
//! reads on until it has enough, and the next pack begins after the last of those.

use std::collections::BinaryHeap;

use ff_core::ExecutionId;
use ff_rules::storage::{Listing, Queue, TimerRange, state_code};
use ff_sql::packs::{created_at, read_ids, sort_key};
use rusqlite::{Connection, Result, Row, params};

/// The number of a pack, and the index of a member within it.
pub(crate) type Found = (i64, usize);

/// The members with the lowest keys among those offered.
struct Lowest<K> {
    limit: usize,
    kept: BinaryHeap<(K, Found)>,
}

impl<K: Ord> Lowest<K> {
    fn new(limit: u32) -> Self {
        Self { limit: limit as usize, kept: BinaryHeap::new() }
    }

    fn is_full(&self) -> bool {
        self.kept.len() == self.limit
    }

    fn shuts_out(&self, key: &K) -> bool {
        self.is_full() && self.kept.peek().is_none_or(|(highest, _)| key > highest)
    }

    /// Offers those members of the pack to which `key_of` gives a key.
    fn offer(&mut self, head: &Head<'_>, key_of: impl Fn(ExecutionId) -> Option<K>) {
        for (member, id) in read_ids(head.ids).enumerate() {
            let Some(key) = key_of(id).filter(|key| !self.shuts_out(key)) else { continue };
            self.kept.push((key, (head.number, member)));
            if self.kept.len() > self.limit {
                self.kept.pop();
            }
        }
    }

    fn in_order(self) -> Vec<Found> {
        let mut kept = self.kept.into_vec();
        kept.sort_unstable();
        kept.into_iter().map(|(_, found)| found).collect()
    }
}

/// A row that begins with `number, first_key, ids`.
struct Head<'r> {
    number: i64,
    created_ms: i64,
    first: u128,
    ids: &'r [u8],
}

impl<'r> Head<'r> {
    fn of(row: &'r Row<'_>) -> Result<Self> {
        let first_key = row.get_ref(1)?.as_blob()?;
        let first = first_key.last_chunk().map_or(0, |id| u128::from_be_bytes(*id));
        let (created_ms, ids) = (created_at(first_key).as_millis(), row.get_ref(2)?.as_blob()?);
        Ok(Self { number: row.get(0)?, created_ms, first, ids })
    }
}

fn as_number(id: ExecutionId) -> u128 {
    u128::from_be_bytes(*id.as_bytes())
}

pub(crate) fn ready(db: &Connection, lane: &str, queues: &[Queue], limit: u32) -> Result<Vec<Found>> {
    let mut in_queue = db.prepare_cached(
        "SELECT number, first_key, ids, rank FROM packs INDEXED BY packs_ready
         WHERE lane = ?1 AND route = ?2 AND tenant = ?3 ORDER BY rank, first_key",
    )?;
    let mut lowest = Lowest::new(limit);
    for queue in queues {
        let mut rows = in_queue.query(params![lane, queue.route, queue.tenant])?;
        while let Some(row) = rows.next()? {
            let (head, rank) = (Head::of(row)?, row.get::<_, i16>(3)?);
            if lowest.shuts_out(&(rank, head.created_ms, head.first)) {
                break;
            }
            lowest.offer(&head, |id| Some((rank, head.created_ms, as_number(id))));
        }
    }
    Ok(lowest.in_order())
}

pub(crate) fn due(db: &Connection, range: &TimerRange) -> Result<Vec<Found>> {
    let mut by_timer = db.prepare_cached(
        "SELECT number, first_key, ids, timer FROM packs INDEXED BY packs_by_timer
         WHERE timer BETWEEN ?1 AND ?2 ORDER BY timer",
    )?;
    let (mut rows, mut lowest) = (by_timer.query([range.first.0, range.last.0])?, Lowest::new(range.limit));
    while let Some(row) = rows.next()?.filter(|_| !lowest.is_full()) {
        let timer: i64 = row.get(3)?;
        lowest.offer(&Head::of(row)?, |id| Some((timer, id)));
    }
    Ok(lowest.in_order())
}

/// The index orders packs only within one lane, kind and state. So this searches each combination that has a count, and
/// merges the results.
pub(crate) fn listed(db: &Connection, listing: &Listing) -> Result<Vec<Found>> {
    let mut groups = db.prepare_cached(
        "SELECT lane, kind, state FROM counts
         WHERE (?1 IS NULL OR lane = ?1) AND (?2 IS NULL OR kind = ?2) AND (?3 IS NULL OR state = ?3)",
    )?;
    let mut in_group = db.prepare_cached(&format!(
        "SELECT number, first_key, ids FROM packs INDEXED BY packs_listed
         WHERE lane = ?1 AND kind = ?2 AND state = ?3 AND shared = ?4 AND first_key >= ?5 AND first_key < ?6
         ORDER BY first_key {}",
        if listing.newest_first { "DESC" } else { "ASC" }
    ))?;
    let Listing { after, before, newest_first, .. } = *listing;
    let key = |time: i64, id: u128| if newest_first { (-time, !id) } else { (time, id) };
    let mut lowest = Lowest::new(listing.limit);
    let wanted = params![listing.lane, listing.kind, listing.state.map(state_code)];
    for group in groups.query_map(wanted, |row| row.try_into())? {
        let (lane, kind, state): (String, String, i16) = group?;
        for shared in [false, true] {
            // A pack that begins before `after` may have members after it. All its members were created in the same
            // millisecond, so start at the beginning of that.
            let from = sort_key(after.0, if shared { ExecutionId::from_bytes([0; 16]) } else { after.1 });
            let mut rows = in_group.query(params![lane, kind, state, shared, from, sort_key(before.0, before.1)])?;
            while let Some(row) = rows.next()? {
                let head = Head::of(row)?;
                let time = head.created_ms;
                if lowest.shuts_out(&key(time, if shared && newest_first { u128::MAX } else { head.first })) {
                    break;
                }
                lowest.offer(&head, |id| (after < (time, id) && (time, id) < before).then(|| key(time, as_number(id))));
            }
        }
    }
    Ok(lowest.in_order())
}

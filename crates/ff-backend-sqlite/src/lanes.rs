//! Listings. One index orders executions within each lane, kind and state; the counts say which of those exist, and
//! a listing merges the heads of the ones it needs.

use ff_core::{State, Timestamp};
use ff_rules::storage::{LaneRange, LaneRow, Listing, state_code, state_from_code};
use rusqlite::{Connection, OptionalExtension, Result, params};

/// Merges ascending `rows` into `best`, and stops reading them once they can no longer make the first `limit`.
pub(crate) fn keep_best<T: Ord>(best: &mut Vec<T>, rows: impl Iterator<Item = Result<T>>, limit: u32) -> Result<()> {
    let last = (limit as usize).checked_sub(1).filter(|last| *last < best.len());
    for row in rows {
        let row = row?;
        if last.is_some_and(|last| row > best[last]) {
            break;
        }
        best.push(row);
    }
    best.sort();
    best.truncate(limit as usize);
    Ok(())
}

/// The rowids of a page.
pub(crate) fn executions(db: &Connection, listing: &Listing) -> Result<Vec<i64>> {
    let order = if listing.newest_first { "DESC" } else { "ASC" };
    let mut heads = db.prepare_cached(&format!(
        "SELECT created_at, id, rowid FROM executions INDEXED BY executions_listed
         WHERE lane = ?1 AND kind = ?2 AND state = ?3 AND (created_at, id) > (?4, ?5) AND (created_at, id) < (?6, ?7)
         ORDER BY created_at {order}, id {order} LIMIT ?8 + 0"
    ))?;
    let mut groups = db.prepare_cached(
        "SELECT lane, kind, state FROM counts
         WHERE (?1 IS NULL OR lane = ?1) AND (?2 IS NULL OR kind = ?2) AND (?3 IS NULL OR state = ?3)",
    )?;
    let ((after_ms, after_id), (before_ms, before_id)) = (listing.after, listing.before);
    let mut best = Vec::new();
    for group in
        groups.query_map(params![listing.lane, listing.kind, listing.state.map(state_code)], |row| row.try_into())?
    {
        let (lane, kind, state): (String, String, i16) = group?;
        let bounds =
            params![lane, kind, state, after_ms, after_id.as_bytes(), before_ms, before_id.as_bytes(), listing.limit];
        let rows = heads.query_map(bounds, |row| {
            let (time, id, rowid) = (row.get::<_, i64>(0)?, u128::from_be_bytes(row.get(1)?), row.get::<_, i64>(2)?);
            Ok(if listing.newest_first { (-time, !id, rowid) } else { (time, id, rowid) })
        })?;
        keep_best(&mut best, rows, listing.limit)?;
    }
    Ok(best.into_iter().map(|(.., rowid)| rowid).collect())
}

pub(crate) fn lanes(db: &Connection, range: &LaneRange) -> Result<Vec<LaneRow>> {
    let mut counts = db.prepare_cached("SELECT lane, kind, state, total FROM counts WHERE lane > ?1 ORDER BY lane")?;
    let mut oldest = db.prepare_cached(
        "SELECT created_at FROM executions INDEXED BY executions_listed
         WHERE lane = ?1 AND kind = ?2 AND state = ?3 ORDER BY created_at LIMIT 1",
    )?;
    let mut lanes: Vec<LaneRow> = Vec::new();
    for count in counts.query_map([&range.after], |row| row.try_into())? {
        let (lane, kind, code, total): (String, String, i16, i64) = count?;
        let mut row = match lanes.pop_if(|last| last.lane == lane) {
            Some(row) => row,
            None if lanes.len() == range.limit as usize => break,
            None => LaneRow { lane, ..LaneRow::default() },
        };
        if let Some(state) = state_from_code(code) {
            *row.counts.entry(state).or_default() += total.unsigned_abs();
        }
        if code == state_code(State::Waiting) {
            let first = oldest.query_row(params![row.lane, kind, code], |row| row.get(0)).optional()?;
            row.oldest_waiting = row.oldest_waiting.into_iter().chain(first.map(Timestamp::from_millis)).min();
        }
        lanes.push(row);
    }
    Ok(lanes)
}

//! Lanes, with their counts and their oldest waiting work.

use ff_core::State;
use ff_rules::storage::{LaneRange, LaneRow, state_code, state_from_code};
use ff_sql::packs::created_at;
use rusqlite::{Connection, OptionalExtension, Result, params};

pub(crate) fn read(db: &Connection, range: &LaneRange) -> Result<Vec<LaneRow>> {
    let mut counts = db.prepare_cached("SELECT lane, kind, state, total FROM counts WHERE lane > ?1 ORDER BY lane")?;
    let mut oldest = db.prepare_cached(
        "SELECT first_key FROM packs INDEXED BY packs_listed
         WHERE lane = ?1 AND kind = ?2 AND state = ?3 AND shared = ?4 ORDER BY first_key LIMIT 1",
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
            for shared in [false, true] {
                let created = |row: &rusqlite::Row<'_>| Ok(created_at(row.get_ref(0)?.as_blob()?));
                let first = oldest.query_row(params![row.lane, kind, code, shared], created).optional()?;
                row.oldest_waiting = row.oldest_waiting.into_iter().chain(first).min();
            }
        }
        lanes.push(row);
    }
    Ok(lanes)
}

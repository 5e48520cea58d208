//! Applying a rule's changes.

use ff_rules::storage::{Changes, CountChange, RecordWrite, state_code};
use ff_sql::packs::{IndexedState, Lineage, PackRow, repack};
use rusqlite::{Connection, Result, params, params_from_iter};

use crate::{events, load::Packs, space};

/// Adds the size of what it stores to `bytes`, even if it then fails.
pub(crate) fn apply(db: &Connection, changes: &Changes, loaded: &Packs, bytes: &mut usize) -> Result<()> {
    if changes.is_empty() {
        return Ok(());
    }
    let repacked = repack(changes, loaded);
    *bytes += repacked.rows.iter().map(|row| row.ids.len() + row.records.len()).sum::<usize>();
    *bytes += changes.records.iter().filter_map(|write| write.row.as_ref()).map(|row| row.value.len()).sum::<usize>();
    packs(db, &repacked.rows)?;
    for number in repacked.emptied {
        db.prepare_cached("DELETE FROM packs WHERE number = ?1")?.execute([number])?;
    }
    for id in &changes.removed {
        db.prepare_cached("DELETE FROM execution_ids WHERE id = ?1")?.execute([id.as_bytes()])?;
    }
    records(db, &changes.records)?;
    changes.counts.iter().try_for_each(|change| count(db, change))?;
    if let Some(through) = changes.trim_events {
        events::trim(db, through)?;
    }
    events::append(db, &changes.events)?;
    if changes.trim_events.is_some() || !changes.removed.is_empty() {
        space::vacuum(db)?;
    }
    Ok(())
}

// `OR FAIL` spares SQLite a journal for each statement; any failure rolls the whole transaction back anyway.
fn packs(db: &Connection, rows: &[PackRow<'_, i64>]) -> Result<()> {
    let mut insert = db.prepare_cached(
        "INSERT OR FAIL INTO packs
         (state, flow_id, route, tenant, rank, timer, shared, first_key, ids, records, lane, kind)
         VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12)",
    )?;
    let mut update = db.prepare_cached(
        "UPDATE OR FAIL packs SET (state, flow_id, route, tenant, rank, timer, shared, first_key, ids, records)
         = (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10) WHERE number = ?11",
    )?;
    let mut point = db.prepare_cached(
        "INSERT OR FAIL INTO execution_ids VALUES (?1, ?2) ON CONFLICT DO UPDATE SET pack = excluded.pack",
    )?;
    for row @ PackRow { lineage, origin, first_key, ids, records, .. } in rows {
        let IndexedState { state, flow, queued, timer } = row.indexed;
        let (state, flow, timer) = (state_code(state), flow.map(|flow| *flow.as_bytes()), timer.map(|timer| timer.0));
        let (route, tenant) = queued.map(|(queue, _)| (queue.route, queue.tenant)).unzip();
        let (rank, shared) = (queued.map(|(_, rank)| rank), *first_key != row.last_key);
        let columns = params![state, flow, route, tenant, rank, timer, shared, first_key, ids, records];
        if let Lineage::Same(number) = lineage {
            update.execute(params_from_iter(columns.iter().chain(params![number])))?;
        } else {
            let number = insert.insert(params_from_iter(columns.iter().chain(params![origin.lane, origin.kind])))?;
            row.members().try_for_each(|(id, _)| point.execute(params![id.as_bytes(), number]).map(drop))?;
        }
    }
    Ok(())
}

fn records(db: &Connection, writes: &[RecordWrite]) -> Result<()> {
    let mut put = db.prepare_cached(
        "INSERT OR FAIL INTO records (owner_id, key, timer, value) VALUES (?1, ?2, ?3, ?4)
         ON CONFLICT (owner_id, key) DO UPDATE SET timer = excluded.timer, value = excluded.value",
    )?;
    let mut delete =
        db.prepare_cached("DELETE FROM records INDEXED BY records_by_key WHERE owner_id = ?1 AND key = ?2")?;
    for RecordWrite { key, row, .. } in writes {
        match row {
            Some(row) => put.execute(params![key.owner, key.key, row.timer.map(|timer| timer.0), &row.value[..]])?,
            None => delete.execute(params![key.owner, key.key])?,
        };
    }
    Ok(())
}

fn count(db: &Connection, change: &CountChange) -> Result<()> {
    let (lane, kind, state) = (&change.lane, &change.kind, state_code(change.state));
    let add = "INSERT OR FAIL INTO counts VALUES (?1, ?2, ?3, ?4) ON CONFLICT DO UPDATE SET total = total + ?4";
    db.prepare_cached(add)?.execute(params![lane, kind, state, change.delta])?;
    if change.delta < 0 {
        let forget = "DELETE FROM counts WHERE lane = ?1 AND kind = ?2 AND state = ?3 AND total <= 0";
        db.prepare_cached(forget)?.execute(params![lane, kind, state])?;
    }
    Ok(())
}

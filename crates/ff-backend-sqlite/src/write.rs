//! Applying a rule's changes.

use ff_rules::storage::{Changes, CountChange, ExecutionWrite, RecordWrite, state_code};
use rusqlite::{Connection, Result, params};

use crate::{events, load::Rowids};

/// Pages handed back to the file system after each trim.
const VACUUM: &str = "PRAGMA incremental_vacuum(2000)";

pub(crate) fn apply(db: &Connection, changes: &Changes, rowids: &Rowids) -> Result<()> {
    if changes.is_empty() {
        return Ok(());
    }
    executions(db, &changes.executions, rowids)?;
    for id in &changes.removed {
        db.prepare_cached("DELETE FROM executions WHERE rowid = ?1")?.execute([rowids.get(id)])?;
    }
    records(db, &changes.records)?;
    changes.counts.iter().try_for_each(|change| count(db, change))?;
    if let Some(through) = changes.trim_events {
        events::trim(db, through)?;
    }
    events::append(db, &changes.events)?;
    if changes.trim_events.is_some() || !changes.removed.is_empty() {
        // It frees one page for each row that is fetched.
        db.prepare_cached(VACUUM)?.query_map([], |_| Ok(()))?.try_for_each(|step| step)?;
    }
    Ok(())
}

// `OR FAIL` spares SQLite a journal for each statement; any failure rolls the whole transaction back anyway.
fn executions(db: &Connection, writes: &[ExecutionWrite], rowids: &Rowids) -> Result<()> {
    let mut insert = db.prepare_cached(
        "INSERT OR FAIL INTO executions (state, flow, route, tenant, rank, timer, record, id, lane, kind, created_at)
         VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11)",
    )?;
    let mut update = db.prepare_cached(
        "UPDATE OR FAIL executions SET state = ?1, flow = ?2, route = ?3, tenant = ?4, rank = ?5, timer = ?6, record = ?7
         WHERE rowid = ?8",
    )?;
    for ExecutionWrite { id, record, placement, .. } in writes {
        let (state, flow) = (state_code(placement.state), placement.flow.map(|flow| *flow.as_bytes()));
        let (route, tenant) = placement.queued.map(|queued| (queued.queue.route, queued.queue.tenant)).unzip();
        let (rank, timer) = (placement.queued.map(|queued| queued.rank), placement.timer.map(|timer| timer.0));
        match rowids.get(id) {
            Some(rowid) => update.execute(params![state, flow, route, tenant, rank, timer, record, rowid])?,
            None => {
                let (lane, kind, created_at) = (placement.lane(), placement.kind(), placement.created_at().as_millis());
                insert.execute(params![
                    state,
                    flow,
                    route,
                    tenant,
                    rank,
                    timer,
                    record,
                    id.as_bytes(),
                    lane,
                    kind,
                    created_at
                ])?
            }
        };
    }
    Ok(())
}

fn records(db: &Connection, writes: &[RecordWrite]) -> Result<()> {
    let mut put = db.prepare_cached(
        "INSERT OR FAIL INTO records (owner, key, timer, value) VALUES (?1, ?2, ?3, ?4)
         ON CONFLICT (owner, key) DO UPDATE SET timer = excluded.timer, value = excluded.value",
    )?;
    let mut delete =
        db.prepare_cached("DELETE FROM records INDEXED BY records_by_key WHERE owner = ?1 AND key = ?2")?;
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

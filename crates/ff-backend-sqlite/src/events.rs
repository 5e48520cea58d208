//! The event log. With one writer, positions are in commit order as they are given out.

use ff_core::Timestamp;
use ff_rules::storage::EventBatch;
use ff_sql::EventLog;
use rusqlite::{Connection, Result, params};

const BATCHES_PER_TRIM: u32 = 500;

/// The last position trimmed and the last given out.
fn extent(db: &Connection) -> Result<(i64, i64)> {
    let sql = "SELECT last_trimmed, coalesce((SELECT max(position) FROM events), last_trimmed) FROM event_log";
    db.prepare_cached(sql)?.query_row([], |row| row.try_into())
}

pub(crate) fn append(db: &Connection, batches: &[EventBatch]) -> Result<()> {
    if batches.is_empty() {
        return Ok(());
    }
    let (mut insert, (_, mut position)) =
        (db.prepare_cached("INSERT OR FAIL INTO events VALUES (?1, ?2, ?3, ?4)")?, extent(db)?);
    for batch in batches {
        position += i64::from(batch.count);
        insert.execute(params![position, batch.at.as_millis(), batch.count, batch.body])?;
    }
    Ok(())
}

/// Deletes only from the front, so that what is kept has no gap even if the clock once went back.
pub(crate) fn trim(db: &Connection, through: Timestamp) -> Result<()> {
    let mut first = db.prepare_cached("SELECT position, at FROM events ORDER BY position LIMIT ?1 + 0")?;
    let mut last_old = None;
    for batch in first.query_map([BATCHES_PER_TRIM], |row| <(i64, i64)>::try_from(row))? {
        match batch? {
            (position, at) if at <= through.as_millis() => last_old = Some(position),
            _ => break,
        }
    }
    if let Some(position) = last_old {
        db.prepare_cached("DELETE FROM events WHERE position <= ?1")?.execute([position])?;
        db.prepare_cached("UPDATE event_log SET last_trimmed = ?1")?.execute([position])?;
    }
    Ok(())
}

pub(crate) fn read(db: &Connection, after: Option<i64>, limit: u32) -> Result<EventLog> {
    let ((trimmed, last), mut batches) = (extent(db)?, Vec::new());
    if let Some(after) = after {
        let mut later =
            db.prepare_cached("SELECT position, at, count, body FROM events WHERE position > ?1 ORDER BY position")?;
        let mut rows = later.query([after])?;
        while let Some(row) = rows.next()? {
            let position: i64 = row.get(0)?;
            batches.push((
                position,
                EventBatch { at: Timestamp::from_millis(row.get(1)?), count: row.get(2)?, body: row.get(3)? },
            ));
            if position.saturating_sub(after) >= i64::from(limit) {
                break;
            }
        }
    }
    Ok(EventLog { trimmed, last, batches })
}

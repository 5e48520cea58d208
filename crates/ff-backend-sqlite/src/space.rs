//! Disk space: whether there is room for a write, and handing back what the database does not need.

use std::{fs, path::Path};

use ff_sqlite_file::OpenFiles;
use rusqlite::{Connection, Result};

use crate::connection::{WAL_BYTES, in_sqlite_transaction};

/// Unused space that is left alone, since the next writes will take it.
const SLACK_BYTES: u64 = 1 << 20;
/// The value of `auto_vacuum` in the databases that the backend creates.
const INCREMENTAL: u64 = 2;

/// Writes `bytes` to the log and rolls back. It fails if a real write of that size would.
pub(crate) fn try_writing(db: &Connection, bytes: usize) -> Result<()> {
    db.execute_batch("BEGIN IMMEDIATE")?;
    let written = db.execute("INSERT INTO commit_hints VALUES (-1, hex(zeroblob(?1)))", [(bytes / 2) as i64]);
    let flushed = written.and_then(|_| db.cache_flush());
    // A full disk has rolled back already.
    if !db.is_autocommit() {
        db.execute_batch("ROLLBACK")?;
    }
    flushed
}

/// Cuts a bounded number of free pages off the database, in the open transaction.
pub(crate) fn vacuum(db: &Connection) -> Result<()> {
    // It frees one page for each row that is fetched.
    db.prepare_cached("PRAGMA incremental_vacuum(2000)")?.query_map([], |_| Ok(()))?.try_for_each(|step| step)
}

/// Takes one step towards a file with little unused space, and says whether more are needed.
///
/// It looks only at the state of the file, so it also continues what an earlier process began. `was_shrinking` is what
/// the previous call returned.
pub(crate) fn shrink(db: &Connection, files: &OpenFiles, was_shrinking: bool) -> Result<bool> {
    let pragma = |name| db.pragma_query_value(None, name, |row| row.get(0)).map(i64::unsigned_abs);
    let page_size = pragma("page_size")?;
    if pragma("freelist_count")? * page_size > SLACK_BYTES && pragma("auto_vacuum")? == INCREMENTAL {
        return in_sqlite_transaction(db, "BEGIN IMMEDIATE", || vacuum(db)).map(|()| true);
    }
    // The file gets shorter only at a checkpoint, and a quiet database may not have one for days.
    let (length, needed) = (length(files.database()), pragma("page_count")? * page_size);
    if (was_shrinking || length > needed + SLACK_BYTES.max(needed / 8)) && checkpoint(db, "PASSIVE")? {
        checkpoint(db, "TRUNCATE")?;
    }
    Ok(false)
}

/// Empties the log if it has grown too long. Automatic checkpoints cannot do that while some reader is always active,
/// but this one waits for the readers.
pub(crate) fn bound_log(db: &Connection, files: &OpenFiles) -> Result<()> {
    if length(files.log()) > WAL_BYTES { checkpoint(db, "TRUNCATE").map(drop) } else { Ok(()) }
}

/// Says whether the whole log has reached the database. Only the mode `PASSIVE` leaves other writers running.
pub(crate) fn checkpoint(db: &Connection, mode: &str) -> Result<bool> {
    let (busy, logged, copied): (bool, i64, i64) =
        db.query_row(&format!("PRAGMA wal_checkpoint({mode})"), [], |row| row.try_into())?;
    Ok(!busy && logged == copied)
}

fn length(path: &Path) -> u64 {
    fs::metadata(path).map_or(0, |file| file.len())
}

//! Opening connections, and waiting for other processes' locks.

use std::{
    cell::{Cell, OnceCell},
    sync::Arc,
    time::{Duration, Instant},
};

use rusqlite::{Connection, Result, config::DbConfig};

use crate::{
    health::{Health, LONG_WAIT},
    options::Options,
};

const WRITER_CACHE_KIB: i64 = 12 << 10;
/// A checkpoint copies each changed page once, so rarer ones write less.
const CHECKPOINT_PAGES: i64 = 4_000;
pub(crate) const WAL_BYTES: u64 = 32 << 20;

thread_local! {
    // SQLite's busy handler is a plain function, so its state lives here.
    static BUSY_TIMEOUT: Cell<Duration> = const { Cell::new(Duration::from_secs(60)) };
    static WAITING_SINCE: Cell<Instant> = Cell::new(Instant::now());
    static HEALTH: OnceCell<Arc<Health>> = const { OnceCell::new() };
}

/// Makes this thread report its long waits for a lock to `health`.
pub(crate) fn report_waits_to(health: Arc<Health>) {
    HEALTH.with(|cell| drop(cell.set(health)));
}

/// Retries soon and at random. SQLite's own handler backs off to 100 ms, which starves a process among busy ones.
pub(crate) fn wait_for_lock(tries: i32) -> bool {
    if tries == 0 {
        WAITING_SINCE.set(Instant::now());
    }
    std::thread::sleep(Duration::from_micros(fastrand::u64(100..if tries < 8 { 400 } else { 2_000 })));
    let waited = WAITING_SINCE.get().elapsed();
    if waited >= LONG_WAIT && BUSY_TIMEOUT.get() >= LONG_WAIT {
        HEALTH.with(|health| health.get().map(|health| health.set_locked_out(true)));
    }
    waited < BUSY_TIMEOUT.get()
}

pub(crate) fn with_busy_timeout<T>(timeout: Duration, work: impl FnOnce() -> T) -> T {
    let usual = BUSY_TIMEOUT.replace(timeout);
    let result = work();
    BUSY_TIMEOUT.set(usual);
    result
}

/// Opens a connection without changing the file, which may turn out to be someone else's.
pub(crate) fn open(options: &Options, create: bool) -> Result<Connection> {
    #[allow(unused_mut, reason = "older versions of rusqlite set the busy handler through a shared reference")]
    let mut db = match &options.path {
        Some(path) if create => ff_sqlite_file::open_or_create(path)?,
        Some(path) => ff_sqlite_file::open(path)?,
        None => Connection::open_in_memory()?,
    };
    db.busy_handler(Some(wait_for_lock))?;
    // Otherwise a statement is planned again whenever a bound value changes.
    db.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true)?;
    db.set_prepared_statement_cache_capacity(64);
    Ok(db)
}

pub(crate) fn set_up_writer(db: &Connection, options: &Options) -> Result<()> {
    ff_sqlite_file::sync_fully(db)?;
    // Only takes effect on a new file.
    if db.pragma_query_value(None, "page_count", |row| row.get::<_, i64>(0))? == 0 {
        db.pragma_update(None, "auto_vacuum", "INCREMENTAL")?;
    }
    // Switching to WAL does not call the busy handler when two processes create the file at once.
    let mut tries = 0..;
    while let Err(error) = db.pragma_update(None, "journal_mode", "WAL") {
        if error.sqlite_error_code() != Some(rusqlite::ErrorCode::DatabaseBusy)
            || !tries.next().is_some_and(wait_for_lock)
        {
            return Err(error);
        }
    }
    db.pragma_update(None, "synchronous", options.synchronous)?;
    db.pragma_update(None, "cache_size", -WRITER_CACHE_KIB)?;
    db.pragma_update(None, "temp_store", "MEMORY")?;
    db.pragma_update(None, "wal_autocheckpoint", CHECKPOINT_PAGES)?;
    db.pragma_update(None, "journal_size_limit", WAL_BYTES as i64)?;
    if let Some(bytes) = options.max_size_bytes {
        let page_size: i64 = db.pragma_query_value(None, "page_size", |row| row.get(0))?;
        db.pragma_update(None, "max_page_count", (i64::try_from(bytes).unwrap_or(i64::MAX) / page_size).max(1))?;
    }
    Ok(())
}

/// Runs `work` between `begin` and a commit, and leaves no transaction open whatever happens.
pub(crate) fn in_sqlite_transaction<T>(db: &Connection, begin: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    db.prepare_cached(begin)?.execute([])?;
    let result = work().and_then(|value| db.prepare_cached("COMMIT")?.execute([]).map(|_| value));
    // Some errors, such as a full disk, have rolled back already.
    if !db.is_autocommit() {
        db.execute_batch("ROLLBACK")?;
    }
    result
}

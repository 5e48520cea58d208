//! The outbox's SQLite file. Each submodule has the statements of one table.

pub(super) mod commands;
pub(super) mod identity;
pub(super) mod rejections;
pub(super) mod samples;
pub(super) mod views;

use std::{
    fs::{self, TryLockError},
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, Instant},
};

use ff_core::{ContentionKind, EngineError, Result, StateKind};
use ff_sqlite_file::OpenFiles;
use rusqlite::{Connection, ErrorCode, TransactionBehavior};
use tokio::sync::{Mutex, MutexGuard, Notify};

/// "FFob".
const APPLICATION_ID: i32 = 0x4646_6f62;
const SCHEMA_VERSION: i32 = 1;
const PATIENCE: Duration = Duration::from_secs(30);

/// Lets `?` pass both SQLite's errors and the engine's.
pub(super) struct Fault(EngineError);

pub(super) type Done<T> = Result<T, Fault>;

impl From<EngineError> for Fault {
    fn from(error: EngineError) -> Self {
        Self(error)
    }
}

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        let detail = format!("the outbox: {error}");
        Self(match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => {
                EngineError::contention(ContentionKind::Busy, detail)
            }
            Some(ErrorCode::DiskFull) => EngineError::state(StateKind::StoreFull, detail),
            Some(ErrorCode::SystemIoFailure | ErrorCode::OutOfMemory) => EngineError::transport("outbox", error),
            Some(ErrorCode::DatabaseCorrupt) | None => EngineError::corruption(detail),
            Some(_) => EngineError::configuration(detail),
        })
    }
}

pub(super) struct File {
    /// `None` in memory.
    pub(super) path: Option<PathBuf>,
    /// Wakes this process's syncer. That of another process polls.
    pub(super) changed: Notify,
    db: Arc<Mutex<Database>>,
    syncing: Mutex<()>,
}

struct Database {
    connection: Connection,
    /// `None` in memory.
    files: Option<OpenFiles>,
}

impl Database {
    fn transact<T>(&mut self, behavior: TransactionBehavior, work: impl FnOnce(&Connection) -> Done<T>) -> Done<T> {
        let transaction = self.connection.transaction_with_behavior(behavior)?;
        let value = work(&transaction);
        // Checked last, since the wait for the lock may have been long.
        if let Some(Err(displaced)) = self.files.as_ref().map(OpenFiles::check) {
            drop(transaction);
            self.save_log();
            return Err(EngineError::configuration(format!("the outbox: {displaced}")).into());
        }
        let value = value?;
        transaction.commit()?;
        Ok(value)
    }

    /// Keeps the commits that only the log has, if one of the files has been taken away.
    fn save_log(&self) {
        if let Some(files) = self.files.as_ref().filter(|files| files.check().is_err())
            && let Err(error) = files.save_log(&self.connection)
        {
            tracing::warn!(%error, "could not checkpoint the outbox's write-ahead log");
        }
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        self.save_log();
    }
}

/// The right to sync a file, which one syncer has at a time.
pub(super) struct Turn<'a> {
    _in_process: MutexGuard<'a, ()>,
    lock: Option<fs::File>,
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        // Closing is not enough while a child that is being started shares the descriptor.
        let _ = self.lock.as_ref().map(fs::File::unlock);
    }
}

impl File {
    pub(super) async fn open(path: Option<PathBuf>) -> Result<Self> {
        blocking(move || {
            let (db, path) = match path {
                Some(path) => open_on_disk(&path).map_err(|Fault(error)| naming(&path, error))?,
                None => (set_up(Connection::open_in_memory()?, None)?, None),
            };
            let db = Database { connection: db, files: path.as_deref().map(OpenFiles::of) };
            Ok(Self { path, changed: Notify::new(), db: Arc::new(Mutex::new(db)), syncing: Mutex::new(()) })
        })
        .await
    }

    pub(super) async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Connection) -> Done<T> + Send + 'static,
    ) -> Result<T> {
        self.transact(TransactionBehavior::Deferred, work).await
    }

    pub(super) async fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Connection) -> Done<T> + Send + 'static,
    ) -> Result<T> {
        self.transact(TransactionBehavior::Immediate, work).await
    }

    async fn transact<T: Send + 'static>(
        &self,
        behavior: TransactionBehavior,
        work: impl FnOnce(&Connection) -> Done<T> + Send + 'static,
    ) -> Result<T> {
        // Taken before the thread starts, so that the work of a cancelled call still comes before that of later ones.
        let mut db = self.db.clone().lock_owned().await;
        blocking(move || db.transact(behavior, work)).await
    }

    pub(super) fn take_turn(&self) -> Result<Turn<'_>> {
        let taken = || EngineError::conflict("another syncer is running on this outbox");
        let mut turn = Turn { _in_process: self.syncing.try_lock().map_err(|_| taken())?, lock: None };
        if let Some(path) = &self.path {
            let mut name = path.clone().into_os_string();
            name.push("-lock");
            let unusable = |error| EngineError::configuration(format!("cannot lock {}: {error}", name.display()));
            let lock = fs::File::options().create(true).append(true).read(true).open(&name).map_err(unusable)?;
            match lock.try_lock() {
                Ok(()) => turn.lock = Some(lock),
                Err(TryLockError::WouldBlock) => return Err(taken()),
                Err(TryLockError::Error(error)) => return Err(unusable(error)),
            }
        }
        Ok(turn)
    }
}

async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Done<T> + Send + 'static) -> Result<T> {
    let done = tokio::task::spawn_blocking(work).await.map_err(|error| EngineError::transport("outbox", error))?;
    done.map_err(|Fault(error)| error)
}

fn naming(path: &Path, error: EngineError) -> EngineError {
    EngineError::from_code(error.code(), format!("cannot open {}: {error}", path.display())).unwrap_or(error)
}

fn open_on_disk(path: &Path) -> Done<(Connection, Option<PathBuf>)> {
    // SQLite would take an empty name, `:memory:` or `file:…` as something that is not this file.
    let path = std::path::absolute(path).map_err(EngineError::configuration)?;
    let db = ff_sqlite_file::open_or_create(&path)?;
    let path = path.canonicalize().map_err(EngineError::configuration)?;
    Ok((set_up(db, Some(&path))?, Some(path)))
}

fn set_up(mut db: Connection, path: Option<&Path>) -> Done<Connection> {
    db.busy_timeout(PATIENCE)?;
    db.set_prepared_statement_cache_capacity(32);
    is_new(&db)?;
    ff_sqlite_file::sync_fully(&db)?;
    // Switching to WAL does not wait for another process that is doing the same.
    let started = Instant::now();
    while let Err(error) = db.pragma_update(None, "journal_mode", "WAL") {
        if error.sqlite_error_code() != Some(ErrorCode::DatabaseBusy) || started.elapsed() > PATIENCE {
            return Err(error.into());
        }
        std::thread::sleep(Duration::from_millis(fastrand::u64(1..10)));
    }
    db.pragma_update(None, "synchronous", "FULL")?;
    let transaction = db.transaction_with_behavior(TransactionBehavior::Immediate)?;
    if is_new(&transaction)? {
        transaction.execute_batch(include_str!("schema.sql"))?;
        transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
        transaction.pragma_update(None, "user_version", SCHEMA_VERSION)?;
        identity::create(&transaction, path.is_some())?;
    }
    samples::choose_meter(&transaction, &path.map(which_file).unwrap_or_default())?;
    transaction.commit()?;
    Ok(db)
}

/// Refuses a file that is neither empty nor an outbox, before anything in it is changed.
fn is_new(db: &Connection) -> Done<bool> {
    let sql = "SELECT *, (SELECT count(*) FROM sqlite_schema) FROM pragma_application_id, pragma_user_version";
    let problem = match db.query_row(sql, [], |row| <(i32, i32, i64)>::try_from(row))? {
        (0, 0, 0) => return Ok(true),
        (APPLICATION_ID, SCHEMA_VERSION, _) => return Ok(false),
        (APPLICATION_ID, ..) => "a later release of FlowFabric wrote this outbox",
        _ => "it is a database, but not an outbox",
    };
    Err(EngineError::configuration(problem).into())
}

/// Differs between a file and its copy.
fn which_file(path: &Path) -> String {
    let metadata = fs::metadata(path).ok();
    #[cfg(unix)]
    let inode = metadata.as_ref().map(std::os::unix::fs::MetadataExt::ino);
    #[cfg(not(unix))]
    let inode = None::<u64>;
    format!("{} {inode:?} {:?}", path.display(), metadata.and_then(|metadata| metadata.created().ok()))
}

//! Creating a SQLite file safely, and noticing when it is moved or deleted while open. FlowFabric's SQLite backend and
//! its offline client share this. Internal: any release may change it.

use std::{
    fmt, fs,
    io::ErrorKind,
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
};

use rusqlite::{Connection, OpenFlags, Result};

/// Opens a database. A missing one is created for its owner alone, and SQLite gives its log the same permissions.
pub fn open_or_create(path: &Path) -> Result<Connection> {
    // Closing any descriptor of a file drops all of this process's locks on it. So an existing file is never opened
    // here, and no other thread gets as far as locking a new one before its descriptor is closed.
    static CREATING: Mutex<()> = Mutex::new(());
    let creating = CREATING.lock().unwrap_or_else(PoisonError::into_inner);
    if !path.exists() {
        let mut options = fs::File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        // If this fails, SQLite reports that it cannot open the file.
        drop(options.append(true).create(true).open(path));
    }
    drop(creating);
    open(path)
}

/// Opens a database that exists, without changing it.
pub fn open(path: &Path) -> Result<Connection> {
    Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX)
}

/// Makes this connection's syncs reach the medium. On macOS a plain `fsync` stops at the drive's cache.
pub fn sync_fully(db: &Connection) -> Result<()> {
    db.pragma_update(None, "fullfsync", true)
}

/// The files that a connection has open: the database, its write-ahead log, and the log's index.
///
/// SQLite goes on writing to a file that has been deleted or renamed, where no later process will look for the data.
/// So a writer calls [`check`](Self::check) before each commit.
#[derive(Debug)]
pub struct OpenFiles {
    database: OpenFile,
    log: OpenFile,
    index: OpenFile,
}

impl OpenFiles {
    /// Notes the files of the database at `path`. A connection must have read it in WAL mode, and still be open.
    pub fn of(path: &Path) -> Self {
        // The log lies beside the target of a symbolic link.
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let beside = |suffix| {
            let mut name = target.clone().into_os_string();
            name.push(suffix);
            OpenFile::at(name.into())
        };
        Self { database: OpenFile::at(path.to_owned()), log: beside("-wal"), index: beside("-shm") }
    }

    /// The path of the database.
    pub fn database(&self) -> &Path {
        &self.database.path
    }

    /// The path of the write-ahead log.
    pub fn log(&self) -> &Path {
        &self.log.path
    }

    /// Fails if one of the paths leads to no file, or to another than it did.
    pub fn check(&self) -> Result<(), Displaced> {
        [&self.database, &self.log, &self.index].into_iter().try_for_each(|file| match file.change() {
            // In WAL mode a database always has its first page.
            Ok(Some(0)) if file.path == self.database.path => Err(file.displaced(Change::Emptied)),
            Ok(_) => Ok(()),
            Err(change) => Err(file.displaced(change)),
        })
    }

    /// Copies the log into the database once [`check`](Self::check) has failed. The latest commits are only in the log,
    /// so a renamed database, or one whose log was deleted, would lack them.
    ///
    /// It does nothing if another process has begun a new log or index, since a checkpoint would then damage that
    /// process's work. It also leaves an emptied database alone: with the log copied in, that would pass the check
    /// although most of its pages are missing.
    pub fn save_log(&self, db: &Connection) -> Result<()> {
        let renewed = [&self.log, &self.index].iter().any(|file| file.change() == Err(Change::Replaced));
        if renewed || self.database.change() == Ok(Some(0)) {
            return Ok(());
        }
        db.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |_| Ok(()))
    }
}

#[derive(Debug)]
struct OpenFile {
    path: PathBuf,
    /// Its device and inode numbers. The system gives them to no other file while this one is open.
    identity: Option<(u64, u64)>,
}

impl OpenFile {
    fn at(path: PathBuf) -> Self {
        Self { identity: fs::metadata(&path).ok().as_ref().and_then(identity), path }
    }

    /// What has become of the file, or else its length if that can be read.
    fn change(&self) -> Result<Option<u64>, Change> {
        match fs::metadata(&self.path) {
            Ok(found) if identity(&found) == self.identity => Ok(Some(found.len())),
            Ok(_) => Err(Change::Replaced),
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Err(Change::Gone),
            // A process that has given up its privileges may not look, but its open files are still good.
            Err(_) => Ok(None),
        }
    }

    fn displaced(&self, change: Change) -> Displaced {
        Displaced { path: self.path.clone(), change }
    }
}

#[cfg(unix)]
fn identity(file: &fs::Metadata) -> Option<(u64, u64)> {
    use std::os::unix::fs::MetadataExt;
    Some((file.dev(), file.ino()))
}

/// Windows lets nobody delete or rename a file that SQLite has open.
#[cfg(not(unix))]
fn identity(_: &fs::Metadata) -> Option<(u64, u64)> {
    None
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Change {
    Gone,
    Replaced,
    Emptied,
}

/// A file of an open database is not at its path any more.
#[derive(Debug)]
pub struct Displaced {
    path: PathBuf,
    change: Change,
}

impl fmt::Display for Displaced {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let change = match self.change {
            Change::Gone => "deleted or renamed",
            Change::Replaced => "replaced by another file",
            Change::Emptied => "emptied",
        };
        write!(f, "{:?} was {change} while it was open, so writes would be lost; restart this process", self.path)
    }
}

impl std::error::Error for Displaced {}

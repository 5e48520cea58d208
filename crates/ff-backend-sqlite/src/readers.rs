//! The threads that read. Each read is one short transaction, so none holds the write-ahead log for long.

use std::sync::{
    Arc, Mutex, PoisonError,
    mpsc::{self, Receiver, Sender},
};

use ff_core::{EngineError, Result};
use rusqlite::Connection;

use crate::{connection, error::engine_error, health::Health, options::Options};

const READERS: usize = 2;

/// A function to run on a connection. If none can be opened, it is called with the error.
pub(crate) type DbCall = Box<dyn FnOnce(Result<&Connection>) + Send>;

/// The threads end when the sender is dropped.
pub(crate) fn spawn(options: &Options, health: &Arc<Health>) -> Result<Sender<DbCall>> {
    let (sender, calls) = mpsc::channel();
    let calls = Arc::new(Mutex::new(calls));
    for _ in 0..READERS {
        let (calls, options, health) = (Arc::clone(&calls), options.clone(), Arc::clone(health));
        spawn_thread("ff-sqlite-read", move || serve(&calls, &options, &health))?;
    }
    Ok(sender)
}

pub(crate) fn spawn_thread(name: &str, work: impl FnOnce() + Send + 'static) -> Result<()> {
    let spawned = std::thread::Builder::new().name(name.into()).spawn(work);
    spawned.map(drop).map_err(|error| EngineError::transport("sqlite", error))
}

fn serve(calls: &Mutex<Receiver<DbCall>>, options: &Options, health: &Health) {
    let next = || calls.lock().unwrap_or_else(PoisonError::into_inner).recv().ok();
    let mut opened = None;
    while let Some(call) = next() {
        match health.recheck_files().and_then(|()| opened.take().map_or_else(|| open(options, health), Ok)) {
            Ok(db) => call(Ok(opened.insert(db))),
            Err(error) => call(Err(error)),
        }
    }
}

/// A reader connects at its first read. By then the file may have been replaced, so it checks that the path still leads
/// to the writer's file.
fn open(options: &Options, health: &Health) -> Result<Connection> {
    health.check_files()?;
    let db = connection::open(options, false).map_err(engine_error)?;
    // The last connection to close makes a checkpoint, and that may be a reader.
    ff_sqlite_file::sync_fully(&db).map_err(engine_error)?;
    Ok(db)
}

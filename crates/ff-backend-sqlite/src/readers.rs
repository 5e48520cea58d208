//! The threads that read. Each read is one short transaction, so none holds the write-ahead log for long.

use std::sync::{
    Arc, Mutex, PoisonError,
    mpsc::{self, Receiver, Sender},
};

use ff_core::{EngineError, Result};
use rusqlite::Connection;

use crate::{connection, error::engine_error, health::Health, options::Options};

const READERS: usize = 2;

/// Work for a connection, or the reason why there is none.
pub(crate) type Errand = Box<dyn FnOnce(Result<&Connection>) + Send>;

/// The threads end when the sender is dropped.
pub(crate) fn spawn(options: &Options, health: &Arc<Health>) -> Result<Sender<Errand>> {
    let (sender, errands) = mpsc::channel();
    let errands = Arc::new(Mutex::new(errands));
    for _ in 0..READERS {
        let (errands, options, health) = (Arc::clone(&errands), options.clone(), Arc::clone(health));
        spawn_thread("ff-sqlite-read", move || serve(&errands, &options, &health))?;
    }
    Ok(sender)
}

pub(crate) fn spawn_thread(name: &str, work: impl FnOnce() + Send + 'static) -> Result<()> {
    let spawned = std::thread::Builder::new().name(name.into()).spawn(work);
    spawned.map(drop).map_err(|error| EngineError::transport("sqlite", error))
}

fn serve(errands: &Mutex<Receiver<Errand>>, options: &Options, health: &Health) {
    let next = || errands.lock().unwrap_or_else(PoisonError::into_inner).recv().ok();
    let mut opened = None;
    while let Some(errand) = next() {
        match health.recheck_files().and_then(|()| opened.take().map_or_else(|| open(options, health), Ok)) {
            Ok(db) => errand(Ok(opened.insert(db))),
            Err(error) => errand(Err(error)),
        }
    }
}

/// A reader connects at its first read, when the path may lead to another file than the writer's.
fn open(options: &Options, health: &Health) -> Result<Connection> {
    health.check_files()?;
    let db = connection::open(options, false).map_err(engine_error)?;
    // The last connection to close makes a checkpoint, and that may be a reader.
    ff_sqlite_file::sync_fully(&db).map_err(engine_error)?;
    Ok(db)
}

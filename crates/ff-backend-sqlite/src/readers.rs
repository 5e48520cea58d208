//! The threads that read. Each read is one short transaction, so none holds the write-ahead log for long.

use std::sync::{
    Arc, Mutex, PoisonError,
    mpsc::{self, Receiver, Sender},
};

use ff_core::{EngineError, Result};
use rusqlite::Connection;

use crate::{connection, error::engine_error, options::Options};

const READERS: usize = 2;

/// Work for a connection, or the reason why there is none.
pub(crate) type Errand = Box<dyn FnOnce(Result<&Connection>) + Send>;

/// The threads end when the sender is dropped.
pub(crate) fn spawn(options: &Options) -> Result<Sender<Errand>> {
    let (sender, errands) = mpsc::channel();
    let errands = Arc::new(Mutex::new(errands));
    for _ in 0..READERS {
        let (errands, options) = (Arc::clone(&errands), options.clone());
        spawn_thread("ff-sqlite-read", move || serve(&errands, &options))?;
    }
    Ok(sender)
}

pub(crate) fn spawn_thread(name: &str, work: impl FnOnce() + Send + 'static) -> Result<()> {
    let spawned = std::thread::Builder::new().name(name.into()).spawn(work);
    spawned.map(drop).map_err(|error| EngineError::transport("sqlite", error))
}

fn serve(errands: &Mutex<Receiver<Errand>>, options: &Options) {
    let next = || errands.lock().unwrap_or_else(PoisonError::into_inner).recv().ok();
    let mut opened = None;
    while let Some(errand) = next() {
        match opened.take().map_or_else(|| connection::open(options), Ok) {
            Ok(db) => errand(Ok(opened.insert(db))),
            Err(error) => errand(Err(engine_error(error))),
        }
    }
}

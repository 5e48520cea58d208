//! What stands in the way of writes. The writer notes it here, where it is logged and where `ping` finds it.

use std::{
    path::PathBuf,
    sync::{Mutex, MutexGuard, OnceLock, PoisonError},
    time::{Duration, Instant},
};

use ff_core::{EngineError, Result};
use ff_sqlite_file::OpenFiles;

use crate::error::locked;

/// A wait for the write lock that lasts this long is reported as a fault. Other busy processes release the lock much
/// sooner.
pub(crate) const LONG_WAIT: Duration = Duration::from_millis(1_500);
const WARN_EVERY: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(crate) struct Health {
    /// `None` in memory.
    path: Option<PathBuf>,
    /// Set once a database on disk is open.
    pub files: OnceLock<OpenFiles>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The writer has waited [`LONG_WAIT`] for the lock, and is still waiting.
    locked_out: bool,
    /// The latest check of the files failed with this.
    displaced: Option<EngineError>,
    /// The latest warning and its time, unless writes have been seen to work since.
    warned: Option<(EngineError, Instant)>,
}

impl Health {
    pub fn new(path: Option<PathBuf>) -> Self {
        Self { path, ..Self::default() }
    }

    /// Looks whether the open files are still the ones at their paths.
    pub fn check_files(&self) -> Result<()> {
        let checked = self.files.get().map_or(Ok(()), OpenFiles::check);
        // Retryable, so that a worker keeps its results while someone puts the file back.
        let checked = checked.map_err(|displaced| EngineError::transport("sqlite", displaced));
        self.state().displaced = checked.clone().err();
        checked.inspect_err(|error| self.warn(error))
    }

    /// Like [`check_files`](Self::check_files), but it looks only if the latest check failed.
    pub fn recheck_files(&self) -> Result<()> {
        let failed = self.state().displaced.is_some();
        if failed { self.check_files() } else { Ok(()) }
    }

    pub fn check_lock(&self) -> Result<()> {
        if self.state().locked_out { Err(locked()) } else { Ok(()) }
    }

    /// The latest fault, unless writes have been seen to work since.
    pub fn last_known(&self) -> Result<()> {
        self.state().warned.as_ref().map_or(Ok(()), |(error, _)| Err(error.clone()))
    }

    pub fn set_locked_out(&self, locked_out: bool) {
        self.state().locked_out = locked_out;
        if locked_out {
            self.warn(&locked());
        }
    }

    /// Logs a fault, unless the same kind was logged a moment ago.
    pub fn warn(&self, error: &EngineError) {
        let mut state = self.state();
        if state.warned.as_ref().is_none_or(|(last, at)| last.code() != error.code() || at.elapsed() >= WARN_EVERY) {
            state.warned = Some((error.clone(), Instant::now()));
            drop(state);
            tracing::warn!(file = self.file(), %error, "cannot write to the SQLite database");
        }
    }

    pub fn recovered(&self) {
        let warned = self.state().warned.take();
        if warned.is_some() {
            tracing::info!(file = self.file(), "the SQLite database takes writes again");
        }
    }

    fn file(&self) -> String {
        self.path.as_ref().map_or_else(|| ":memory:".into(), |path| path.display().to_string())
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

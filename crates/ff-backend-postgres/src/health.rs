//! Finding out whether writes would fail, and reporting work in the background that does.

use std::{
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

use ff_core::{EngineError, Result};
use sqlx::Row;

use crate::{
    database::Operation,
    error::{Fault, from_server},
    session::Session,
};

/// More than the free space that is left within pages, so that the write needs new ones.
const TRIAL_BYTES: usize = 256 << 10;
const WARNING_INTERVAL: Duration = Duration::from_secs(60);

/// Fails if the server is read-only.
pub(crate) struct CheckWrites {
    /// Also writes a row and rolls it back, since nothing else shows whether a full disk has room again.
    pub by_trial: bool,
}

impl Operation for CheckWrites {
    type Output = ();

    async fn attempt(&mut self, session: &mut Session<'_>) -> Result<(), Fault> {
        for row in session.script("SELECT current_setting('transaction_read_only') = 'on'".to_owned()).await? {
            if row.try_get(0)? {
                return Err(from_server("25006", "the server is read-only, and no other takes writes"));
            }
        }
        if self.by_trial {
            let (namespace, value) = (&session.context.namespace, format!("repeat('x', {TRIAL_BYTES})::bytea"));
            session.begin(TRIAL_BYTES).await?;
            let row = format!("(key, value) VALUES (uuid_send(gen_random_uuid()), {value})");
            session.script(format!("INSERT INTO \"{namespace}\".records {row}")).await?;
        }
        Ok(())
    }
}

/// The latest failure of a repeated background task, until it next succeeds. It logs a warning at most once a minute.
pub(crate) struct LastFailure {
    warning: &'static str,
    state: Mutex<(Option<EngineError>, Option<Instant>)>,
}

impl LastFailure {
    pub fn new(warning: &'static str) -> Self {
        Self { warning, state: Mutex::default() }
    }

    pub fn record(&self, outcome: Result<()>) {
        let (failure, warned) = &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
        *failure = outcome.err();
        if let Some(error) = failure
            && warned.is_none_or(|at| at.elapsed() >= WARNING_INTERVAL)
        {
            tracing::warn!(%error, "{}", self.warning);
            *warned = Some(Instant::now());
        }
    }

    pub fn get(&self) -> Option<EngineError> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner).0.clone()
    }
}

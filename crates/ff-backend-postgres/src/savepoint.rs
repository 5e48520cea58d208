//! The part of the application's transaction that one attempt may keep or undo.
//!
//! Not sqlx's savepoints: one that is dropped while it begins or ends takes the whole transaction with it.

use ff_core::EngineError;
use sqlx::Row;

use crate::{error::Fault, session::Session};

const LOCK_TIMEOUT_MS: &str = "(extract(epoch FROM current_setting('lock_timeout')::interval) * 1000)::int8";

pub(crate) struct Savepoint {
    /// The application's own setting.
    lock_timeout_ms: i64,
    /// The transaction is above `READ COMMITTED`, so only a lock can tell it that a row has changed.
    pub one_snapshot: bool,
}

impl Savepoint {
    /// Also bounds waits for locks, so that the server gives up before this process does.
    pub async fn begin(session: &mut Session<'_>) -> Result<Self, Fault> {
        let wait_ms = session.lock_wait_ms();
        let script = format!(
            "SAVEPOINT flowfabric; \
             SELECT {LOCK_TIMEOUT_MS}, current_setting('transaction_isolation') NOT LIKE 'read %'; \
             SELECT set_config('lock_timeout', least(nullif({LOCK_TIMEOUT_MS}, 0), {wait_ms})::text, true)"
        );
        let rows = session.script(script).await?;
        let row = rows.first().ok_or_else(|| EngineError::corruption("postgres: the reply is damaged"))?;
        Ok(Self { lock_timeout_ms: row.try_get(0)?, one_snapshot: row.try_get(1)? })
    }

    pub async fn keep(self, session: &mut Session<'_>) -> Result<(), Fault> {
        let script = format!("SET LOCAL lock_timeout = {}; RELEASE flowfabric", self.lock_timeout_ms);
        session.script(script).await.map(drop)
    }

    pub async fn undo(self, session: &mut Session<'_>) -> Result<(), Fault> {
        session.script("ROLLBACK TO flowfabric; RELEASE flowfabric".to_owned()).await.map(drop)
    }

    /// Undoes what led to `fault`, which it returns unless the undoing fails on a connection that seemed sound.
    pub async fn undo_after(self, session: &mut Session<'_>, fault: Fault) -> Fault {
        if !matches!(fault, Fault::Lost(_)) {
            return self.undo(session).await.err().unwrap_or(fault);
        }
        // The statement may still be running. If it fails, sqlx gives that error to the next one and never sends it.
        let _ = session.script("SELECT".to_owned()).await;
        let _ = self.undo(session).await;
        fault
    }
}

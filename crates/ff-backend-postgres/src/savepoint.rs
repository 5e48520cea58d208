//! The part of the application's transaction that one attempt may keep or undo.
//!
//! sqlx's own savepoints are not used: if a future is dropped while one of those begins or ends, the whole transaction
//! is rolled back.

use ff_core::EngineError;
use sqlx::Row;

use crate::{error::Fault, session::Session};

const LOCK_TIMEOUT_MS: &str = "(extract(epoch FROM current_setting('lock_timeout')::interval) * 1000)::int8";

pub(crate) struct Savepoint {
    /// The application's own `lock_timeout`, to restore afterwards.
    lock_timeout_ms: i64,
    /// The isolation level is above `READ COMMITTED`. Plain reads then see an old snapshot, and only an attempt to lock
    /// a row reveals that it has changed.
    pub one_snapshot: bool,
}

impl Savepoint {
    /// Begins a savepoint and limits the wait for locks, so that the server gives up before this process times out.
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

    /// Rolls back after `fault` and returns it. If the connection seemed sound and the rollback fails, it returns that
    /// failure.
    pub async fn undo_after(self, session: &mut Session<'_>, fault: Fault) -> Fault {
        if !matches!(fault, Fault::Lost(_)) {
            return self.undo(session).await.err().unwrap_or(fault);
        }
        // The statement that timed out may still be running. If it fails, sqlx reports that error for the next
        // statement without sending it. So an empty statement goes first, to protect the rollback.
        let _ = session.script("SELECT".to_owned()).await;
        let _ = self.undo(session).await;
        fault
    }
}

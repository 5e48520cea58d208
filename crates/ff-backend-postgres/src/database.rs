//! Running an operation on a pooled connection, and repeating it after a conflict or a stale connection.

use std::{
    sync::atomic::Ordering,
    time::{Duration, Instant},
};

use ff_core::{EngineError, Result, StateKind};
use sqlx::Row;

use crate::{
    error::{Fault, Mismatch},
    health::LastFailure,
    pool::Pool,
    session::{Context, Session},
};

/// Conflicts after which an operation starts to pause between attempts.
const EAGER_ATTEMPTS: u32 = 2;
/// Retries after a [`Mismatch`]. The application's pool may hand out several connections in a row that have the same
/// problem.
const MISMATCH_RETRIES: u32 = 16;

/// Work for one transaction, which may have to start again.
pub(crate) trait Operation: Send {
    type Output: Send;

    /// It commits what it wants kept. Whatever it leaves open is rolled back.
    fn attempt(&mut self, session: &mut Session<'_>) -> impl Future<Output = Result<Self::Output, Fault>> + Send;

    /// Nobody waits for it any more, so it need not begin.
    fn is_abandoned(&self) -> bool {
        false
    }
}

pub(crate) struct Database {
    pub pool: Pool,
    context: Context,
    /// Used in place of `context` once a pooler has been detected. `None` if the URL says whether there is one.
    pooled_context: Option<Context>,
    /// Set when the disk is full, until a trial write succeeds.
    pub full: LastFailure,
}

impl Database {
    pub fn new(pool: Pool, namespace: String, timeout: Duration, pooler: Option<bool>) -> Self {
        let (met_pooler, deployment) = Default::default();
        let context = Context { namespace, timeout, behind_pooler: pooler == Some(true), met_pooler, deployment };
        let pooled_context = pooler.is_none().then(|| Context { behind_pooler: true, ..context.clone() });
        Self { pool, context, pooled_context, full: LastFailure::new("Postgres has no room for writes") }
    }

    pub fn context(&self) -> &Context {
        self.pooled_context
            .as_ref()
            .filter(|context| context.met_pooler.load(Ordering::Relaxed))
            .unwrap_or(&self.context)
    }

    pub async fn run<O: Operation>(&self, mut operation: O) -> Result<O::Output> {
        let (started, mut conflicts, mut reconnected, mut mismatches) = (Instant::now(), 0, false, 0);
        loop {
            let mut checkout = self.pool.check_out().await?;
            if operation.is_abandoned() {
                checkout.release();
                return Err(EngineError::Timeout { op: "a Postgres call", elapsed: started.elapsed() });
            }
            let mut session = Session::new(checkout.connection(), self.context());
            let outcome = operation.attempt(&mut session).await;
            let in_doubt = session.may_have_committed();
            let mismatch = outcome.as_ref().err().and_then(Fault::mismatch);
            let reused = if matches!(outcome, Err(Fault::Lost(_))) || session.roll_back().await.is_err() {
                self.pool.drop_idle();
                let reused = checkout.reused;
                drop(checkout);
                reused
            } else {
                checkout.release();
                true
            };
            match mismatch {
                Some(Mismatch::ReadOnly) => self.pool.retire(),
                Some(Mismatch::Pooler) => self.pool.replace_all(),
                None => {}
            }
            match outcome {
                Ok(output) => return Ok(output),
                Err(Fault::Conflict) if conflicts < EAGER_ATTEMPTS || started.elapsed() < self.context.timeout => {
                    conflicts += 1;
                    pause_after(conflicts).await;
                }
                // A new connection goes to a server that takes writes, and prepares nothing behind a pooler.
                Err(_) if mismatch.is_some() && reused && mismatches < MISMATCH_RETRIES => mismatches += 1,
                Err(_) if mismatch == Some(Mismatch::Pooler) && mismatches == 0 => mismatches += 1,
                Err(Fault::Refused(error @ EngineError::State { kind: StateKind::StoreFull, .. })) => {
                    self.full.record(Err(error.clone()));
                    return Err(error);
                }
                // The server may have restarted since that connection was last used.
                Err(Fault::Lost(EngineError::Transport { .. })) if reused && !in_doubt && !reconnected => {
                    reconnected = true;
                }
                Err(fault) => return Err(fault.into()),
            }
        }
    }
}

/// Finds out whether connections go through a pooler.
///
/// sqlx sends these settings in its startup message, so Postgres reports their source as `client`. A pooler opens its
/// own connections to the server, and either sets them later or leaves their defaults, so their source differs.
pub(crate) struct DetectPooler {
    /// The application's own connections may have no `application_name`, or get it later.
    pub borrowed: bool,
}

impl Operation for DetectPooler {
    type Output = bool;

    async fn attempt(&mut self, session: &mut Session<'_>) -> Result<bool, Fault> {
        let names =
            if self.borrowed { "'TimeZone', 'DateStyle'" } else { "'TimeZone', 'DateStyle', 'application_name'" };
        let sql = format!("SELECT bool_or(source <> 'client') FROM pg_settings WHERE name IN ({names})");
        let rows = session.script(sql).await?;
        Ok(rows.first().ok_or(sqlx::Error::RowNotFound)?.try_get(0)?)
    }
}

pub(crate) async fn pause_after(conflicts: u32) {
    if let Some(excess) = conflicts.checked_sub(EAGER_ATTEMPTS + 1) {
        tokio::time::sleep(Duration::from_micros(fastrand::u64(..1_000 << excess.min(4)))).await;
    }
}

//! Running an operation until it gets through.

use std::time::{Duration, Instant};

use ff_core::{EngineError, Result};

use crate::{
    error::Fault,
    pool::Pool,
    session::{Session, Site},
};

/// Conflicts after which an operation starts to pause between attempts.
const EAGER_ATTEMPTS: u32 = 2;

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
    pub site: Site,
}

impl Database {
    pub async fn run<O: Operation>(&self, mut operation: O) -> Result<O::Output> {
        let (started, mut conflicts, mut reconnected) = (Instant::now(), 0, false);
        loop {
            let mut checkout = self.pool.check_out().await?;
            if operation.is_abandoned() {
                checkout.release();
                return Err(EngineError::Timeout { op: "a Postgres call", elapsed: started.elapsed() });
            }
            let mut session = Session::new(checkout.connection(), &self.site);
            let outcome = operation.attempt(&mut session).await;
            let in_doubt = session.may_have_committed();
            let reused = if matches!(outcome, Err(Fault::Lost(_))) || session.roll_back().await.is_err() {
                self.pool.distrust();
                let reused = checkout.reused;
                drop(checkout);
                reused
            } else {
                checkout.release();
                true
            };
            match outcome {
                Ok(output) => return Ok(output),
                Err(Fault::Conflict) if conflicts < EAGER_ATTEMPTS || started.elapsed() < self.site.timeout => {
                    conflicts += 1;
                    pause_after(conflicts).await;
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

pub(crate) async fn pause_after(conflicts: u32) {
    if let Some(excess) = conflicts.checked_sub(EAGER_ATTEMPTS + 1) {
        tokio::time::sleep(Duration::from_micros(fastrand::u64(..1_000 << excess.min(4)))).await;
    }
}

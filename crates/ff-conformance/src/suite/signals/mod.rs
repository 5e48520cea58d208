//! Suspension and signals.

mod conditions;
mod delivery;
mod tokens;

pub use {conditions::*, delivery::*, tokens::*};

use crate::prelude::*;

async fn open(s: &Store, task: &Claimed, key: &str) -> Result<String> {
    s.create_waitpoint(&task.handle, NewWaitpoint::new(key)).await
}

/// The payloads of the signals that ended the execution's latest wait.
async fn observed(s: &Store, id: ExecutionId) -> Result<Vec<Bytes>> {
    let resolution = s.observe_signals(id).await?.expect("a wait has ended");
    Ok(resolution.signals.into_iter().map(|signal| signal.payload).collect())
}

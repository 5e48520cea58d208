//! Uploading an outbox.

use anyhow::{Result, ensure};
use ff_sdk::prelude::*;
use ff_sync::{Backlog, Outbox, Syncer};

use super::{Ours, noop};
use crate::method::{BATCH, Figures, Payload, timed};

/// Fills an outbox, and times it from connecting until it is empty.
pub async fn upload(ours: &Ours, url: &str, payload: &Payload, count: usize) -> Result<Figures> {
    let folder = tempfile::tempdir()?;
    let outbox = Outbox::open(folder.path().join("outbox.db")).await?;
    for queued in (0..count).step_by(BATCH) {
        outbox.submit_batch(vec![noop(payload)?; BATCH.min(count - queued)]).await?;
    }
    let syncer = Syncer::new(&outbox, url)?;
    let figures = timed(async { Ok(syncer.catch_up().await?) }).await?;
    let (left, stored) = (outbox.backlog().await?, ours.count(State::Waiting).await?);
    ensure!(left == Backlog::default() && stored == count, "{stored} of {count} were stored, and {left:?} is left");
    Ok(figures)
}

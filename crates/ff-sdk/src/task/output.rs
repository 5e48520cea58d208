//! Live output. Frames written while an append is in flight go together in the next.

use std::time::Duration;

use ff_core::{Bytes, FrameBatch, FrameMode, NewFrame, limits, millis};
use serde::Serialize;
use tokio::sync::watch;

use super::Task;
use crate::{Error, Result, TaskResult, background, json};

/// A writer waits while this much is unsent.
const BUFFER_BYTES: usize = 1 << 20;
const BUFFER_FRAMES: usize = limits::PAGE;

/// Writes frames to the attempt's stream, in order. All are stored before the handler ends or waits.
#[derive(Clone, Debug)]
#[must_use]
pub struct Output {
    task: Task,
    channel: Option<String>,
    mode: FrameMode,
}

pub(super) type Outbox = watch::Sender<Unsent>;

#[derive(Default)]
pub(super) struct Unsent {
    frames: Vec<NewFrame>,
    bytes: usize,
    sending: bool,
    batches: u32,
    /// After a failed append nothing more is sent, so that readers never see output with a hole in it.
    error: Option<Error>,
}

impl Unsent {
    fn has_room(&self) -> bool {
        self.bytes < BUFFER_BYTES && self.frames.len() < BUFFER_FRAMES
    }
}

impl Task {
    /// A writer of durable frames, which readers [`follow`](crate::Client::follow) as they come.
    pub fn output(&self) -> Output {
        Output { task: self.clone(), channel: None, mode: FrameMode::Durable }
    }

    pub(super) async fn flush_output(&self) -> Result<()> {
        let Some(outbox) = self.0.outbox.get() else { return Ok(()) };
        let mut changes = outbox.subscribe();
        let error = changes.wait_for(|unsent| !unsent.sending).await.ok().and_then(|unsent| unsent.error.clone());
        error.map_or(Ok(()), Err)
    }

    fn outbox(&self) -> &Outbox {
        self.0.outbox.get_or_init(Box::default)
    }

    async fn send_output(self) {
        loop {
            let mut batch = FrameBatch::new(Vec::new());
            self.outbox().send_modify(|unsent| {
                batch.frames = std::mem::take(&mut unsent.frames);
                unsent.bytes = 0;
                unsent.sending = !batch.frames.is_empty();
                unsent.batches += u32::from(unsent.sending);
                batch.sequence = Some(unsent.batches);
            });
            if batch.frames.is_empty() {
                return;
            }
            if let Err(error) = self.write(|| self.backend().append_frames(self.handle(), batch.clone())).await {
                self.outbox().send_replace(Unsent { error: Some(error), ..Unsent::default() });
                return;
            }
        }
    }
}

impl Output {
    /// Marks this writer's frames as one kind of output, such as `stderr`.
    pub fn channel(mut self, channel: impl Into<String>) -> Self {
        self.channel = Some(channel.into());
        self
    }

    /// Has the store drop this writer's frames after `lifetime`.
    pub fn best_effort(mut self, lifetime: Duration) -> Self {
        self.mode = FrameMode::BestEffort { ttl_ms: millis(lifetime) };
        self
    }

    /// Queues a frame of up to 256 KiB. It waits only while a megabyte or a thousand frames are unsent.
    pub async fn write(&self, payload: impl Into<Bytes>) -> TaskResult {
        self.queue(payload.into(), self.mode).await
    }

    /// Queues a frame of JSON.
    pub async fn json<T: Serialize + ?Sized>(&self, value: &T) -> TaskResult {
        self.write(json::encode("frame", value)?).await
    }

    /// Queues a durable frame that is also folded, as a JSON merge patch, into the attempt's summary.
    pub async fn summary<T: Serialize + ?Sized>(&self, patch: &T) -> TaskResult {
        self.queue(json::encode("summary patch", patch)?, FrameMode::Summary).await
    }

    /// Waits until every queued frame is stored.
    pub async fn flush(&self) -> TaskResult {
        Ok(self.task.flush_output().await?)
    }

    async fn queue(&self, payload: Bytes, mode: FrameMode) -> TaskResult {
        self.task.refuse_if_stopped()?;
        let mut single = FrameBatch::new(vec![NewFrame::new(payload).mode(mode).channel(self.channel.clone())]);
        // Checked alone, so that a bad frame is its writer's error and spoils no batch.
        single.validate()?;
        let outbox = self.task.outbox();
        loop {
            let (mut error, mut start_sending) = (None, false);
            outbox.send_if_modified(|unsent| {
                error.clone_from(&unsent.error);
                if let Some(frame) = single.frames.pop_if(|_| error.is_none() && unsent.has_room()) {
                    unsent.bytes += frame.payload.len();
                    unsent.frames.push(frame);
                    start_sending = !std::mem::replace(&mut unsent.sending, true);
                }
                // Nobody waits for the buffer to fill.
                false
            });
            if start_sending {
                background::spawn(self.task.clone().send_output());
            }
            error.map_or(Ok(()), Err)?;
            if single.frames.is_empty() {
                return Ok(());
            }
            let _ = outbox.subscribe().wait_for(Unsent::has_room).await;
        }
    }
}

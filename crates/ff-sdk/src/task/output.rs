//! Live output.

use std::time::Duration;

use ff_core::{Bytes, FrameBatch, FrameMode, NewFrame, NewFrames, millis};
use ff_worker::{OutputBuffer, Write};
use serde::Serialize;
use tokio::sync::watch;

use super::Task;
use crate::{Error, Result, TaskResult, background, json};

/// Writes frames to the attempt's stream, in order. All are stored before the handler ends or waits.
#[derive(Clone, Debug)]
#[must_use]
pub struct Output {
    task: Task,
    channel: Option<String>,
    mode: FrameMode,
}

pub(super) type SharedOutput = watch::Sender<OutputBuffer<Error>>;

impl Task {
    /// A writer of durable frames, which readers [`follow`](crate::Client::follow) as they come.
    pub fn output(&self) -> Output {
        Output { task: self.clone(), channel: None, mode: FrameMode::Durable }
    }

    pub(super) async fn flush_output(&self) -> Result<()> {
        let Some(output) = self.0.output.get() else { return Ok(()) };
        let mut changes = output.subscribe();
        let buffer = changes.wait_for(|buffer| buffer.flushed().is_some()).await;
        buffer.ok().and_then(|buffer| buffer.flushed()).unwrap_or(Ok(()))
    }

    fn shared_output(&self) -> &SharedOutput {
        self.0.output.get_or_init(SharedOutput::default)
    }

    async fn send_output(self) {
        loop {
            let mut batch = None;
            self.shared_output().send_modify(|buffer| batch = buffer.next_batch());
            let Some(batch) = batch else { return };
            if let Err(error) = self.send(Write::Frames(NewFrames::new(self.handle().clone(), batch))).await {
                return self.shared_output().send_modify(|buffer| buffer.fail(error));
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
        let (output, mut pushed) = (self.task.shared_output(), None);
        loop {
            output.send_if_modified(|buffer| {
                pushed = single.frames.pop_if(|_| buffer.has_room()).map(|frame| buffer.push(frame));
                // Nobody waits for the buffer to fill.
                false
            });
            match pushed.take().transpose()? {
                Some(true) => drop(background::spawn(self.task.clone().send_output())),
                Some(false) => {}
                None => {
                    let _ = output.subscribe().wait_for(OutputBuffer::has_room).await;
                    continue;
                }
            }
            return Ok(());
        }
    }
}

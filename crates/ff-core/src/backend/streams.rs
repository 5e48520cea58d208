use std::time::Duration;

use async_trait::async_trait;
use tokio::time::Instant;

use super::{Lifecycle, unavailable};
use crate::{Appended, ExecutionId, FrameBatch, Handle, Hint, NewFrame, Result, StreamPage, StreamQuery, Summary};

/// Live output: one stream for each attempt, written only under its lease.
#[async_trait]
#[allow(unused_variables)]
pub trait Streams: Lifecycle {
    /// Appends frames, all or none.
    async fn append_frames(&self, handle: &Handle, batch: FrameBatch) -> Result<Appended> {
        unavailable("append_frames")
    }

    /// Reads a range of frames.
    async fn read_stream(&self, query: &StreamQuery) -> Result<StreamPage> {
        unavailable("read_stream")
    }

    /// An attempt's summary, if it has one.
    async fn read_summary(&self, id: ExecutionId, attempt: u32) -> Result<Option<Summary>> {
        unavailable("read_summary")
    }

    /// Appends one frame.
    async fn append_frame(&self, handle: &Handle, frame: NewFrame) -> Result<Appended> {
        self.append_frames(handle, FrameBatch::new(vec![frame])).await
    }

    /// Like [`read_stream`](Self::read_stream), but waits at most `wait` for a frame or for the stream to close.
    async fn tail_stream(&self, query: &StreamQuery, wait: Duration) -> Result<StreamPage> {
        let (started, mut query) = (Instant::now(), query.clone());
        let mut activity = self.hints().watch(Hint::Activity(query.execution_id));
        loop {
            let page = self.read_stream(&query).await?;
            let left = wait.saturating_sub(started.elapsed());
            let range_read = query.limit == 0 || query.until.is_some_and(|until| page.next_after >= until);
            if !page.frames.is_empty() || page.closed || range_read || left.is_zero() {
                return Ok(page);
            }
            if page.next_after == query.after {
                activity.wait(left).await;
            }
            query.after = page.next_after;
        }
    }
}

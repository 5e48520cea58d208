use async_trait::async_trait;
use ff_core::{Appended, ExecutionId, FrameBatch, Handle, Result, StreamPage, StreamQuery, Summary, backend::Streams};

use crate::{HttpBackend, wire};

#[async_trait]
impl Streams for HttpBackend {
    async fn append_frames(&self, handle: &Handle, batch: FrameBatch) -> Result<Appended> {
        self.link.post("tasks/frames", &wire::FrameBatch::of(handle.clone(), batch)).read().await
    }

    async fn read_stream(&self, query: &StreamQuery) -> Result<StreamPage> {
        let path = format!("executions/{}/attempts/{}/frames", query.execution_id, query.attempt);
        Ok(self.link.get(&path).query(&wire::FrameRange::from(query)).read::<wire::StreamPage>().await?.into())
    }

    async fn read_summary(&self, id: ExecutionId, attempt: u32) -> Result<Option<Summary>> {
        let path = format!("executions/{id}/attempts/{attempt}/summary");
        self.link.get(&path).read::<wire::FoldedSummary>().await?.summary.map(TryInto::try_into).transpose()
    }
}

use async_trait::async_trait;
use ff_core::{Appended, ExecutionId, FrameBatch, Handle, Result, StreamPage, StreamQuery, Summary, backend::Streams};
use ff_rules::stream;

use crate::SqlBackend;

#[async_trait]
impl Streams for SqlBackend {
    async fn append_frames(&self, handle: &Handle, batch: FrameBatch) -> Result<Appended> {
        batch.validate()?;
        let fence = self.fence(handle)?;
        self.write(move |tx| stream::append_frames(tx, fence, &batch)).await
    }

    async fn read_stream(&self, query: &StreamQuery) -> Result<StreamPage> {
        query.validate()?;
        let query = query.clone();
        self.read(move |tx| stream::read_stream(tx, &query)).await
    }

    async fn read_summary(&self, id: ExecutionId, attempt: u32) -> Result<Option<Summary>> {
        self.read(move |tx| stream::read_summary(tx, id, attempt)).await
    }
}

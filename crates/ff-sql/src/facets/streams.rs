use async_trait::async_trait;
use ff_core::{Appended, ExecutionId, FrameBatch, Handle, Result, StreamPage, StreamQuery, Summary, backend::Streams};
use ff_rules::{exchange::Item, stream};

use super::exchange::answer_to;
use crate::SqlBackend;

#[async_trait]
impl Streams for SqlBackend {
    async fn append_frames(&self, handle: &Handle, batch: FrameBatch) -> Result<Appended> {
        self.exchange_one(Item::frames(self.fence(handle)?, batch)?, answer_to!(Frames)).await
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

use async_trait::async_trait;
use ff_core::{
    Appended, Exchange, ExecutionId, Frame, FrameBatch, FrameMode, Handle, NewFrames, Result, State, StreamPage,
    StreamQuery, Summary, backend::Streams, only_answer,
};

use crate::{
    ValkeyBackend,
    call::Call,
    stored::{FrameEntry, StoredSummary},
    wire::Document,
};

#[async_trait]
impl Streams for ValkeyBackend {
    async fn append_frames(&self, handle: &Handle, batch: FrameBatch) -> Result<Appended> {
        let exchange = Exchange::new().frames(vec![NewFrames::new(handle.clone(), batch)]);
        only_answer(self.exchange_all(&exchange).await?.frames)
    }

    async fn read_stream(&self, query: &StreamQuery) -> Result<StreamPage> {
        query.validate()?;
        let (id, until) = (query.execution_id, query.until.unwrap_or(u64::MAX));
        let call = Call::read("read_stream", (id, query.attempt, query.after, until, query.limit));
        let answer = self.run(self.at(id.slot()), &call).await?;
        let (entries, next_after, closed, started, state): (Vec<FrameEntry>, Option<u64>, bool, u32, State) =
            answer.value.read()?;
        let wanted = |frame: &Frame| match frame.mode {
            FrameMode::BestEffort { ttl_ms } => !query.durable_only && frame.at.plus_ms(ttl_ms) > answer.now,
            FrameMode::Durable | FrameMode::Summary => true,
        };
        let frames: Vec<_> = entries.into_iter().map(|entry| entry.frame).filter(wanted).collect();
        Ok(StreamPage::new(frames, next_after.unwrap_or(query.after), closed, started, state))
    }

    async fn read_summary(&self, id: ExecutionId, attempt: u32) -> Result<Option<Summary>> {
        let stored: Option<Document<StoredSummary>> =
            self.read(self.at(id.slot()), "read_summary", (id, attempt)).await?;
        stored.map(|stored| stored.0.parse()).transpose()
    }
}

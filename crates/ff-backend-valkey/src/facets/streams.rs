use async_trait::async_trait;
use ff_core::{
    Appended, ExecutionId, Frame, FrameBatch, FrameMode, Handle, Result, State, StreamPage, StreamQuery, Summary,
    backend::Streams,
};

use crate::{
    ValkeyBackend,
    call::Call,
    stored::{FrameBody, FrameEntry, StoredSummary},
    wire::{Blobs, Document},
};

#[async_trait]
impl Streams for ValkeyBackend {
    async fn append_frames(&self, handle: &Handle, batch: FrameBatch) -> Result<Appended> {
        batch.validate()?;
        let (patches, (partition, fence)) = (batch.patches(), self.fenced(handle)?);
        let (mut blobs, mut frames) = (Blobs::default(), Vec::with_capacity(batch.frames.len()));
        for frame in batch.frames {
            let (size, body) = (frame.payload.len(), FrameBody(frame.mode, frame.channel, frame.payload));
            frames.push((body.ttl_ms().unwrap_or(0), size, blobs.add(&Document(body).encode())));
        }
        loop {
            // Lua parses no payload, so patches are folded here, into a version that must still be the stored one.
            let mut folded = None;
            if !patches.is_empty() {
                let (is_repeat, stored): (bool, Option<Document<StoredSummary>>) =
                    self.read(partition, "read_leased_summary", (fence, batch.sequence)).await?;
                if !is_repeat {
                    let (before, json) = stored.as_ref().map(|Document(stored)| (stored.0, &*stored.1)).unzip();
                    let before = before.unwrap_or(0);
                    folded = Some((before, before + patches.len() as u64, Summary::merge(json, &patches)?));
                }
            }
            let call = Call::write("append_frames", (fence, batch.sequence, &frames, folded)).with(blobs.clone());
            if let Some((last, durable)) = self.run(partition, &call).await?.value.read::<Option<(u64, u64)>>()? {
                return Ok(Appended::new(last, durable));
            }
        }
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

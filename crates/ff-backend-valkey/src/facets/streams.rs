use async_trait::async_trait;
use ff_core::{
    Appended, Bytes, ExecutionId, Frame, FrameBatch, FrameMode, Handle, Result, State, StreamPage, StreamQuery,
    Summary, Timestamp, backend::Streams,
};

use crate::{
    ValkeyBackend,
    call::Call,
    stored::{FrameBody, StoredSummary},
    wire::{Blobs, Document, FromReply, Reply, unexpected},
};

/// How long a frame is kept, unless that is as long as its execution.
pub(crate) fn ttl_ms(mode: FrameMode) -> Option<u64> {
    match mode {
        FrameMode::BestEffort { ttl_ms } => Some(ttl_ms),
        FrameMode::Durable | FrameMode::Summary => None,
    }
}

/// An entry of an execution's stream of frames, whose id is the attempt and the frame's own id.
pub(crate) struct Entry(pub u32, pub Frame);

impl FromReply for Entry {
    fn from_reply(reply: Reply) -> Result<Self> {
        let (id, ((), at, (), Document(FrameBody(mode, channel, payload)))): (String, (_, Timestamp, _, _)) =
            reply.read()?;
        let numbers = id.split_once('-').and_then(|(attempt, id)| attempt.parse().ok().zip(id.parse::<u64>().ok()));
        let (attempt, id) = numbers.ok_or_else(|| unexpected("the id of a frame"))?;
        Ok(Self(attempt, Frame::new(id, at, payload).mode(mode).channel(channel)))
    }
}

#[async_trait]
impl Streams for ValkeyBackend {
    async fn append_frames(&self, handle: &Handle, batch: FrameBatch) -> Result<Appended> {
        let (patches, (partition, fence)) = (batch.validate()?, self.fenced(handle)?);
        let (mut blobs, mut frames) = (Blobs::default(), Vec::with_capacity(batch.frames.len()));
        for frame in batch.frames {
            let (ttl_ms, size) = (ttl_ms(frame.mode).unwrap_or(0), frame.payload.len());
            let body: Bytes = Document(FrameBody(frame.mode, frame.channel, frame.payload)).encode();
            frames.push((ttl_ms, size, blobs.add(&body)));
        }
        loop {
            // Lua parses no payload, so patches are folded here, into a version that must still be the stored one.
            let mut folded = None;
            if !patches.is_empty() {
                let (is_repeat, stored): (bool, Option<Document<StoredSummary>>) =
                    self.read(partition, "read_leased_summary", (fence, batch.sequence)).await?;
                if !is_repeat {
                    let mut summary = stored.map(|stored| stored.0.parse()).transpose()?.unwrap_or_default();
                    let (before, json) = (summary.version, summary.fold(&patches)?);
                    folded = Some((before, summary.version, json));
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
        let (entries, next_after, closed, started, state): (Vec<Entry>, Option<u64>, bool, u32, State) =
            answer.value.read()?;
        let wanted = |frame: &Frame| {
            ttl_ms(frame.mode).is_none_or(|ttl_ms| !query.durable_only && frame.at.plus_ms(ttl_ms) > answer.now)
        };
        let frames: Vec<_> = entries.into_iter().map(|Entry(_, frame)| frame).filter(wanted).collect();
        Ok(StreamPage::new(frames, next_after.unwrap_or(query.after), closed, started, state))
    }

    async fn read_summary(&self, id: ExecutionId, attempt: u32) -> Result<Option<Summary>> {
        let stored: Option<Document<StoredSummary>> =
            self.read(self.at(id.slot()), "read_summary", (id, attempt)).await?;
        stored.map(|stored| stored.0.parse()).transpose()
    }
}

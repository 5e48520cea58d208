//! The end of one attempt's output, and then what follows it.

use std::time::Duration;

use ff_core::{EngineBackend, Frame, Result, StreamQuery};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::preview::Preview;
use crate::web::{Call, Json, Query, Reply};

const FRAME_BYTES: usize = 16 << 10;
/// A page gets at most this many times [`FRAME_BYTES`] in one answer.
const FRAMES: u32 = 250;
/// How far before the end a reader starts.
const BACKLOG: u64 = 2_000;

#[derive(Default, Deserialize, ToSchema)]
#[serde(default)]
pub(super) struct Range {
    /// Near the end unless given.
    after: Option<u64>,
    wait_ms: u64,
}

#[derive(Serialize, ToSchema)]
pub(super) struct OutputPage {
    frames: Vec<OutputFrame>,
    /// How many frames were passed over to start near the end.
    skipped: u64,
    next_after: u64,
    closed: bool,
}

#[derive(Serialize, ToSchema)]
struct OutputFrame {
    channel: Option<String>,
    #[serde(flatten)]
    content: Preview,
}

pub(super) async fn read(call: Call, Query(range): Query<Range>) -> Reply<Json<OutputPage>> {
    let (query, store) = (StreamQuery::new(call.execution().await?, call.attempt()?), &**call.store());
    let skipped = if range.after.is_some() { 0 } else { near_end(store, &query).await? };
    let query = query.after(range.after.unwrap_or(skipped)).limit(FRAMES);
    let page = match call.within(range.wait_ms, store.tail_stream(&query, Duration::MAX)).await? {
        Some(page) => page,
        None => store.read_stream(&query).await?,
    };
    let shown =
        |frame: Frame| OutputFrame { channel: frame.channel, content: Preview::of(&frame.payload, FRAME_BYTES) };
    let frames = page.frames.into_iter().map(shown).collect();
    Ok(Json(OutputPage { frames, skipped, next_after: page.next_after, closed: page.closed }))
}

/// A position between one and two [`BACKLOG`]s before the end, or the start. Stores do not say where a stream ends,
/// so this doubles a stride until it overshoots and then halves it.
async fn near_end(store: &dyn EngineBackend, query: &StreamQuery) -> Result<u64> {
    let (mut position, mut stride, mut overshot) = (0, BACKLOG, false);
    while stride >= BACKLOG {
        let probe = query.clone().after(position + stride).limit(1u32);
        match store.read_stream(&probe).await?.frames.is_empty() {
            true => overshot = true,
            false => position += stride,
        }
        stride = if overshot { stride / 2 } else { stride * 2 };
    }
    Ok(position.saturating_sub(BACKLOG))
}

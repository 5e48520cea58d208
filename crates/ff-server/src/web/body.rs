//! Reading a request's body within limits of size, time and memory.

use std::time::Duration;

use axum::{
    body::{Body, BodyDataStream, HttpBody},
    http::{HeaderMap, header},
};
use ff_core::{Bytes, ContentionKind, EngineError, limits};
use ff_wire::Problem;
use futures_util::StreamExt;
use tokio::{
    sync::SemaphorePermit,
    time::{self, Instant},
};

use super::Reply;
use crate::app::App;

/// Room for the largest signal, as base64 in UTF-16.
const ANONYMOUS_BYTES: usize = 3 * limits::PAYLOAD_BYTES;
/// The slowest rate at which a body may arrive, so that a slow sender cannot keep a request open for ever.
const BYTES_A_SECOND: usize = 16 << 10;

/// The body, and its share of the memory for bodies.
pub(super) async fn read<'a>(
    app: &'a App,
    headers: &HeaderMap,
    body: Body,
    authenticated: bool,
) -> Reply<(Bytes, Option<SemaphorePermit<'a>>)> {
    let limit = app.config.max_body_bytes.min(if authenticated { usize::MAX } else { ANONYMOUS_BYTES });
    let (timeout, declared) = (app.config.client_timeout, usize::try_from(body.size_hint().lower()));
    let mut chunks = body.into_data_stream();
    if let Err(error) = check_size(declared.unwrap_or(usize::MAX), limit) {
        if !headers.contains_key(header::EXPECT) {
            discard(chunks, timeout).await;
        }
        return Err(error.into());
    }

    let (mut bytes, mut room, started) = (Vec::new(), None::<SemaphorePermit<'a>>, Instant::now());
    loop {
        let earned = Duration::from_secs((bytes.len() / BYTES_A_SECOND) as u64);
        let next = time::timeout_at(Instant::now().min(started + earned) + timeout, chunks.next()).await;
        let next = next.map_err(|_| Problem::of(408, "slow_request", "the request's body arrived too slowly"))?;
        let Some(chunk) = next else { return Ok((bytes.into(), room)) };
        let chunk = chunk.map_err(|error| EngineError::invalid(format!("the body could not be read: {error}")))?;
        match check_size(bytes.len() + chunk.len(), limit).and_then(|()| make_room(app, chunk.len())) {
            Ok(more) => match &mut room {
                Some(room) => room.merge(more),
                None => room = Some(more),
            },
            Err(error) => {
                drop((bytes, room));
                discard(chunks, timeout).await;
                return Err(error.into());
            }
        }
        bytes.extend_from_slice(&chunk);
    }
}

fn check_size(found: usize, limit: usize) -> ff_core::Result<()> {
    limits::check_size("bytes in the request's body", found, limit)
}

fn make_room(app: &App, bytes: usize) -> ff_core::Result<SemaphorePermit<'_>> {
    let room = app.body_room.try_acquire_many(u32::try_from(bytes).unwrap_or(u32::MAX));
    room.map_err(|_| EngineError::contention(ContentionKind::Busy, "too many large requests are in flight"))
}

/// Most clients read no answer until they have sent everything, and would see only a reset connection.
async fn discard(mut chunks: BodyDataStream, timeout: Duration) {
    let _ = time::timeout(timeout, async { while let Some(Ok(_)) = chunks.next().await {} }).await;
}

//! Lets the readers of one execution's output share their reads of the store.

use std::{
    sync::{Arc, Mutex, PoisonError, Weak},
    time::Duration,
};

use ff_core::{EngineBackend, ExecutionId, Hint, Result, StreamPage, StreamQuery};
use futures_util::{
    FutureExt,
    future::{BoxFuture, Shared},
};
use rustc_hash::FxHashMap;
use tokio::time::Instant;

use crate::background;

const LONG_POLL: Duration = Duration::from_secs(5);
/// Pages are kept briefly, so that readers a little behind the others need no read of their own.
const KEPT_FOR: Duration = Duration::from_millis(250);
const KEPT_PAGES: usize = 32;
const KEPT_BYTES: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Tails(Mutex<FxHashMap<ExecutionId, Weak<Tail>>>);

/// The reads of one execution, for as long as it has a reader.
pub(super) struct Tail {
    id: ExecutionId,
    tails: Arc<Tails>,
    backend: Arc<dyn EngineBackend>,
    reads: Mutex<Vec<Read>>,
}

struct Read {
    query: StreamQuery,
    page: Shared<BoxFuture<'static, Result<Arc<StreamPage>>>>,
    /// When it was answered, and the bytes in its frames.
    answered: Option<(Instant, usize)>,
}

impl Tails {
    pub fn of(self: &Arc<Self>, backend: &Arc<dyn EngineBackend>, id: ExecutionId) -> Arc<Tail> {
        let mut tails = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        tails.get(&id).and_then(Weak::upgrade).unwrap_or_else(|| {
            let tail = Arc::new(Tail { id, tails: self.clone(), backend: backend.clone(), reads: Mutex::default() });
            tails.insert(id, Arc::downgrade(&tail));
            tail
        })
    }
}

impl Tail {
    /// The next page of `query`, once there is something to say or a while has passed.
    pub fn read(self: &Arc<Self>, query: &StreamQuery) -> impl Future<Output = Result<Arc<StreamPage>>> + use<> {
        let mut reads = self.reads.lock().unwrap_or_else(PoisonError::into_inner);
        reads.retain(|read| read.answered.is_none_or(|(at, _)| at.elapsed() < KEPT_FOR));
        if let Some(read) = reads.iter().find(|read| read.query == *query) {
            return read.page.clone();
        }
        let (tail, backend, asked) = (Arc::downgrade(self), self.backend.clone(), query.clone());
        // A task of its own, so that the read does not depend on any one reader being polled.
        let reading = background::spawn(async move {
            let page = next_page(&*backend, &asked).await.map(Arc::new);
            if let Some(tail) = tail.upgrade() {
                tail.keep(&asked, page.as_deref().ok());
            }
            page
        });
        let page = reading.map(|page| page.unwrap_or_else(|_| Err(background::abandoned()))).boxed().shared();
        reads.push(Read { query: query.clone(), page: page.clone(), answered: None });
        page
    }

    fn keep(&self, query: &StreamQuery, page: Option<&StreamPage>) {
        let mut reads = self.reads.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(at) = reads.iter().position(|read| read.query == *query) else { return };
        let mut read = reads.remove(at);
        // Frames stay true. That there are none, or that the execution has ended, does not.
        if let Some(page) = page.filter(|page| !page.frames.is_empty() && !page.closed) {
            read.answered = Some((Instant::now(), page.frames.iter().map(|frame| frame.payload.len()).sum()));
            reads.insert(0, read);
        }
        let (mut pages, mut bytes) = (0, 0);
        reads.retain(|read| {
            read.answered.is_none_or(|(_, size)| {
                (pages, bytes) = (pages + 1, bytes + size);
                pages <= KEPT_PAGES && bytes <= KEPT_BYTES
            })
        });
    }
}

async fn next_page(backend: &dyn EngineBackend, query: &StreamQuery) -> Result<StreamPage> {
    let mut activity = backend.hints().watch(Hint::Activity(query.execution_id));
    let page = backend.tail_stream(query, LONG_POLL).await?;
    let between_attempts = page.closed && !page.state.is_final() && !has_later_attempt(&page, query);
    if between_attempts && page.frames.is_empty() {
        activity.wait(LONG_POLL).await;
    }
    Ok(page)
}

pub(super) fn has_later_attempt(page: &StreamPage, query: &StreamQuery) -> bool {
    page.attempts_started.saturating_sub(1) > query.attempt
}

impl Drop for Tail {
    fn drop(&mut self) {
        let mut tails = self.tails.0.lock().unwrap_or_else(PoisonError::into_inner);
        if tails.get(&self.id).is_some_and(|tail| tail.strong_count() == 0) {
            tails.remove(&self.id);
        }
    }
}

//! Lets the followers of the event log share their reads, so that a thousand cost the store no more than one.

use std::{
    collections::{HashMap, VecDeque},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use ff_core::{Cursor, EngineBackend, Event, EventPage, Hint, Result, limits};
use futures_util::{
    FutureExt,
    future::{BoxFuture, Shared, WeakShared},
    stream::BoxStream,
};
use tokio::time::{Instant, timeout_at};

const PAGE: u32 = limits::PAGE as u32;
/// The latest pages are kept, so that followers a little behind the others need no read of their own.
const KEPT_PAGES: usize = 16;
const OUTAGE_PAUSE: Duration = Duration::from_millis(250);
/// A follower hears at most this often that the log has moved on without it.
const POSITION_GAP: Duration = Duration::from_secs(1);

pub(crate) enum Followed<T> {
    Event(T),
    /// Nothing up to this cursor is left to send. A follower that resumes from its last event instead may find that
    /// the log has been trimmed past it.
    Position(Cursor),
}

type Read = BoxFuture<'static, Result<Arc<EventPage>>>;

pub(crate) struct EventLog {
    store: Arc<dyn EngineBackend>,
    reads: Mutex<Reads>,
}

/// Reads of the log, each stored under the cursor that it starts after.
#[derive(Default)]
struct Reads {
    /// A read in flight is dropped when its last follower leaves.
    awaited: HashMap<Cursor, WeakShared<Read>>,
    answered: VecDeque<(Cursor, Arc<EventPage>)>,
}

impl EventLog {
    pub(crate) fn new(store: Arc<dyn EngineBackend>) -> Arc<Self> {
        Arc::new(Self { store, reads: Mutex::default() })
    }

    /// What `pick` makes of each event after `cursor`, through store outages, and the follower's position at the
    /// start and after events that it passed over. It starts before this returns.
    pub(crate) async fn follow<T: Send + 'static>(
        self: &Arc<Self>,
        cursor: &Cursor,
        pick: impl Fn(&Event) -> Option<T> + Send + Sync + 'static,
    ) -> Result<BoxStream<'static, Result<Followed<T>>>> {
        let (log, mut page) = (self.clone(), Arc::new(self.store.read_events(cursor, PAGE).await?));
        let mut told = if page.events.is_empty() { page.cursor.clone() } else { cursor.clone() };
        Ok(Box::pin(async_stream::try_stream! {
            yield Followed::Position(told.clone());
            let mut told_at = Instant::now();
            loop {
                for event in &page.events {
                    if let Some(picked) = pick(event) {
                        (told, told_at) = (event.cursor.clone(), Instant::now());
                        yield Followed::Event(picked);
                    }
                }
                let cursor = page.cursor.clone();
                drop(page);
                page = loop {
                    if told == cursor {
                        break log.page_after(cursor).await?;
                    }
                    let due = told_at + POSITION_GAP;
                    if Instant::now() < due && let Ok(next) = timeout_at(due, log.page_after(cursor.clone())).await {
                        break next?;
                    }
                    (told, told_at) = (cursor.clone(), Instant::now());
                    yield Followed::Position(cursor.clone());
                };
            }
        }))
    }

    /// The next page, once there is one.
    pub(crate) async fn page_after(self: &Arc<Self>, cursor: Cursor) -> Result<Arc<EventPage>> {
        let read = {
            let mut reads = self.reads();
            if let Some((_, page)) = reads.answered.iter().find(|(start, _)| *start == cursor) {
                return Ok(page.clone());
            }
            self.join_or_start(&mut reads, cursor)
        };
        read.await
    }

    fn join_or_start(self: &Arc<Self>, reads: &mut Reads, cursor: Cursor) -> Shared<Read> {
        if let Some(read) = reads.awaited.get(&cursor).and_then(WeakShared::upgrade) {
            return read;
        }
        reads.awaited.retain(|_, read| read.upgrade().is_some());
        let read = self.clone().read(cursor.clone()).boxed().shared();
        reads.awaited.extend(read.downgrade().map(|read| (cursor, read)));
        read
    }

    /// Waits until the log has moved on from `cursor`.
    async fn read(self: Arc<Self>, cursor: Cursor) -> Result<Arc<EventPage>> {
        let mut news = self.store.hints().watch(Hint::Events);
        let page = loop {
            match self.store.read_events(&cursor, PAGE).await {
                Ok(page) if page.cursor != cursor => break Arc::new(page),
                Ok(_) => news.wait(Duration::MAX).await,
                Err(error) if error.is_retryable() => tokio::time::sleep(OUTAGE_PAUSE).await,
                Err(error) => return Err(error),
            }
        };
        let mut reads = self.reads();
        reads.answered.truncate(KEPT_PAGES - 1);
        reads.answered.push_front((cursor, page.clone()));
        Ok(page)
    }

    fn reads(&self) -> MutexGuard<'_, Reads> {
        self.reads.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

//! Lets the followers of the event log share their reads, so that a thousand cost the store what one does.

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

const PAGE: u32 = limits::PAGE as u32;
/// The latest pages are kept, so that followers a little behind the others need no read of their own.
const KEPT_PAGES: usize = 16;
const OUTAGE_PAUSE: Duration = Duration::from_millis(250);

type Read = BoxFuture<'static, Result<Arc<EventPage>>>;

pub(crate) struct EventLog {
    store: Arc<dyn EngineBackend>,
    reads: Mutex<Reads>,
}

/// Each under the cursor that it starts after.
#[derive(Default)]
struct Reads {
    /// A read ends with its last follower.
    awaited: HashMap<Cursor, WeakShared<Read>>,
    answered: VecDeque<(Cursor, Arc<EventPage>)>,
}

impl EventLog {
    pub(crate) fn new(store: Arc<dyn EngineBackend>) -> Arc<Self> {
        Arc::new(Self { store, reads: Mutex::default() })
    }

    /// What `pick` makes of each event after `cursor`, through store outages. It starts before this returns.
    pub(crate) async fn follow<T: Send + 'static>(
        self: &Arc<Self>,
        cursor: &Cursor,
        pick: impl Fn(&Event) -> Option<T> + Send + Sync + 'static,
    ) -> Result<BoxStream<'static, Result<T>>> {
        let (log, mut page) = (self.clone(), Arc::new(self.store.read_events(cursor, PAGE).await?));
        Ok(Box::pin(async_stream::try_stream! {
            loop {
                for picked in page.events.iter().filter_map(&pick) {
                    yield picked;
                }
                let cursor = page.cursor.clone();
                drop(page);
                page = log.page_after(cursor).await?;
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

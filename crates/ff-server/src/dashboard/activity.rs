//! The last hour's endings, for the charts. They are counted from the event log, so they cover every process on the
//! store. While nobody looks, a server reads only a little of a busy log, and remembers which stretches it missed.

use std::{
    collections::{BTreeMap, VecDeque},
    convert::Infallible,
    ops::Range,
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use ff_core::{Cursor, EngineBackend, Event, EventKind, Result, State, Timestamp, limits};
use serde::{Deserialize, Serialize};
use tokio::time::Instant;
use utoipa::ToSchema;

use crate::web::{Call, Json, Query, Reply};

const BUCKET_MS: i64 = 5_000;
const KEPT_MS: i64 = 3_600_000;
const BARS: i64 = 60;
const WATCHED_FOR: Duration = Duration::from_secs(30);
const TICK: Duration = Duration::from_secs(1);
/// Unwatched, the log is read on one tick of this many, and for this many pages at most.
const UNWATCHED_TICKS: u64 = 5;
const UNWATCHED_PAGES: usize = 5;
const WATCHED_PAGES: usize = 2_000;

#[derive(Default)]
pub(crate) struct Activity(Mutex<Tallies>);

#[derive(Default)]
struct Tallies {
    lanes: BTreeMap<String, VecDeque<Bucket>>,
    /// The stretches of store time whose events were all counted, in order.
    counted: VecDeque<Range<i64>>,
    /// Where the last stretch ends in the log; empty if it was abandoned.
    cursor: Cursor,
    watched_at: Option<Instant>,
}

struct Bucket {
    start: i64,
    completed: u32,
    failed: u32,
}

impl Activity {
    fn tallies(&self) -> MutexGuard<'_, Tallies> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) async fn record(&self, store: &dyn EngineBackend) -> Infallible {
        let (mut tick, mut was_failing) = (0, false);
        loop {
            let watched = self.tallies().watched_at.is_some_and(|at| at.elapsed() < WATCHED_FOR);
            if watched || tick % UNWATCHED_TICKS == 0 {
                let failure = self.catch_up(store, if watched { WATCHED_PAGES } else { UNWATCHED_PAGES }).await.err();
                if let Some(error) = failure.as_ref().filter(|_| !was_failing) {
                    tracing::warn!(%error, "cannot count events for the dashboard");
                }
                was_failing = failure.is_some();
                if failure.is_some_and(|error| !error.is_retryable()) {
                    self.tallies().cursor = Cursor::default();
                }
            }
            tick += 1;
            tokio::time::sleep(TICK).await;
        }
    }

    /// Counts up to the present, or starts a new stretch there if that is more than `pages` away.
    async fn catch_up(&self, store: &dyn EngineBackend, pages: usize) -> Result<()> {
        let mut cursor = self.tallies().cursor.clone();
        if cursor != Cursor::default() {
            let now = store.now().await?;
            for _ in 0..pages {
                let page = store.read_events(&cursor, limits::PAGE as u32).await?;
                let reached = page.events.last().map_or(now, |last| last.at.min(now));
                cursor = page.cursor;
                self.tallies().count(&page.events, &cursor, reached);
                if reached == now {
                    return Ok(());
                }
            }
        }
        let (present, now) = (store.read_events(&Cursor::default(), 1).await?, store.now().await?.as_millis());
        let mut tallies = self.tallies();
        tallies.cursor = present.cursor;
        tallies.counted.push_back(now..now);
        Ok(())
    }
}

impl Tallies {
    fn count(&mut self, events: &[Event], cursor: &Cursor, reached: Timestamp) {
        for event in events.iter().filter(|event| event.kind == EventKind::Completion) {
            let (buckets, at) = (self.lanes.entry(event.lane.clone()).or_default(), event.at.as_millis());
            // Commit order is nearly time order. An event that is out of order counts in the latest bucket.
            if buckets.back().is_none_or(|bucket| at >= bucket.start + BUCKET_MS) {
                buckets.push_back(Bucket { start: at - at % BUCKET_MS, completed: 0, failed: 0 });
            }
            match (buckets.back_mut(), event.state) {
                (Some(bucket), State::Completed) => bucket.completed += 1,
                (Some(bucket), State::Failed | State::Expired) => bucket.failed += 1,
                _ => {}
            }
        }
        self.cursor = cursor.clone();
        if let Some(stretch) = self.counted.back_mut() {
            stretch.end = stretch.end.max(reached.as_millis());
        }
        let oldest = reached.as_millis() - KEPT_MS;
        self.counted.retain(|stretch| stretch.end >= oldest);
        self.lanes.retain(|_, buckets| {
            buckets.drain(..buckets.partition_point(|bucket| bucket.start < oldest));
            !buckets.is_empty()
        });
    }

    fn counted_ms(&self, within: Range<i64>) -> i64 {
        self.counted.iter().map(|stretch| (stretch.end.min(within.end) - stretch.start.max(within.start)).max(0)).sum()
    }
}

#[derive(Deserialize, ToSchema)]
pub(super) struct Window {
    /// A multiple of 5, up to 60.
    minutes: u8,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Chart {
    start: Timestamp,
    bar_ms: i64,
    /// How much of each bar's time was counted.
    counted_ms: Vec<i64>,
    completed: Vec<u64>,
    failed: Vec<u64>,
    /// Completions again, by lane.
    lanes: BTreeMap<String, Vec<u64>>,
}

pub(super) async fn read(call: Call, Query(Window { minutes }): Query<Window>) -> Reply<Json<Chart>> {
    let bar_ms = (i64::from(minutes) * 60_000).min(KEPT_MS) / BARS;
    let bar_ms = (bar_ms - bar_ms % BUCKET_MS).max(BUCKET_MS);
    let start = (call.store().now().await?.as_millis() / bar_ms + 1 - BARS) * bar_ms;

    let mut tallies = call.app.activity.tallies();
    tallies.watched_at = Some(Instant::now());
    let counted_ms =
        (0..BARS).map(|bar| tallies.counted_ms(start + bar * bar_ms..start + (bar + 1) * bar_ms)).collect();
    let zeros = || vec![0; BARS as usize];
    let (mut completed, mut failed, mut lanes) = (zeros(), zeros(), BTreeMap::new());
    for (lane, buckets) in tallies.lanes.iter().filter(|(lane, _)| call.permit.reaches(lane)) {
        let mut own = zeros();
        for bucket in buckets.iter().filter(|bucket| (start..start + BARS * bar_ms).contains(&bucket.start)) {
            let bar = ((bucket.start - start) / bar_ms) as usize;
            own[bar] += u64::from(bucket.completed);
            completed[bar] += u64::from(bucket.completed);
            failed[bar] += u64::from(bucket.failed);
        }
        if lanes.len() < limits::PAGE {
            lanes.insert(lane.clone(), own);
        }
    }
    Ok(Json(Chart { start: Timestamp::from_millis(start), bar_ms, counted_ms, completed, failed, lanes }))
}

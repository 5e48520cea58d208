//! Steady work to crash a store under, with a ledger of what the store acknowledged.

use std::{
    collections::HashMap,
    fmt,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use ff_core::*;
use tokio::{task::JoinSet, time::sleep};

use crate::checks::eventually;

const PRODUCERS: usize = 4;
const WORKERS: usize = 2;
const MOST_PER_PRODUCER: usize = 50_000;
const PAUSE: Duration = Duration::from_millis(2);
const RETRY_PAUSE: Duration = Duration::from_millis(20);
/// Short, so that claims whose replies were lost come back soon.
const LEASE_MS: u64 = 4_000;
/// Every seventh execution is under this quota, whose count on Valkey is kept by messages between shards.
const QUOTA: &str = "quota";
/// Only turns a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(180);

type Backend = Arc<dyn EngineBackend>;

/// Producers, workers, maintenance and a reader of the feed, who all repeat a call for as long as that can help.
pub struct Traffic {
    producer: Backend,
    ledger: Shared,
    producers: JoinSet<()>,
    others: JoinSet<()>,
}

/// What was acknowledged, and when.
#[derive(Default)]
pub struct Ledger {
    submitted: Vec<(ExecutionId, Instant)>,
    completed: Vec<(ExecutionId, Bytes, Instant)>,
    /// How often the feed has reported each completion.
    announced: HashMap<ExecutionId, u32>,
    cursor: Cursor,
    /// Errors that say a retry cannot help, which no outage may cause.
    errors: Vec<EngineError>,
}

/// How a store compares with a [`Ledger`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Audit {
    /// Submissions and completions that were acknowledged.
    pub acknowledged: usize,
    /// Those of them that the store no longer has.
    pub lost: usize,
    /// From the first of the lost to the last.
    pub lost_span: Duration,
    /// The longest time in which no submission was acknowledged.
    pub longest_pause: Duration,
}

/// How often the feed may report a completion.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reports {
    /// The store shows only what it keeps.
    Once,
    /// A reader may see a completion that is never acknowledged, is lost, and happens again.
    AtLeastOnce,
}

#[derive(Clone, Default)]
struct Shared(Arc<Mutex<Ledger>>);

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Ledger> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn persist<T, F: Future<Output = Result<T>>>(&self, mut call: impl FnMut() -> F) -> T {
        loop {
            match call().await {
                Ok(answer) => return answer,
                Err(error) => self.lock().errors.extend(Some(error).filter(|error| !error.is_retryable())),
            }
            sleep(RETRY_PAUSE).await;
        }
    }
}

impl Traffic {
    /// Starts it on two connections to one empty store, in a multi-threaded runtime.
    pub async fn start(producer: Backend, worker: Backend) -> Self {
        let (ledger, mut producers, mut others) = (Shared::default(), JoinSet::new(), JoinSet::new());
        let start = producer.read_events(&Cursor::default(), 1).await.expect("the store answers at first");
        ledger.lock().cursor = start.cursor;
        ledger.persist(|| producer.create_quota_policy(QuotaPolicy::new(QUOTA).max_concurrent(1_000u32))).await;
        for _ in 0..PRODUCERS {
            producers.spawn(produce(producer.clone(), ledger.clone()));
        }
        for _ in 0..WORKERS {
            others.spawn(work(worker.clone(), ledger.clone()));
        }
        others.spawn(maintain(worker, ledger.clone()));
        others.spawn(follow(producer.clone(), ledger.clone()));
        Self { producer, ledger, producers, others }
    }

    /// Waits until `count` more submissions, and as many completions, have been acknowledged.
    pub async fn go_on(&self, count: usize) {
        let counts = |ledger: &Ledger| [ledger.submitted.len(), ledger.completed.len()];
        let before = counts(&self.ledger.lock());
        self.until("work goes on", |ledger| counts(ledger).iter().zip(before).all(|(now, then)| *now >= then + count))
            .await;
    }

    /// Stops everything where it is.
    pub async fn halt(mut self) -> Ledger {
        self.producers.shutdown().await;
        self.others.shutdown().await;
        std::mem::take(&mut *self.ledger.lock())
    }

    /// Like [`finish`](Self::finish), and asserts that nothing was lost, that the feed has reported each completion,
    /// and that the quota has every slot back.
    pub async fn finish_whole(mut self, reports: Reports) -> Audit {
        let audit = self.drain().await;
        assert_eq!(audit.lost, 0, "{audit}");
        let has_all = |ledger: &Ledger| ledger.submitted.iter().all(|(id, _)| ledger.announced.contains_key(id));
        self.until("the feed has every completion", has_all).await;
        let repeats = self.ledger.lock().announced.values().any(|times| *times > 1);
        assert!(!repeats || reports == Reports::AtLeastOnce, "the feed repeats a completion");
        eventually("the quota is unused", async || {
            self.producer.get_quota_status(QUOTA).await.is_ok_and(|quota| quota.is_some_and(|quota| quota.active == 0))
        })
        .await;
        audit
    }

    /// Stops submitting, waits until all that the store still has is completed, and audits it.
    pub async fn finish(mut self) -> Audit {
        self.drain().await
    }

    async fn drain(&mut self) -> Audit {
        self.producers.shutdown().await;
        let (store, started) = (self.producer.clone(), Instant::now());
        let ids = self.ledger.lock().ids();
        for page in ids.chunks(limits::PAGE) {
            let is_done = |outcome: &Outcome| outcome.state == State::Completed;
            let read = async || tokio::time::timeout(PATIENCE, self.ledger.persist(|| store.read_outcomes(page))).await;
            while let Some(left) = read().await.expect("the store is back").iter().flatten().find(|o| !is_done(o)) {
                assert!(started.elapsed() < PATIENCE, "an execution is never completed: {left:?}");
                sleep(RETRY_PAUSE).await;
            }
        }
        let so_far = {
            let ledger = self.ledger.lock();
            Ledger { submitted: ledger.submitted.clone(), completed: ledger.completed.clone(), ..Ledger::default() }
        };
        so_far.audit(&*store).await
    }

    async fn until(&self, what: &str, holds: impl Fn(&Ledger) -> bool) {
        let started = Instant::now();
        loop {
            {
                let ledger = self.ledger.lock();
                assert!(ledger.errors.is_empty(), "an outage caused a lasting error: {:?}", ledger.errors[0]);
                if holds(&ledger) {
                    return;
                }
            }
            assert!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
            sleep(RETRY_PAUSE).await;
        }
    }
}

impl Ledger {
    fn ids(&self) -> Vec<ExecutionId> {
        self.submitted.iter().map(|(id, _)| *id).collect()
    }

    /// Looks for every submission, and for every completion's very result.
    pub async fn audit(&self, store: &dyn EngineBackend) -> Audit {
        let mut ids = self.ids();
        ids.extend(self.completed.iter().map(|(id, ..)| *id));
        ids.sort();
        ids.dedup();
        let mut results = HashMap::new();
        for page in ids.chunks(limits::PAGE) {
            let outcomes = store.read_outcomes(page).await.expect("the store answers an audit");
            results.extend(outcomes.into_iter().flatten().map(|outcome| (outcome.id, outcome.result)));
        }
        let missing = self.submitted.iter().filter(|(id, _)| !results.contains_key(id)).map(|(_, at)| *at);
        let undone = self.completed.iter().filter(|(id, result, _)| results.get(id) != Some(&Some(result.clone())));
        let mut lost: Vec<Instant> = missing.chain(undone.map(|(.., at)| *at)).collect();
        lost.sort();
        Audit {
            acknowledged: self.submitted.len() + self.completed.len(),
            lost: lost.len(),
            lost_span: lost.first().zip(lost.last()).map(|(first, last)| *last - *first).unwrap_or_default(),
            longest_pause: self.submitted.windows(2).map(|pair| pair[1].1 - pair[0].1).max().unwrap_or_default(),
        }
    }
}

impl fmt::Display for Audit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { acknowledged, lost, lost_span, longest_pause } = self;
        write!(f, "lost {lost} of {acknowledged} writes, spanning {lost_span:.2?}; longest pause {longest_pause:.2?}")
    }
}

async fn produce(store: Backend, ledger: Shared) {
    for index in 0..MOST_PER_PRODUCER {
        let id = ExecutionId::generate().in_slot(index as u8);
        let quota = (index % 7 == 0).then(|| QuotaRef::new(QUOTA));
        let work = NewExecution::new("job").id(id).max_reclaims(1_000u32).quota(quota);
        ledger.persist(|| store.create_execution(work.clone())).await;
        ledger.lock().submitted.push((id, Instant::now()));
        sleep(PAUSE).await;
    }
}

async fn work(store: Backend, ledger: Shared) {
    let request = ClaimRequest::new(limits::DEFAULT_LANE, "worker").max(64u32).lease_ms(LEASE_MS);
    loop {
        let tasks = ledger.persist(|| store.claim_batch(&request, PATIENCE)).await;
        let result = Bytes::from(random_nonce().to_string());
        let finish = |task: &Claimed| Finish::new(task.handle.clone(), Ending::Complete(result.clone()));
        let mut unanswered = tasks;
        while !unanswered.is_empty() {
            let answers = ledger.persist(|| store.finish_batch(unanswered.iter().map(finish).collect())).await;
            for (task, answer) in std::mem::take(&mut unanswered).into_iter().zip(answers) {
                match answer {
                    Ok(_) => ledger.lock().completed.push((task.id, result.clone(), Instant::now())),
                    Err(error) if error.is_retryable() => unanswered.push(task),
                    Err(error) if error.is_lease_lost() => {}
                    Err(error) => ledger.lock().errors.push(error),
                }
            }
            sleep(PAUSE).await;
        }
    }
}

async fn maintain(store: Backend, ledger: Shared) {
    loop {
        ledger.persist(|| store.maintain()).await;
        sleep(Duration::from_millis(200)).await;
    }
}

async fn follow(store: Backend, ledger: Shared) {
    loop {
        let cursor = ledger.lock().cursor.clone();
        let page = ledger.persist(|| store.read_events(&cursor, limits::PAGE as u32)).await;
        {
            let mut ledger = ledger.lock();
            for event in page.events.iter().filter(|event| event.kind == EventKind::Completion) {
                *ledger.announced.entry(event.execution_id).or_default() += 1;
            }
            ledger.cursor = page.cursor;
        }
        sleep(RETRY_PAUSE).await;
    }
}

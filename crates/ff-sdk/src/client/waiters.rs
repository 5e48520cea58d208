//! Awaiting the end of executions. One task reads for all waiters, a page at a time.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use ff_core::{EngineBackend, EngineError, ExecutionId, Hint, Outcome, Result, limits};
use rustc_hash::{FxHashMap, FxHashSet};
use tokio::{
    sync::{Notify, broadcast, oneshot},
    time::{Instant, sleep_until},
};

use crate::{
    background,
    backoff::Backoff,
    batcher::{Answers, Item, call_each},
};

const POLL: Duration = Duration::from_millis(limits::POLL_MS);
/// The store answers for fewer if their results are large.
const IDS_PER_READ: usize = 250;
/// After looking at every awaited execution, the reader rests this many times as long before it does so again.
const REST_FACTOR: u32 = 4;

impl Item for ExecutionId {
    type Answer = Outcome;

    fn bytes(&self) -> usize {
        self.as_bytes().len()
    }

    async fn call(backend: &dyn EngineBackend, batch: &[Self]) -> Answers<Self> {
        Ok(backend.read_outcomes(batch).await?.into_iter().zip(batch).map(found).collect())
    }
}

/// The answers for the first of `ids`, at least one, whose results together take bounded memory.
async fn first_answers(backend: &dyn EngineBackend, ids: &[ExecutionId]) -> Vec<Result<Outcome>> {
    match backend.read_first_outcomes(ids).await {
        Ok(outcomes) if !outcomes.is_empty() => outcomes.into_iter().zip(ids).map(found).collect(),
        Err(error) if error.is_retryable() => vec![Err(error)],
        // This finds the one that is at fault, and answers the others.
        _ => call_each(backend, ids).await,
    }
}

fn found((outcome, id): (Option<Outcome>, &ExecutionId)) -> Result<Outcome> {
    outcome.ok_or_else(|| EngineError::not_found("execution", id))
}

type Reply = oneshot::Sender<Result<Outcome>>;

pub(super) struct Waiters {
    backend: Arc<dyn EngineBackend>,
    arrivals: Mutex<Arrivals>,
    arrived: Notify,
}

#[derive(Default)]
struct Arrivals {
    waiters: Vec<(ExecutionId, Reply)>,
    reader_running: bool,
}

impl Waiters {
    pub fn new(backend: Arc<dyn EngineBackend>) -> Arc<Self> {
        Arc::new(Self { backend, arrivals: Mutex::default(), arrived: Notify::new() })
    }

    pub async fn wait(self: &Arc<Self>, id: ExecutionId) -> Result<Outcome> {
        let (reply, outcome) = oneshot::channel();
        {
            let mut arrivals = self.arrivals();
            arrivals.waiters.push((id, reply));
            if std::mem::replace(&mut arrivals.reader_running, true) {
                self.arrived.notify_one();
            } else {
                background::spawn(Reader::new(self.clone()).run());
            }
        }
        outcome.await.unwrap_or_else(|_| Err(background::abandoned()))
    }

    fn arrivals(&self) -> MutexGuard<'_, Arrivals> {
        self.arrivals.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Reader {
    shared: Arc<Waiters>,
    hints: broadcast::Receiver<Hint>,
    awaited: FxHashMap<ExecutionId, Vec<Reply>>,
    to_read: FxHashSet<ExecutionId>,
    next_sweep: Instant,
    earliest_sweep: Instant,
    backoff: Backoff,
}

impl Reader {
    fn new(shared: Arc<Waiters>) -> Self {
        Self {
            hints: shared.backend.hints().subscribe(),
            shared,
            awaited: FxHashMap::default(),
            to_read: FxHashSet::default(),
            next_sweep: Instant::now() + POLL,
            earliest_sweep: Instant::now(),
            backoff: Backoff::default(),
        }
    }

    async fn run(mut self) {
        while self.admit() {
            for _ in 0..self.hints.len() {
                let hint = self.hints.try_recv();
                if hint != Err(broadcast::error::TryRecvError::Empty) {
                    self.note(hint.unwrap_or(Hint::Everything));
                }
            }
            if self.next_sweep <= Instant::now() {
                self.sweep().await;
            } else if !self.to_read.is_empty() {
                self.read().await;
            } else {
                tokio::select! {
                    hint = self.hints.recv() => self.note(hint.unwrap_or(Hint::Everything)),
                    () = self.shared.arrived.notified() => {}
                    () = sleep_until(self.next_sweep) => {}
                }
            }
        }
    }

    /// Takes in new waiters, and says whether there are any at all.
    fn admit(&mut self) -> bool {
        let mut arrivals = self.shared.arrivals();
        for (id, reply) in arrivals.waiters.drain(..) {
            self.awaited.entry(id).or_default().push(reply);
            self.to_read.insert(id);
        }
        arrivals.reader_running = !self.awaited.is_empty();
        arrivals.reader_running
    }

    fn note(&mut self, hint: Hint) {
        match hint {
            Hint::Activity(id) if self.awaited.contains_key(&id) => drop(self.to_read.insert(id)),
            Hint::AnyActivity | Hint::Everything => self.next_sweep = self.next_sweep.min(self.earliest_sweep),
            _ => {}
        }
    }

    async fn sweep(&mut self) {
        self.awaited.retain(|_, replies| {
            replies.retain(|reply| !reply.is_closed());
            !replies.is_empty()
        });
        self.to_read = self.awaited.keys().copied().collect();
        let started = Instant::now();
        self.read().await;
        self.earliest_sweep = Instant::now() + (started.elapsed() * REST_FACTOR).min(POLL);
        self.next_sweep = Instant::now() + POLL;
    }

    async fn read(&mut self) {
        let mut ids: Vec<_> = self.to_read.drain().collect();
        // One id in a partition that is down would fail its whole page. The next sweep comes back to it.
        let down = self.shared.backend.down_partitions().await;
        if !down.is_empty() {
            let partitions = self.shared.backend.capabilities().partitions;
            ids.retain(|id| !down.contains(&id.partition(partitions)));
        }
        let mut rest = &ids[..];
        while !rest.is_empty() {
            let answers = first_answers(&*self.shared.backend, &rest[..rest.len().min(IDS_PER_READ)]).await;
            if let Some(error) = answers.iter().filter_map(|answer| answer.as_ref().err()).find(|e| e.is_retryable()) {
                tracing::warn!(%error, "cannot read the outcomes that are awaited; trying again");
                self.to_read.extend(rest);
                return self.backoff.pause().await;
            }
            self.backoff.reset();
            let answered;
            (answered, rest) = rest.split_at(answers.len());
            for (id, answer) in answered.iter().zip(answers) {
                if answer.as_ref().is_ok_and(|outcome| !outcome.state.is_final()) {
                    continue;
                }
                for reply in self.awaited.remove(id).unwrap_or_default() {
                    let _ = reply.send(answer.clone());
                }
            }
        }
    }
}

//! Long polls for work. Requests that want the same work wait in one queue, which asks the store for all of them.
//! So a thousand idle workers cost the store no more than one.

use std::{
    collections::{HashMap, VecDeque},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use ff_core::{ClaimRequest, EngineBackend, EngineError, Hint, Result, limits};
use futures_util::future::join_all;
use tokio::{
    sync::{mpsc, oneshot},
    time::Instant,
};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::Undelivered;

/// The most store claims that one queue makes at once.
const MOST_AT_ONCE: usize = 64;

/// The lane, kinds and capabilities, which decide what a claim can take.
type Wanted = (String, Vec<String>, Vec<String>);

pub(crate) struct ClaimQueues {
    pub(super) store: Arc<dyn EngineBackend>,
    pub(super) tasks: TaskTracker,
    closing: CancellationToken,
    queues: Mutex<HashMap<Wanted, mpsc::UnboundedSender<Waiter>>>,
}

struct Waiter {
    request: ClaimRequest,
    until: Instant,
    reply: oneshot::Sender<Result<Undelivered>>,
}

impl ClaimQueues {
    pub(crate) fn new(store: Arc<dyn EngineBackend>, tasks: TaskTracker, closing: CancellationToken) -> Arc<Self> {
        Arc::new(Self { store, tasks, closing, queues: Mutex::default() })
    }

    /// Claims once without joining a queue, for clients that batch and wait by themselves.
    pub(crate) async fn claim_alone(self: &Arc<Self>, request: ClaimRequest) -> Result<Undelivered> {
        let queues = self.clone();
        // In a task of its own, so that it runs to its end even if the request is dropped.
        let claim = self.tasks.spawn(async move {
            queues.store.try_claim(&request).await.map(|claims| Undelivered::new(&queues, claims.tasks, claims.again))
        });
        claim.await.map_err(interrupted)?
    }

    /// Waits for work. `request` must be valid and ask for at least one task.
    ///
    /// The store is asked at least once after this call begins.
    pub(crate) async fn claim(self: &Arc<Self>, request: ClaimRequest, wait: Duration) -> Result<Undelivered> {
        let mut wanted = (request.lane.clone(), request.kinds.clone(), request.capabilities.clone());
        wanted.1.sort_unstable();
        wanted.2.sort_unstable();
        let (reply, answer) = oneshot::channel();
        {
            let mut queues = self.lock();
            if queues.get(&wanted).is_none_or(mpsc::UnboundedSender::is_closed) {
                let (queue, arrivals) = mpsc::unbounded_channel();
                self.tasks.spawn(self.clone().serve(wanted.clone(), arrivals));
                queues.insert(wanted.clone(), queue);
            }
            // A failure drops `reply`, which is reported below.
            let _ = queues[&wanted].send(Waiter { request, until: Instant::now() + wait, reply });
        }
        answer.await.map_err(interrupted)?
    }

    async fn serve(self: Arc<Self>, wanted: Wanted, mut arrivals: mpsc::UnboundedReceiver<Waiter>) {
        let mut work = self.store.hints().watch(Hint::Work(wanted.0.clone()));
        let (mut waiting, mut width) = (VecDeque::new(), 1);
        loop {
            let before = waiting.len();
            waiting.extend(std::iter::from_fn(|| arrivals.try_recv().ok()));
            width = width.max(waiting.len() - before).min(MOST_AT_ONCE);
            waiting.retain(|waiter| !waiter.reply.is_closed());
            if waiting.is_empty() {
                let mut queues = self.lock();
                if arrivals.is_empty() {
                    queues.remove(&wanted);
                    return;
                }
                continue;
            }
            if !self.round(&mut waiting, width).await {
                width *= 2;
                continue;
            }
            width = 1;
            let Some(soonest) = self.answer_expired(&mut waiting) else { continue };
            tokio::select! {
                () = work.wait(soonest.saturating_duration_since(Instant::now())) => {}
                () = self.closing.cancelled() => {}
                arrival = arrivals.recv() => waiting.extend(arrival),
            }
        }
    }

    /// Claims for up to `width` workers at the head of the queue. Returns true if the lane has no more work.
    async fn round(self: &Arc<Self>, waiting: &mut VecDeque<Waiter>, width: usize) -> bool {
        let groups = take_groups(waiting, width);
        let answers = join_all(groups.iter().map(|(request, _)| self.store.try_claim(request))).await;
        let (mut is_drained, mut unserved) = (false, Vec::new());
        for ((request, group), answer) in groups.into_iter().zip(answers) {
            let claims = match answer {
                Ok(claims) => claims,
                Err(error) => {
                    group.into_iter().for_each(|waiter| drop(waiter.reply.send(Err(error.clone()))));
                    continue;
                }
            };
            is_drained |= claims.tasks.len() < request.max as usize && !claims.again;
            let mut tasks = claims.tasks.into_iter();
            for waiter in group {
                let share: Vec<_> = tasks.by_ref().take(waiter.request.max as usize).collect();
                if share.is_empty() {
                    unserved.push(waiter);
                } else {
                    drop(waiter.reply.send(Ok(Undelivered::new(self, share, claims.again))));
                }
            }
        }
        unserved.into_iter().rev().for_each(|waiter| waiting.push_front(waiter));
        is_drained
    }

    /// Gives an empty answer to each request whose wait is over. Returns the time at which the next wait ends.
    fn answer_expired(self: &Arc<Self>, waiting: &mut VecDeque<Waiter>) -> Option<Instant> {
        let (now, closing) = (Instant::now(), self.closing.is_cancelled());
        for waiter in std::mem::take(waiting) {
            if closing || waiter.until <= now {
                drop(waiter.reply.send(Ok(Undelivered::new(self, Vec::new(), false))));
            } else {
                waiting.push_back(waiter);
            }
        }
        waiting.iter().map(|waiter| waiter.until).min()
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<Wanted, mpsc::UnboundedSender<Waiter>>> {
        self.queues.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A lease records its worker and its length, so only requests that agree on both can be one store claim.
fn take_groups(waiting: &mut VecDeque<Waiter>, most: usize) -> Vec<(ClaimRequest, Vec<Waiter>)> {
    let mut groups: Vec<(ClaimRequest, Vec<Waiter>)> = Vec::new();
    for waiter in std::mem::take(waiting) {
        let own = &waiter.request;
        let fits = |joint: &ClaimRequest| {
            joint.worker == own.worker
                && joint.lease_ms == own.lease_ms
                && (joint.max + own.max) as usize <= limits::BATCH
        };
        if let Some((joint, group)) = groups.iter_mut().find(|(joint, _)| fits(joint)) {
            joint.max += own.max;
            group.push(waiter);
        } else if groups.len() < most {
            groups.push((own.clone(), vec![waiter]));
        } else {
            waiting.push_back(waiter);
        }
    }
    groups
}

pub(crate) fn interrupted<E>(_: E) -> EngineError {
    EngineError::transport("server", "the call to the store was interrupted")
}

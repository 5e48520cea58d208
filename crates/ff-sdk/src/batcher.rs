//! Groups the single calls that arrive while others are in flight. No call waits on a timer.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use ff_core::{EngineBackend, Finish, Finished, Handle, NewExecution, Renewed, Result, backend::bisect, limits};
use ff_worker::BATCH_BYTES;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, oneshot},
    time::Instant,
};

use crate::{background, backoff::Backoff};

/// Two, so that one batch is gathered and sent while the store works on the other.
const CALLS_IN_FLIGHT: usize = 2;
/// A queue holds this many bytes. Further callers wait with their items, which go when the callers do.
const QUEUE_BYTES: usize = 16 * BATCH_BYTES;
/// What an item counts as at least, so that a queue of small ones holds two full batches.
const LEAST_ITEM_BYTES: usize = QUEUE_BYTES / (2 * limits::BATCH);
/// How long an item is repeated while something that it needs is locked.
const BUSY_PATIENCE: Duration = Duration::from_secs(5);
const LONGEST_BUSY_PAUSE: Duration = Duration::from_millis(250);

/// One item of a batch operation.
pub(crate) trait Item: Clone + Send + Sync + 'static {
    type Answer: Send + 'static;

    fn bytes(&self) -> usize;

    fn call(backend: &dyn EngineBackend, batch: &[Self]) -> impl Future<Output = Answers<Self>> + Send;
}

pub(crate) type Answers<I> = Result<Vec<Result<<I as Item>::Answer>>>;

impl Item for NewExecution {
    type Answer = ff_core::Submitted;

    fn bytes(&self) -> usize {
        self.payload.len() + self.tags.iter().map(|(key, value)| key.len() + value.len()).sum::<usize>()
    }

    async fn call(backend: &dyn EngineBackend, batch: &[Self]) -> Answers<Self> {
        backend.create_each(batch.to_vec()).await
    }
}

impl Item for Finish {
    type Answer = Finished;

    fn bytes(&self) -> usize {
        ff_core::LeasedWrite::bytes(self)
    }

    async fn call(backend: &dyn EngineBackend, batch: &[Self]) -> Answers<Self> {
        backend.finish_batch(batch.to_vec()).await
    }
}

impl Item for Handle {
    type Answer = Renewed;

    fn bytes(&self) -> usize {
        self.as_bytes().len()
    }

    async fn call(backend: &dyn EngineBackend, batch: &[Self]) -> Answers<Self> {
        backend.renew_batch(batch).await
    }
}

/// How many of the leading `items` make one batch: at least one, if there are any.
pub(crate) fn batch_len<'a, I: Item>(items: impl Iterator<Item = &'a I>) -> usize {
    ff_worker::batch_len(items.map(Item::bytes))
}

/// An answer for each item, even if the store refuses the batch as a whole.
pub(crate) async fn call_each<I: Item>(backend: &dyn EngineBackend, batch: &[I]) -> Vec<Result<I::Answer>> {
    bisect(batch, |part| I::call(backend, part)).await
}

pub(crate) struct Batcher<I: Item> {
    shared: Arc<Queue<I>>,
    /// For the items that were answered `Busy`, whose further tries must not slow the others.
    contended: Arc<Queue<I>>,
}

impl<I: Item> Batcher<I> {
    pub fn new(backend: Arc<dyn EngineBackend>) -> Self {
        Self { shared: Queue::new(backend.clone(), CALLS_IN_FLIGHT), contended: Queue::new(backend, 1) }
    }

    /// Dropping the call withdraws its item, unless that has been sent.
    pub async fn call(&self, item: I) -> Result<I::Answer> {
        let (started, mut backoff, mut queue) = (Instant::now(), Backoff::default(), &self.shared);
        loop {
            match queue.call(item.clone()).await {
                Err(error) if error.is_busy() && started.elapsed() < BUSY_PATIENCE => queue = &self.contended,
                answer => return answer,
            }
            tokio::time::sleep(backoff.next_pause().min(LONGEST_BUSY_PAUSE)).await;
        }
    }
}

struct Queue<I: Item> {
    backend: Arc<dyn EngineBackend>,
    most_senders: usize,
    /// A permit for each byte that may still be queued.
    room: Arc<Semaphore>,
    state: Mutex<State<I>>,
}

struct State<I: Item> {
    waiting: VecDeque<Waiting<I>>,
    senders: usize,
}

struct Waiting<I: Item> {
    item: I,
    reply: oneshot::Sender<Result<I::Answer>>,
    _room: OwnedSemaphorePermit,
}

impl<I: Item> Queue<I> {
    fn new(backend: Arc<dyn EngineBackend>, most_senders: usize) -> Arc<Self> {
        let state = Mutex::new(State { waiting: VecDeque::new(), senders: 0 });
        Arc::new(Self { backend, most_senders, room: Arc::new(Semaphore::new(QUEUE_BYTES)), state })
    }

    async fn call(self: &Arc<Self>, item: I) -> Result<I::Answer> {
        let bytes = item.bytes().clamp(LEAST_ITEM_BYTES, QUEUE_BYTES) as u32;
        let room = self.room.clone().acquire_many_owned(bytes).await.map_err(|_| background::abandoned())?;
        let (reply, answer) = oneshot::channel();
        if let Some(sender) = self.enqueue(Waiting { item, reply, _room: room }) {
            // A task of its own, so that a caller who gives up does not take the others' batch along.
            tokio::spawn(sender.send_all());
        }
        answer.await.unwrap_or_else(|_| Err(background::abandoned()))
    }

    fn enqueue(self: &Arc<Self>, waiting: Waiting<I>) -> Option<Sender<I>> {
        let mut state = self.state();
        state.waiting.push_back(waiting);
        (state.senders < self.most_senders).then(|| {
            state.senders += 1;
            Sender { queue: self.clone(), counted: true }
        })
    }

    fn state(&self) -> MutexGuard<'_, State<I>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Sender<I: Item> {
    queue: Arc<Queue<I>>,
    counted: bool,
}

impl<I: Item> Sender<I> {
    async fn send_all(mut self) {
        loop {
            let (batch, replies): (Vec<_>, Vec<_>) = {
                let mut state = self.queue.state();
                state.waiting.retain(|waiting| !waiting.reply.is_closed());
                let len = batch_len(state.waiting.iter().map(|waiting| &waiting.item));
                if len == 0 {
                    state.senders -= 1;
                    self.counted = false;
                    return;
                }
                state.waiting.drain(..len).map(|waiting| (waiting.item, waiting.reply)).unzip()
            };
            for (reply, answer) in replies.into_iter().zip(call_each(&*self.queue.backend, &batch).await) {
                let _ = reply.send(answer);
            }
        }
    }
}

// The sender's runtime may shut down under it, while the client lives on in another.
impl<I: Item> Drop for Sender<I> {
    fn drop(&mut self) {
        if self.counted {
            let mut state = self.queue.state();
            state.senders -= 1;
            if state.senders == 0 {
                state.waiting.clear();
            }
        }
    }
}

#[cfg(all(test, feature = "sqlite"))]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_queue_is_bounded_and_sends_nothing_for_callers_that_gave_up() {
        use futures_util::FutureExt;

        let backend = crate::open("sqlite::memory:").await.unwrap();
        let batcher = Batcher::new(backend.clone());
        // This task does not yield, so no sender runs until all have given up.
        for _ in 0..3 * limits::BATCH {
            assert!(tokio::task::unconstrained(batcher.call(NewExecution::new("k"))).now_or_never().is_none());
        }
        assert_eq!(batcher.shared.state().waiting.len(), QUEUE_BYTES / LEAST_ITEM_BYTES);

        let kept = batcher.call(NewExecution::new("k")).await.unwrap().id;
        let stored = backend.list_executions(&Default::default(), Default::default()).await.unwrap().items;
        assert_eq!(Vec::from_iter(stored.iter().map(|execution| execution.id)), [kept]);
    }
}

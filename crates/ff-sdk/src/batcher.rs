//! Groups the single calls that arrive while others are in flight. No call waits on a timer.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use ff_core::{Ending, EngineBackend, EngineError, Finish, Finished, Handle, NewExecution, Renewed, Result, limits};
use tokio::sync::oneshot;

use crate::background;

/// A batch stops growing at this many bytes, which keeps one call within what a store or server accepts.
const BATCH_BYTES: usize = 4 << 20;
/// Two, so that one batch is gathered and sent while the store works on the other.
const CALLS_IN_FLIGHT: usize = 2;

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
        Ok(backend.create_executions(batch.to_vec()).await?.into_iter().map(Ok).collect())
    }
}

impl Item for Finish {
    type Answer = Finished;

    fn bytes(&self) -> usize {
        match &self.ending {
            Ending::Complete(result) => result.len(),
            Ending::Fail { failure, .. } => failure.message.len(),
            Ending::Cancel(reason) => reason.len(),
            Ending::Delay(_) | Ending::Release => 0,
        }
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
    let mut bytes = 0;
    let fits = |(index, item): &(usize, &I)| {
        bytes += item.bytes();
        *index == 0 || bytes <= BATCH_BYTES
    };
    items.take(limits::BATCH).enumerate().take_while(fits).count()
}

/// An answer for each item. A batch that is refused whole is halved until the items at fault stand alone.
pub(crate) async fn call_each<I: Item>(backend: &dyn EngineBackend, batch: &[I]) -> Vec<Result<I::Answer>> {
    let (mut answers, mut parts) = (Vec::with_capacity(batch.len()), vec![batch]);
    while let Some(part) = parts.pop() {
        let error = match I::call(backend, part).await {
            Ok(part_answers) if part_answers.len() == part.len() => {
                answers.extend(part_answers);
                continue;
            }
            Ok(_) => EngineError::corruption("the store did not answer each item of a batch"),
            Err(error) => error,
        };
        if part.len() > 1 && !error.is_retryable() {
            let (first, second) = part.split_at(part.len() / 2);
            parts.extend([second, first]);
        } else {
            answers.extend(part.iter().map(|_| Err(error.clone())));
        }
    }
    answers
}

pub(crate) struct Batcher<I: Item> {
    backend: Arc<dyn EngineBackend>,
    queue: Mutex<Queue<I>>,
}

struct Queue<I: Item> {
    waiting: VecDeque<(I, oneshot::Sender<Result<I::Answer>>)>,
    senders: usize,
}

impl<I: Item> Batcher<I> {
    pub fn new(backend: Arc<dyn EngineBackend>) -> Arc<Self> {
        Arc::new(Self { backend, queue: Mutex::new(Queue { waiting: VecDeque::new(), senders: 0 }) })
    }

    pub async fn call(self: &Arc<Self>, item: I) -> Result<I::Answer> {
        let (reply, answer) = oneshot::channel();
        if let Some(sender) = self.enqueue(item, reply) {
            // A task of its own, so that a caller who gives up does not take the others' batch along.
            tokio::spawn(sender.send_all());
        }
        answer.await.unwrap_or_else(|_| Err(background::abandoned()))
    }

    fn enqueue(self: &Arc<Self>, item: I, reply: oneshot::Sender<Result<I::Answer>>) -> Option<Sender<I>> {
        let mut queue = self.queue();
        queue.waiting.push_back((item, reply));
        (queue.senders < CALLS_IN_FLIGHT).then(|| {
            queue.senders += 1;
            Sender { batcher: self.clone(), counted: true }
        })
    }

    fn queue(&self) -> MutexGuard<'_, Queue<I>> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Sender<I: Item> {
    batcher: Arc<Batcher<I>>,
    counted: bool,
}

impl<I: Item> Sender<I> {
    async fn send_all(mut self) {
        loop {
            let (batch, replies): (Vec<_>, Vec<_>) = {
                let mut queue = self.batcher.queue();
                let len = batch_len(queue.waiting.iter().map(|(item, _)| item));
                if len == 0 {
                    queue.senders -= 1;
                    self.counted = false;
                    return;
                }
                queue.waiting.drain(..len).unzip()
            };
            for (reply, answer) in replies.into_iter().zip(call_each(&*self.batcher.backend, &batch).await) {
                let _ = reply.send(answer);
            }
        }
    }
}

// The sender's runtime may shut down under it, while the client lives on in another.
impl<I: Item> Drop for Sender<I> {
    fn drop(&mut self) {
        if self.counted {
            let mut queue = self.batcher.queue();
            queue.senders -= 1;
            if queue.senders == 0 {
                queue.waiting.clear();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn len_of(sizes: &[usize]) -> usize {
        let batch: Vec<_> = sizes.iter().map(|size| NewExecution::new("k").payload(vec![0; *size])).collect();
        batch_len(batch.iter())
    }

    #[test]
    fn a_batch_is_bounded_in_items_and_bytes_but_never_empty() {
        assert_eq!(len_of(&[]), 0);
        assert_eq!(len_of(&[1; limits::BATCH + 1]), limits::BATCH);
        assert_eq!(len_of(&[BATCH_BYTES / 2; 3]), 2);
        assert_eq!(len_of(&[BATCH_BYTES + 1, 1]), 1);
    }
}

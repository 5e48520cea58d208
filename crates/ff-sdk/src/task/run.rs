//! Running a handler: stopping it, catching its panics, and turning what it returns into an ending.

use std::{any::Any, panic::AssertUnwindSafe, pin::pin, time::Duration};

use ff_core::{Bytes, Ending, Finished, limits};
use ff_worker::{Event, Stop, Write, Written};
use futures_util::FutureExt;
use tracing::Span;

use super::Task;
use crate::{Error, Result, TaskError, TaskResult, background, backoff::retry};

/// A handler's place among those that run. Dropping it tells the driver, so that the slot is freed even if the
/// handler's destructors panic or its runtime shuts down.
pub(crate) struct Slot {
    pub task: Task,
    /// How to give the lease up, unless it is gone.
    pub ending: Option<Ending>,
    is_reported: bool,
}

impl Slot {
    pub fn new(task: Task) -> Self {
        Self { task, ending: None, is_reported: false }
    }

    /// Gives the lease up, and waits for the store's answer.
    pub async fn end(mut self, ending: Ending) -> ff_core::Result<Finished> {
        self.is_reported = true;
        match self.task.0.mailbox.end(self.task.handle().clone(), ending).await.transpose()? {
            Some(Written::Finished(finished)) => Ok(finished),
            _ => Err(background::abandoned()),
        }
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        if !self.is_reported {
            let (handle, ending) = (self.task.handle().clone(), self.ending.take());
            self.task.0.mailbox.send(Event::Returned { handle, ending, reply: None });
        }
    }
}

impl Task {
    /// Whether this run is over: the execution was cancelled, timed out, suspended or taken from this worker.
    ///
    /// The handler is dropped at its next `await` then. Code that blocks, or that it spawned, should look here.
    pub fn is_stopped(&self) -> bool {
        self.0.stop.get().is_some()
    }

    /// Returns once [`is_stopped`](Self::is_stopped) is true.
    pub async fn stopped(&self) {
        let stopped = self.0.stopped.notified();
        if !self.is_stopped() {
            stopped.await;
        }
    }

    pub(crate) fn stop(&self, why: Stop) {
        if self.0.stop.set(why).is_ok() {
            self.0.stopped.notify_waiters();
        }
    }

    /// Runs a handler, and returns how to give the lease up unless it is gone. After a lost lease the handler has
    /// `cleanup` to return.
    pub(crate) async fn supervise<F>(&self, cleanup: Duration, handler: impl FnOnce() -> F) -> Option<Ending>
    where
        F: Future<Output = TaskResult<Bytes>>,
    {
        let _ = self.0.journal.handler_task.set(tokio::task::try_id());
        let run = async {
            let returned = AssertUnwindSafe(async {
                match self.trace_context() {
                    Some(context) => Box::pin(context.scope(async { handler().await })).await,
                    None => handler().await,
                }
            });
            let returned = returned.catch_unwind().await.unwrap_or_else(|panic| Err(panicked(&*panic)));
            let flushed = self.flush_output().await;
            returned.and_then(|result| {
                flushed?;
                limits::check_payload("result", &result)?;
                Ok(result)
            })
        };
        if self.is_stopped() {
            return None;
        }
        let mut run = pin!(run);
        tokio::select! {
            biased;
            () = self.stopped() => {}
            returned = &mut run => return (!self.is_stopped()).then(|| ending_of(returned)),
        }
        if self.0.stop.get() == Some(&Stop::Lost) {
            tracing::info!("stopping a handler whose lease is gone");
            // Even with no time to clean up it is polled once more, so that it hears of the stop.
            if run.as_mut().now_or_never().is_none() && !cleanup.is_zero() {
                let _ = tokio::time::timeout(cleanup, run).await;
            }
        }
        None
    }

    /// Makes a store call that is safe to repeat, riding out outages while the run lasts.
    pub(super) async fn read<T, F>(&self, call: impl FnMut() -> F) -> Result<T>
    where
        F: Future<Output = ff_core::Result<T>>,
    {
        Ok(retry(|| !self.is_stopped(), call).await?)
    }

    /// Like [`read`](Self::read), for a call under the lease. Finding the lease gone stops the run.
    pub(super) async fn write<T, F>(&self, call: impl FnMut() -> F) -> Result<T>
    where
        F: Future<Output = ff_core::Result<T>>,
    {
        self.refuse_if_stopped()?;
        self.heed(self.read(call).await).await
    }

    /// Sends a step, frames or a wait with the worker's next exchange.
    pub(super) async fn send(&self, write: Write) -> Result<Written> {
        self.refuse_if_stopped()?;
        let answer = self.0.mailbox.write(write).await.ok_or(Error::Stopped)?;
        self.heed(answer.map_err(Error::Engine)).await
    }

    async fn heed<T>(&self, answer: Result<T>) -> Result<T> {
        match answer {
            Err(Error::Engine(error)) if error.is_lease_lost() => Err(self.end_run(Stop::Lost).await),
            answer => answer,
        }
    }

    pub(super) fn refuse_if_stopped(&self) -> Result<()> {
        if self.is_stopped() { Err(Error::Stopped) } else { Ok(()) }
    }

    /// Stops the run. The yield lets the supervisor drop a suspended handler here, so it never sees the error.
    pub(super) async fn end_run(&self, why: Stop) -> Error {
        self.stop(why);
        tokio::task::yield_now().await;
        Error::Stopped
    }
}

fn ending_of(returned: TaskResult<Bytes>) -> Ending {
    let ending = returned.map_or_else(TaskError::into_ending, Ending::Complete);
    if let Ending::Fail { failure, .. } = &ending {
        tracing::warn!(class = %failure.class, error = ?failure.message, "the attempt failed");
    }
    ending
}

fn panicked(panic: &(dyn Any + Send)) -> TaskError {
    let text = panic.downcast_ref::<&str>().copied().or_else(|| panic.downcast_ref::<String>().map(String::as_str));
    format!("the handler panicked: {}", text.unwrap_or("no message")).into()
}

pub(crate) fn default_span(task: &Task) -> Span {
    tracing::info_span!(
        "task",
        id = %task.id(),
        kind = task.kind(),
        lane = task.lane(),
        attempt = task.attempt(),
        traceparent = task.claimed().traceparent.as_deref(),
    )
}

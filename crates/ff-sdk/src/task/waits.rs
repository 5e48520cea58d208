//! Sleeping and waiting for signals, without a worker.

use std::time::Duration;

use ff_core::{
    Condition, Distinct, NewWaitpoint, OnTimeout, Resolution, ResumeCause, StepValue, Suspend, Timestamp, WaitFor,
    millis,
};
use ff_worker::{JournalError, StepKind};
use futures_util::{FutureExt, future::BoxFuture};
use serde::de::DeserializeOwned;

use super::Task;
use crate::{Error, Result, TaskResult, json};

/// One of the signals that ended a wait.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Received<T> {
    /// The name it was awaited under.
    pub name: String,
    /// Who sent it, as the sender says.
    pub source: Option<String>,
    /// When it arrived.
    pub at: Timestamp,
    /// Its payload.
    pub value: T,
}

/// A wait for signals, which begins when it is awaited.
#[derive(Debug)]
#[must_use = "a wait does nothing unless it is awaited"]
pub struct SignalWait<'a, T> {
    task: &'a Task,
    wait: Suspend,
    decode: fn(&str, Vec<ff_core::Signal>) -> Result<T>,
}

impl Task {
    /// Waits for `duration` without a worker. Then the handler runs again from the top, and this returns at once.
    pub async fn sleep(&self, name: impl Into<String>, duration: Duration) -> TaskResult {
        self.wait(Suspend::new(name.into(), Condition::Timeout).timeout_ms(millis(duration))).await.map(drop)
    }

    /// Waits without a worker for the signal `name`, and returns its JSON payload. One sent earlier counts.
    pub fn wait_for_signal<T: DeserializeOwned>(&self, name: impl Into<String>) -> SignalWait<'_, T> {
        let name = name.into();
        let decode = |name: &str, signals: Vec<ff_core::Signal>| {
            let payload = signals.first().map(|signal| &signal.payload[..]).unwrap_or_default();
            json::decode(format_args!("the signal {name:?}"), payload)
        };
        SignalWait { task: self, wait: Suspend::new(&name, Condition::signal(&name)), decode }
    }

    /// Waits, as the step `step`, until `count` of the signals `names` have come. Each name counts once.
    pub fn wait_for_signals<T: DeserializeOwned>(
        &self,
        step: impl Into<String>,
        count: u32,
        names: impl IntoIterator<Item = impl Into<String>>,
    ) -> SignalWait<'_, Vec<Received<T>>> {
        let waitpoints = names.into_iter().map(Into::into).collect();
        let condition = Condition::count(count, Distinct::Waitpoints, waitpoints, None);
        let decode = |_: &str, signals: Vec<ff_core::Signal>| signals.into_iter().map(received).collect();
        SignalWait { task: self, wait: Suspend::new(step.into(), condition), decode }
    }

    /// A token with which anyone can send the signal `name` to this execution, and do nothing else.
    ///
    /// It works from now, so it can be mailed before the wait begins, until that wait ends.
    pub async fn signal_token(&self, name: &str) -> TaskResult<String> {
        self.open_waitpoint(NewWaitpoint::new(name)).await
    }

    /// Like [`signal_token`](Self::signal_token), for a token that stops working after `lifetime`.
    pub async fn signal_token_expiring(&self, name: &str, lifetime: Duration) -> TaskResult<String> {
        self.open_waitpoint(NewWaitpoint::new(name).expires_in_ms(millis(lifetime))).await
    }

    async fn open_waitpoint(&self, waitpoint: NewWaitpoint) -> TaskResult<String> {
        Ok(self.write(|| self.backend().create_waitpoint(self.handle(), waitpoint.clone())).await?)
    }

    /// Waits without a worker for any [`Condition`], and returns how the wait ended.
    ///
    /// If it has to wait, the handler is dropped at this call, so nothing it does can undo the suspension.
    pub async fn wait(&self, wait: Suspend) -> TaskResult<Resolution> {
        wait.validate()?;
        let name = wait.name.clone();
        let (mut entry, stored) = self.entry(&name, StepKind::Wait).await?;
        let value = match stored {
            Some(stored) => stored,
            None => entry.wait(WaitFor::Condition(wait)).await?,
        };
        let StepValue::Wait(resolution) = value else { return Err(entry.error(JournalError::Changed).into()) };
        entry.keep();
        Ok(resolution)
    }
}

fn received<T: DeserializeOwned>(signal: ff_core::Signal) -> Result<Received<T>> {
    let name = signal.waitpoint.unwrap_or(signal.name);
    let value = json::decode(format_args!("the signal {name:?}"), &signal.payload)?;
    Ok(Received { name, source: signal.source, at: signal.received_at, value })
}

impl<T> SignalWait<'_, T> {
    /// Gives up after `timeout`, with an error that [`is_wait_timeout`](crate::TaskError::is_wait_timeout).
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.wait.timeout_ms = Some(millis(timeout));
        self.wait.on_timeout.get_or_insert(OnTimeout::Resume);
        self
    }

    /// Has the engine act on the timeout instead of resuming the handler: fail, cancel, expire or escalate.
    pub fn on_timeout(mut self, action: OnTimeout) -> Self {
        self.wait.on_timeout = Some(action);
        self
    }

    /// Names the wait's step, which is needed to wait for the same signal more than once.
    pub fn step(mut self, name: impl Into<String>) -> Self {
        self.wait.name = name.into();
        self
    }

    /// Waits, and returns `None` instead of an error if the wait times out or an operator ends it.
    pub async fn optional(self) -> TaskResult<Option<T>> {
        Ok(self.resolve().await?.ok())
    }

    /// The signals' value, or what ended the wait without them.
    async fn resolve(self) -> TaskResult<Result<T>> {
        let name = self.wait.name.clone();
        let resolution = self.task.wait(self.wait).await?;
        Ok(match resolution.cause {
            ResumeCause::Signals => Ok((self.decode)(&name, resolution.signals)?),
            ResumeCause::Timeout => Err(Error::WaitTimedOut { name }),
            _ => Err(Error::WaitOverridden { name }),
        })
    }
}

impl<'a, T: 'a> IntoFuture for SignalWait<'a, T> {
    type Output = TaskResult<T>;
    type IntoFuture = BoxFuture<'a, TaskResult<T>>;

    fn into_future(self) -> Self::IntoFuture {
        async { Ok(self.resolve().await??) }.boxed()
    }
}

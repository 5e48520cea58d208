//! What a handler holds while it runs.

mod budget;
mod family;
mod journal;
mod output;
mod run;
mod steps;
mod waits;

use std::{
    fmt,
    sync::{Arc, OnceLock},
};

use ff_core::{Bytes, Claimed, EngineBackend, ExecutionId, FlowId, Handle, Progress, Tags};
use ff_worker::Stop;
use serde::de::DeserializeOwned;
use tokio::sync::Notify;

pub(crate) use self::run::{Slot, default_span};
pub use self::{
    budget::Reservation,
    output::Output,
    waits::{Received, SignalWait},
};
use self::{journal::SharedJournal, output::SharedOutput};
use crate::{Client, Result, TaskResult, TraceContext, json, worker::Mailbox};

/// One run of a handler on an execution. Clones are cheap and share the run.
///
/// Its calls ride out store outages for as long as the lease lasts.
#[derive(Clone)]
pub struct Task(Arc<Run>);

struct Run {
    claimed: Claimed,
    client: Client,
    mailbox: Mailbox,
    stop: OnceLock<Stop>,
    stopped: Notify,
    journal: SharedJournal,
    // Made on first use, so that a handler without output does not pay for it.
    output: OnceLock<SharedOutput>,
}

impl Task {
    pub(crate) fn new(client: Client, mut claimed: Claimed, mailbox: Mailbox) -> Self {
        let (journal, output) = (SharedJournal::new(&mut claimed), OnceLock::new());
        Self(Arc::new(Run { claimed, client, mailbox, stop: OnceLock::new(), stopped: Notify::new(), journal, output }))
    }

    /// The execution.
    pub fn id(&self) -> ExecutionId {
        self.claimed().id
    }

    /// Its handler's kind.
    pub fn kind(&self) -> &str {
        &self.claimed().kind
    }

    /// Its queue.
    pub fn lane(&self) -> &str {
        &self.claimed().lane
    }

    /// The attempt, from 0. Resuming after a wait is the same attempt.
    pub fn attempt(&self) -> u32 {
        self.claimed().attempt
    }

    /// Its labels when it was claimed.
    pub fn tags(&self) -> &Tags {
        &self.claimed().tags
    }

    /// Its flow.
    pub fn flow_id(&self) -> Option<FlowId> {
        self.claimed().flow_id
    }

    /// Its name in its flow, or among its parent's children.
    pub fn name(&self) -> Option<&str> {
        self.claimed().name.as_deref()
    }

    /// Its input, as it was submitted.
    pub fn payload(&self) -> &Bytes {
        &self.claimed().payload
    }

    /// Its input, as JSON. No payload reads as `null`.
    pub fn input<T: DeserializeOwned>(&self) -> Result<T> {
        json::decode("the payload", self.payload())
    }

    /// The trace of whoever submitted it.
    pub fn trace_context(&self) -> Option<TraceContext> {
        TraceContext::parse(self.claimed().traceparent.as_ref()?, self.claimed().tracestate.as_deref()).ok()
    }

    /// The worker's client, for submitting other work.
    pub fn client(&self) -> &Client {
        &self.0.client
    }

    /// Overwrites the execution's progress, from 0 to 100 percent.
    pub async fn progress(&self, percent: u8, message: impl Into<String>) -> TaskResult {
        let progress = Progress::new().percent(percent).message(message.into());
        Ok(self.write(|| self.backend().progress(self.handle(), progress.clone())).await?)
    }

    pub(crate) fn claimed(&self) -> &Claimed {
        &self.0.claimed
    }

    pub(crate) fn handle(&self) -> &Handle {
        &self.claimed().handle
    }

    fn backend(&self) -> &dyn EngineBackend {
        &**self.client().backend()
    }
}

impl fmt::Debug for Task {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut task = f.debug_struct("Task");
        task.field("id", &self.id()).field("kind", &self.kind()).field("attempt", &self.attempt());
        task.finish_non_exhaustive()
    }
}

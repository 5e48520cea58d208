//! The user's handlers, and starting them on the user's runtime.

use std::{sync::Arc, time::Duration};

use ff_core::{Bytes, Claimed};
use futures_util::{FutureExt, future::BoxFuture};
use rustc_hash::FxHashMap;
use tokio::runtime;
use tracing::{Instrument, Span};

use super::Mailbox;
use crate::{
    Client, Task, TaskError, TaskResult,
    task::{Slot, default_span},
};

type Handler = Box<dyn Fn(Task) -> BoxFuture<'static, TaskResult<Bytes>> + Send + Sync>;

pub(super) struct Handlers {
    by_kind: FxHashMap<String, Handler>,
    repeated: Option<String>,
    pub fallback: Option<Handler>,
    pub span: Box<dyn Fn(&Task) -> Span + Send + Sync>,
    pub cleanup: Duration,
}

impl Default for Handlers {
    fn default() -> Self {
        let span = Box::new(default_span);
        Self { by_kind: FxHashMap::default(), repeated: None, fallback: None, span, cleanup: Duration::ZERO }
    }
}

impl Handlers {
    pub fn add(&mut self, kind: String, handler: Handler) {
        if self.by_kind.insert(kind.clone(), handler).is_some() {
            self.repeated = Some(kind);
        }
    }

    /// The kinds to claim, where none means any.
    pub fn kinds(&self) -> Result<Vec<String>, String> {
        if let Some(kind) = &self.repeated {
            return Err(format!("the kind {kind:?} has two handlers"));
        }
        let mut kinds: Vec<_> = self.by_kind.keys().cloned().collect();
        kinds.sort_unstable();
        match self.fallback {
            Some(_) => Ok(Vec::new()),
            None if kinds.is_empty() => Err("the worker has no handler; add one with `handle`".into()),
            None => Ok(kinds),
        }
    }

    fn call(&self, task: &Task) -> BoxFuture<'static, TaskResult<Bytes>> {
        match self.by_kind.get(task.kind()).or(self.fallback.as_ref()) {
            Some(handler) => handler(task.clone()),
            None => std::future::ready(Err(TaskError::from("the store sent a kind that was not asked for"))).boxed(),
        }
    }
}

/// What a driver needs of the worker that it serves.
pub(super) struct Launcher {
    runtime: runtime::Handle,
    handlers: Arc<Handlers>,
    client: Client,
    mailbox: Mailbox,
    maintains: bool,
}

impl Launcher {
    /// A launcher for the runtime that this is called in.
    pub fn new(handlers: Handlers, client: Client, mailbox: Mailbox, maintains: bool) -> Self {
        Self { runtime: runtime::Handle::current(), handlers: Arc::new(handlers), client, mailbox, maintains }
    }

    pub fn launch(&self, claimed: Vec<Claimed>) -> Vec<Task> {
        let task = |claimed| Task::new(self.client.clone(), claimed, self.mailbox.clone());
        let tasks: Vec<_> = claimed.into_iter().map(task).collect();
        let slots: Vec<_> = tasks.iter().cloned().map(Slot::new).collect();
        let (runtime, handlers) = (self.runtime.clone(), self.handlers.clone());
        let spawn_each = move || slots.into_iter().for_each(|slot| drop(runtime.spawn(run(slot, handlers.clone()))));
        if tasks.len() > 1 {
            // Each spawn from outside may have to wake a thread, so a batch crosses over as one.
            self.runtime.spawn(async { spawn_each() });
        } else {
            spawn_each();
        }
        tasks
    }

    /// Runs maintenance until nothing is due, if this worker runs it at all.
    pub fn maintain(&self) -> impl Future<Output = ff_core::Result<()>> + use<> {
        let client = self.maintains.then(|| self.client.clone());
        async move { if let Some(client) = client { client.maintain_until_idle().await } else { Ok(()) } }
    }
}

async fn run(mut slot: Slot, handlers: Arc<Handlers>) {
    let (task, span) = (&slot.task, (handlers.span)(&slot.task));
    slot.ending = task.supervise(handlers.cleanup, || handlers.call(task)).instrument(span).await;
}

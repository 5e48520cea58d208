//! The user's handlers, and starting them on the user's runtime.

use std::{sync::Arc, time::Duration};

use ff_core::{Bytes, Ending};
use futures_util::{FutureExt, future::BoxFuture};
use rustc_hash::FxHashMap;
use tokio::{runtime, sync::mpsc};
use tracing::{Instrument, Span};

use super::leases::Key;
use crate::{Task, TaskError, TaskResult, task::default_span};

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

/// A handler is gone, and this is how to give its lease up, unless that is gone too.
pub(super) type Done = (Key, Option<Ending>);

pub(super) struct Launcher {
    runtime: runtime::Handle,
    shared: Arc<Shared>,
}

struct Shared {
    handlers: Arc<Handlers>,
    done: mpsc::UnboundedSender<Done>,
}

impl Launcher {
    /// A launcher for the runtime that this is called in.
    pub fn new(handlers: Arc<Handlers>, done: mpsc::UnboundedSender<Done>) -> Self {
        Self { runtime: runtime::Handle::current(), shared: Arc::new(Shared { handlers, done }) }
    }

    pub fn launch(&self, tasks: Vec<(Key, Task)>) {
        let several = tasks.len() > 1;
        let (runtime, shared) = (self.runtime.clone(), self.shared.clone());
        let spawn_each = move || {
            for (key, task) in tasks {
                runtime.spawn(Slot { shared: shared.clone(), key, ending: None }.run(task));
            }
        };
        if several {
            // Each spawn from outside may have to wake a thread, so a batch crosses over as one.
            self.runtime.spawn(async { spawn_each() });
        } else {
            spawn_each();
        }
    }
}

/// Reports when dropped, so that the slot is freed even if the handler's destructors panic.
struct Slot {
    shared: Arc<Shared>,
    key: Key,
    ending: Option<Ending>,
}

impl Slot {
    async fn run(mut self, task: Task) {
        let handlers = &self.shared.handlers;
        let span = (handlers.span)(&task);
        self.ending = task.supervise(handlers.cleanup, || handlers.call(&task)).instrument(span).await;
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        let _ = self.shared.done.send((self.key, self.ending.take()));
    }
}

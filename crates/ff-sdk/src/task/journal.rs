//! The run's journal, shared between the futures of one handler: here they wait for it, and load what it asks for.

use std::{
    sync::{Mutex, MutexGuard, OnceLock, PoisonError},
    time::Duration,
};

use ff_core::{Claimed, ContentionKind, EngineError, NewWait, PageRequest, StepValue, Suspension, WaitFor, limits};
use ff_worker::{Journal, JournalError, Lookup, StepKind, Stop, Write, Written};
use tokio::{
    runtime,
    sync::{Mutex as AsyncMutex, Notify},
    task::{self, Id},
    time::timeout,
};

use super::Task;
use crate::{Error, Result};

/// How long a wait in a spawned task is held back by a step that may have spawned it, before it counts as inside it.
const SPAWNED_WAIT_PATIENCE: Duration = Duration::from_secs(3);

tokio::task_local! {
    /// Set while the body of one of this execution's steps runs.
    pub(super) static IN_STEP: ff_core::ExecutionId;
}

pub(super) struct SharedJournal {
    journal: Mutex<Journal>,
    /// For each running step, the id that Tokio gave out as it began. A spawned task inherits no task-local, but ids
    /// rise, so a task with a higher one was spawned while that step was running.
    step_starts: Mutex<Vec<Id>>,
    /// The Tokio task of the handler itself. Only its steps are watched: those in spawned tasks have siblings, whose
    /// ids rise too.
    pub handler_task: OnceLock<Option<Id>>,
    closed: Notify,
    loading: AsyncMutex<()>,
}

/// A name in use. Dropped before it is kept, it frees the name, so that a failed step may be tried again.
pub(super) struct Entry<'a> {
    task: &'a Task,
    name: &'a str,
    start: Option<Id>,
    succeeded: bool,
}

impl SharedJournal {
    pub fn new(claimed: &mut Claimed) -> Self {
        let journal = Mutex::new(Journal::new(claimed));
        Self {
            journal,
            step_starts: Mutex::default(),
            handler_task: OnceLock::new(),
            closed: Notify::new(),
            loading: AsyncMutex::new(()),
        }
    }

    /// Asks the journal until it agrees.
    async fn until(&self, mut agrees: impl FnMut(&mut Journal) -> Result<bool>) -> Result<()> {
        loop {
            let closed = self.closed.notified();
            if agrees(&mut lock(&self.journal))? {
                return Ok(());
            }
            closed.await;
        }
    }

    fn was_spawned_during_a_running_step(&self) -> bool {
        task::try_id().is_some_and(|own| lock(&self.step_starts).iter().any(|start| *start < own))
    }
}

impl Task {
    /// Takes a step name for this run, and finds what an earlier run stored under it.
    pub(super) async fn entry<'a>(&'a self, name: &'a str, kind: StepKind) -> Result<(Entry<'a>, Option<StepValue>)> {
        limits::check_name("step name", name)?;
        let shared = &self.0.journal;
        lock(&shared.journal).open(name).map_err(|error| explain(error, name))?;
        let (entry, mut loading) = (Entry { task: self, name, start: None, succeeded: false }, None);
        loop {
            let found = lock(&shared.journal).look_up(name, kind).map_err(|error| entry.error(error))?;
            match found {
                Lookup::Stored(value) => return Ok((entry, Some(value))),
                Lookup::New => return Ok((entry, None)),
                // Another step may be loading that very page.
                Lookup::Load(_) if loading.is_none() => loading = Some(shared.loading.lock().await),
                Lookup::Load(request) => self.read(|| self.load_steps(&request)).await?,
            }
        }
    }

    async fn load_steps(&self, request: &PageRequest) -> ff_core::Result<()> {
        let page = self.backend().list_steps(self.id(), request.clone()).await?;
        lock(&self.0.journal.journal).load(request, page).map_err(|_| store_is_behind())
    }
}

impl Entry<'_> {
    /// Waits out a suspension in flight, since a step begun under it could not be stored.
    pub async fn begin_step(&mut self) -> Result<()> {
        let shared = &self.task.0.journal;
        shared.until(|journal| Ok(journal.begin_step(self.name))).await?;
        let is_watched = shared.handler_task.get() == Some(&task::try_id());
        self.start =
            runtime::Handle::try_current().ok().filter(|_| is_watched).map(|runtime| runtime.spawn(async {}).id());
        lock(&shared.step_starts).extend(self.start);
        self.task.refuse_if_stopped()
    }

    /// Enters a wait once the running steps and the output so far are stored. It returns only if the wait is over.
    pub async fn wait(&mut self, until: WaitFor) -> Result<StepValue> {
        let (task, shared) = (self.task, &self.task.0.journal);
        let mut inside_step = IN_STEP.try_with(|id| *id == task.id()).unwrap_or(false);
        // Steps joined with this wait get their first poll, whichever was written first.
        task::yield_now().await;
        if !inside_step && shared.was_spawned_during_a_running_step() {
            let steps_end = shared.until(|_| Ok(!shared.was_spawned_during_a_running_step()));
            inside_step = timeout(SPAWNED_WAIT_PATIENCE, steps_end).await.is_err();
        }
        shared.until(|journal| journal.begin_wait(self.name, inside_step).map_err(|error| self.error(error))).await?;
        task.flush_output().await?;
        match task.send(Write::Wait(NewWait::new(task.handle().clone(), until))).await? {
            Written::Waited(Suspension::AlreadySatisfied(value)) => Ok(value),
            _ => Err(task.end_run(Stop::Suspended).await),
        }
    }

    pub fn keep(mut self) {
        self.succeeded = true;
    }

    pub fn error(&self, error: JournalError) -> Error {
        explain(error, self.name)
    }
}

impl Drop for Entry<'_> {
    fn drop(&mut self) {
        let shared = &self.task.0.journal;
        lock(&shared.step_starts).retain(|start| Some(*start) != self.start);
        lock(&shared.journal).close(self.name, self.succeeded);
        shared.closed.notify_waiters();
    }
}

fn explain(error: JournalError, name: &str) -> Error {
    let name = name.to_owned();
    match error {
        JournalError::Duplicate => Error::DuplicateStep { name },
        JournalError::Changed => Error::StepChanged { name },
        JournalError::WaitInStep => Error::WaitInStep { name },
        JournalError::StoreBehind => store_is_behind().into(),
    }
}

fn store_is_behind() -> EngineError {
    EngineError::contention(ContentionKind::Busy, "the store is behind the lease")
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

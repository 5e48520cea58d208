//! One run's view of its stored steps, and the gate that keeps steps and suspensions apart.

use std::{
    collections::{HashMap, HashSet},
    sync::{Mutex, MutexGuard, PoisonError},
};

use ff_core::{ContentionKind, EngineError, StepValue, limits};
use tokio::sync::{OnceCell, watch};

use super::Task;
use crate::{Error, Result};

tokio::task_local! {
    /// Set while the body of one of this execution's steps runs.
    pub(super) static IN_STEP: ff_core::ExecutionId;
}

#[derive(Default)]
pub(super) struct Journal {
    stored: OnceCell<HashMap<String, StepValue>>,
    used: Mutex<HashSet<String>>,
    gate: watch::Sender<Gate>,
}

/// Many steps or one suspension. Not a fair lock, under which a step inside a step would queue behind a wait.
#[derive(Default)]
struct Gate {
    steps: usize,
    suspending: bool,
}

/// A step name in use. Dropped before it is kept, it frees the name, so that a failed step may be tried again.
pub(super) struct Entry<'a> {
    journal: &'a Journal,
    name: Option<&'a str>,
    pub stored: Option<&'a StepValue>,
}

/// Holds the gate until it is dropped.
pub(super) struct Pass<'a> {
    journal: &'a Journal,
    leave: fn(&mut Gate),
}

impl Task {
    /// Takes a step name for this run, and finds what an earlier run stored under it.
    pub(super) async fn entry<'a>(&'a self, name: &'a str) -> Result<Entry<'a>> {
        limits::check_name("step name", name)?;
        let journal = self.journal();
        let stored = journal.stored.get_or_try_init(|| self.load_steps()).await?.get(name);
        if !journal.used().insert(name.to_owned()) {
            return Err(Error::DuplicateStep { name: name.into() });
        }
        Ok(Entry { journal, name: Some(name), stored })
    }

    async fn load_steps(&self) -> Result<HashMap<String, StepValue>> {
        if self.claimed().steps == 0 {
            return Ok(HashMap::new());
        }
        let read_all = || async {
            match self.backend().read_steps(self.id()).await? {
                // A demoted primary may still answer reads, and a step that it lacks would run again.
                steps if steps.len() < self.claimed().steps as usize => {
                    Err(EngineError::contention(ContentionKind::Busy, "the store is behind the lease"))
                }
                steps => Ok(steps),
            }
        };
        let steps = self.read(read_all).await?;
        Ok(steps.into_iter().map(|step| (step.name, step.value)).collect())
    }

    /// Waits out a suspension in flight, since a step begun under it could not be stored.
    pub(super) async fn begin_step(&self) -> Result<Pass<'_>> {
        let pass = self.journal().pass(|gate| !gate.suspending, |gate| gate.steps += 1, |gate| gate.steps -= 1).await;
        self.refuse_if_stopped().map(|()| pass)
    }

    /// Waits until the steps that are running, and the output so far, are stored.
    pub(super) async fn begin_suspension(&self, name: &str) -> Result<Pass<'_>> {
        if IN_STEP.try_with(|id| *id == self.id()).unwrap_or(false) {
            return Err(Error::WaitInStep { name: name.into() });
        }
        // Steps joined with this wait get their first poll, whichever was written first.
        tokio::task::yield_now().await;
        let is_open = |gate: &Gate| gate.steps == 0 && !gate.suspending;
        let pass = self.journal().pass(is_open, |gate| gate.suspending = true, |gate| gate.suspending = false).await;
        self.flush_output().await.map(|()| pass)
    }

    fn journal(&self) -> &Journal {
        self.0.journal.get_or_init(Box::default)
    }
}

impl Journal {
    fn used(&self) -> MutexGuard<'_, HashSet<String>> {
        self.used.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn pass(&self, is_open: fn(&Gate) -> bool, enter: fn(&mut Gate), leave: fn(&mut Gate)) -> Pass<'_> {
        let mut changes = self.gate.subscribe();
        while !self.gate.send_if_modified(|gate| is_open(gate).then(|| enter(gate)).is_some()) {
            let _ = changes.changed().await;
        }
        Pass { journal: self, leave }
    }
}

impl Entry<'_> {
    pub fn keep(mut self) {
        self.name = None;
    }
}

impl Drop for Entry<'_> {
    fn drop(&mut self) {
        if let Some(name) = self.name {
            self.journal.used().remove(name);
        }
    }
}

impl Drop for Pass<'_> {
    fn drop(&mut self) {
        self.journal.gate.send_modify(self.leave);
    }
}

//! Reading and writing executions. A rule takes a copy, changes it and saves it.

use ff_core::{EngineError, ExecutionId};

use super::{Halt, Ruling, Saved, Txn};
use crate::{record::Exec, storage::Search, version::Unreadable};

impl<'v> Txn<'v> {
    /// Asks for many executions before doing any work on them.
    pub(crate) fn need(&mut self, ids: impl IntoIterator<Item = ExecutionId>) -> Ruling<()> {
        let (view, saved_at) = (self.view, &self.saved_at);
        let mut missing =
            ids.into_iter().filter(|id| !view.executions.contains_key(id) && !saved_at.contains_key(id)).peekable();
        if missing.peek().is_none() {
            return Ok(());
        }
        self.wants.executions.extend(missing);
        Err(Halt::Missing)
    }

    /// Whether a later release wrote this loaded execution. A rule that does not pass over it is refused.
    pub(crate) fn is_newer(&self, id: ExecutionId) -> bool {
        self.view.newer.contains(&id)
    }

    /// The execution as it is stored, even if it is damaged or half trimmed.
    pub(crate) fn stored(&mut self, id: ExecutionId) -> Ruling<Option<Exec>> {
        if self.is_newer(id) {
            return Err(Unreadable::Newer.error(format_args!("the record of execution {id}")).into());
        }
        if let Some(saved) = self.saved_at.get(&id).map(|index| &self.saved[*index]) {
            return Ok((!saved.removed).then(|| saved.execution.clone()));
        }
        self.view.executions.get(&id).map(|found| found.as_deref().cloned()).ok_or_else(|| {
            self.wants.executions.insert(id);
            Halt::Missing
        })
    }

    /// The execution as callers see it.
    pub(crate) fn find(&mut self, id: ExecutionId) -> Ruling<Option<Exec>> {
        match self.stored(id)? {
            Some(execution) if execution.unreadable => {
                Err(EngineError::corruption(format!("the record of execution {id} is damaged")).into())
            }
            found => Ok(found.filter(|execution| !execution.trimming)),
        }
    }

    pub(crate) fn execution(&mut self, id: ExecutionId) -> Ruling<Exec> {
        Ok(self.find(id)?.ok_or_else(|| EngineError::not_found("execution", id))?)
    }

    /// The ids that a search finds in the store. It does not see this run's writes.
    pub(crate) fn search(&mut self, search: Search) -> Ruling<&'v [ExecutionId]> {
        self.view.searches.get(&search).map(Vec::as_slice).ok_or_else(|| {
            self.wants.searches.insert(search);
            Halt::Missing
        })
    }

    /// The execution as this transaction loaded it.
    pub(crate) fn loaded(&self, id: ExecutionId) -> Option<&'v Exec> {
        self.view.executions.get(&id)?.as_deref()
    }

    /// The execution as it stands in this run, if it is loaded or saved.
    pub(crate) fn current(&self, id: ExecutionId) -> Option<&Exec> {
        match self.saved_at.get(&id) {
            Some(index) => self.saved[*index].now(),
            None => self.loaded(id),
        }
    }

    pub(crate) fn is_saved(&self, id: ExecutionId) -> bool {
        self.saved_at.contains_key(&id)
    }

    pub(crate) fn save(&mut self, execution: Exec) {
        self.keep(execution, false);
    }

    pub(crate) fn remove(&mut self, execution: Exec) {
        self.keep(execution, true);
    }

    /// How many executions this stage has saved.
    pub(crate) fn saved_count(&self) -> usize {
        self.saved_in_stage
    }

    /// Each execution that this stage has saved, as it was before the stage and as it is now.
    pub(crate) fn moves(&self) -> impl Iterator<Item = (Option<&Exec>, Option<&Exec>)> {
        self.saved.iter().filter(|saved| !saved.reconciled).map(|saved| (self.before_stage(saved), saved.now()))
    }

    pub(super) fn before_stage<'s>(&'s self, saved: &'s Saved) -> Option<&'s Exec> {
        saved.earlier.as_deref().or_else(|| self.loaded(saved.execution.id))
    }

    fn keep(&mut self, execution: Exec, removed: bool) {
        self.writes += 1;
        let index = *self.saved_at.entry(execution.id).or_insert(self.saved.len());
        if self.saved.is_empty() {
            // A rule that saves one execution mostly saves all that it loaded.
            self.saved.reserve(self.view.executions.len());
        }
        let Some(saved) = self.saved.get_mut(index) else {
            self.saved_in_stage += 1;
            return self.saved.push(Saved { execution, removed, announced: false, reconciled: false, earlier: None });
        };
        let replaced = std::mem::replace(&mut saved.execution, execution);
        (saved.removed, saved.announced) = (removed, false);
        if std::mem::take(&mut saved.reconciled) {
            saved.earlier = Some(Box::new(replaced));
            self.saved_in_stage += 1;
        }
    }
}

impl Saved {
    pub(super) fn now(&self) -> Option<&Exec> {
        (!self.removed).then_some(&self.execution)
    }
}

//! One run's steps: which names are taken, what earlier runs stored under them, and what may begin now.

use std::collections::VecDeque;

use ff_core::{Claimed, Page, PageRequest, Step, StepValue};
use rustc_hash::FxHashMap;

/// Stored values beyond this are dropped, oldest page first, and read again if the handler asks for them after all.
const KEPT_BYTES: usize = 64 << 20;

/// The sorts of step, which share one set of names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StepKind {
    /// A body that runs, and whose result is stored.
    Result,
    /// A sleep, or a wait for signals.
    Wait,
    /// A wait for children.
    Children,
}

/// What the journal knows of a name.
#[derive(Clone, Debug, PartialEq)]
pub enum Lookup {
    /// An earlier run stored this.
    Stored(StepValue),
    /// No earlier run stored it.
    New,
    /// List this page of steps, hand it to [`Journal::load`], and look again.
    Load(PageRequest),
}

/// Why a step or wait cannot go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JournalError {
    /// This run has used the name already.
    Duplicate,
    /// The name is stored as another sort of step.
    Changed,
    /// A wait inside a step would give the lease up before that step could be stored.
    WaitInStep,
    /// The listing ended with fewer steps than the claim counted, as that of a demoted primary may. A step that it
    /// lacks would run again, so ask again later.
    StoreBehind,
}

/// The journal of one run.
///
/// Each step or wait is [opened](Self::open) and [looked up](Self::look_up). If it is new it must also begin, as a
/// [step](Self::begin_step) or a [wait](Self::begin_wait). However it ends, it is then [closed](Self::close).
#[derive(Debug)]
pub struct Journal {
    names: FxHashMap<String, Use>,
    running_steps: usize,
    waiting: bool,
    stored: FxHashMap<String, Stored>,
    /// How many steps the store had when it gave the lease.
    expected: usize,
    /// Where each page that was loaded starts, and then where the next does.
    cursors: Vec<Option<String>>,
    /// The pages whose values are in memory, in the order they were loaded.
    kept_pages: VecDeque<usize>,
    kept_bytes: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Use {
    Open,
    Running,
    Waiting,
    Done,
}

#[derive(Debug)]
struct Stored {
    page: usize,
    value: Option<StepValue>,
}

impl Journal {
    /// The journal of the run that `claimed` starts. It takes the first steps out of the claim.
    pub fn new(claimed: &mut Claimed) -> Self {
        let mut journal = Self {
            names: FxHashMap::default(),
            running_steps: 0,
            waiting: false,
            stored: FxHashMap::default(),
            expected: claimed.steps as usize,
            cursors: Vec::new(),
            kept_pages: VecDeque::new(),
            kept_bytes: 0,
        };
        if let Some(first) = claimed.first_steps.take() {
            // If steps are missing from it, the first lookup lists them.
            let _ = journal.load(&PageRequest::full(None), first);
        }
        journal
    }

    /// Takes a name for this run.
    pub fn open(&mut self, name: &str) -> Result<(), JournalError> {
        if self.names.contains_key(name) {
            return Err(JournalError::Duplicate);
        }
        self.names.insert(name.to_owned(), Use::Open);
        Ok(())
    }

    /// Finds what an earlier run stored under an open name.
    pub fn look_up(&self, name: &str, kind: StepKind) -> Result<Lookup, JournalError> {
        let page = match self.stored.get(name) {
            Some(Stored { value: Some(value), .. }) => {
                return kind.holds(value).then(|| Lookup::Stored(value.clone())).ok_or(JournalError::Changed);
            }
            Some(dropped) => self.cursors.get(dropped.page),
            None if self.stored.len() >= self.expected => return Ok(Lookup::New),
            None => self.cursors.last(),
        };
        Ok(Lookup::Load(PageRequest::full(page.cloned().flatten())))
    }

    /// Takes in the page that a lookup asked for.
    pub fn load(&mut self, request: &PageRequest, page: Page<Step>) -> Result<(), JournalError> {
        if self.cursors.is_empty() {
            self.cursors.push(None);
        }
        let Some(number) = self.cursors.iter().position(|cursor| *cursor == request.cursor) else { return Ok(()) };
        let is_newest = number + 1 == self.cursors.len();
        for Step { name, value, .. } in page.items {
            let value = Some(value).filter(|_| self.names.get(&name) != Some(&Use::Done));
            self.kept_bytes += bytes_of(value.as_ref());
            let earlier = self.stored.insert(name, Stored { page: number, value });
            self.kept_bytes -= bytes_of(earlier.and_then(|earlier| earlier.value).as_ref());
        }
        self.kept_pages.retain(|kept| *kept != number);
        self.drop_old_pages();
        self.kept_pages.push_back(number);
        match page.next_cursor {
            Some(next) if is_newest => self.cursors.push(Some(next)),
            None if self.stored.len() < self.expected => return Err(JournalError::StoreBehind),
            _ => {}
        }
        Ok(())
    }

    fn drop_old_pages(&mut self) {
        while let Some(oldest) = self.kept_pages.pop_front_if(|_| self.kept_bytes > KEPT_BYTES) {
            for stored in self.stored.values_mut().filter(|stored| stored.page == oldest) {
                self.kept_bytes -= bytes_of(stored.value.take().as_ref());
            }
        }
    }

    /// Lets a step's body run, unless a wait is on its way to the store: the step could not be stored after it.
    /// If this is `false`, ask again after the next [`close`](Self::close).
    pub fn begin_step(&mut self, name: &str) -> bool {
        if !self.waiting {
            self.running_steps += 1;
            self.names.insert(name.to_owned(), Use::Running);
        }
        !self.waiting
    }

    /// Lets a wait go to the store, once the running steps are stored and no other wait is on its way. If this is
    /// `false`, ask again after the next [`close`](Self::close).
    ///
    /// A wait that is held back does not hold back new steps, since a running step may contain them.
    pub fn begin_wait(&mut self, name: &str, inside_step: bool) -> Result<bool, JournalError> {
        if inside_step {
            return Err(JournalError::WaitInStep);
        }
        let may_begin = self.running_steps == 0 && !self.waiting;
        if may_begin {
            self.waiting = true;
            self.names.insert(name.to_owned(), Use::Waiting);
        }
        Ok(may_begin)
    }

    /// Ends a step or wait. Unless it `succeeded`, its name is free again, so that the handler may try it once more.
    pub fn close(&mut self, name: &str, succeeded: bool) {
        match self.names.get_mut(name).map(|used| std::mem::replace(used, Use::Done)) {
            Some(Use::Running) => self.running_steps -= 1,
            Some(Use::Waiting) => self.waiting = false,
            _ => {}
        }
        if !succeeded {
            self.names.remove(name);
        } else if let Some(stored) = self.stored.get_mut(name) {
            self.kept_bytes -= bytes_of(stored.value.take().as_ref());
        }
    }
}

impl StepKind {
    fn holds(self, value: &StepValue) -> bool {
        matches!(
            (self, value),
            (Self::Result, StepValue::Result(_))
                | (Self::Wait, StepValue::Wait(_))
                | (Self::Children, StepValue::Children(_))
        )
    }
}

fn bytes_of(value: Option<&StepValue>) -> usize {
    match value {
        Some(StepValue::Result(envelope)) => envelope.len(),
        Some(StepValue::Wait(resolution)) => resolution.signals.iter().map(|signal| signal.payload.len()).sum(),
        Some(StepValue::Children(members)) => size_of_val(members.as_slice()),
        _ => 0,
    }
}

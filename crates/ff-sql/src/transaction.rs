//! One operation on its way through a store.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use ff_core::{EngineError, Result, Timestamp, random_nonce};
use ff_rules::{
    Decision, Ruling, Txn,
    storage::{Changes, View, Wants},
};

/// What a transaction asks of its store next.
#[derive(Debug)]
pub enum Next {
    /// Load this into the view and ask again.
    Load(Wants),
    /// Write this and commit. It is empty for reads and refusals.
    Write(Changes),
}

type Decide = dyn FnMut(&View, Timestamp) -> Next + Send;

/// A rule with its arguments, on its way through a store. Its result goes to a separate [`Answer`], so that stores need
/// not be generic over the result's type.
pub struct Transaction {
    read_only: bool,
    expects_new: bool,
    lock_limit: Option<Arc<LockLimit>>,
    decide: Box<Decide>,
}

/// How long a transaction may wait for a lock that another transaction holds.
#[derive(Debug)]
pub struct LockLimit {
    /// For each lock.
    pub wait: Duration,
    reached: AtomicBool,
}

impl LockLimit {
    /// The store calls this when it gives the transaction up because a wait took too long. It must have written
    /// nothing.
    pub fn note_reached(&self) {
        self.reached.store(true, Ordering::Release);
    }

    pub(crate) fn was_reached(&self) -> bool {
        self.reached.load(Ordering::Acquire)
    }
}

/// Where a [`Transaction`] leaves its result. Read it only after the store has committed, since an attempt may be
/// undone.
pub struct Answer<T>(Arc<Mutex<Option<Result<T>>>>);

impl Transaction {
    /// A transaction that may write.
    pub fn write<T: Send + 'static>(rule: impl Fn(&mut Txn<'_>) -> Ruling<T> + Send + 'static) -> (Self, Answer<T>) {
        let (cell, seed) = (Arc::new(Mutex::new(None)), random_nonce());
        let answer = Answer(Arc::clone(&cell));
        let decide = move |view: &View, now| match decide_or_refuse(view, now, seed, &rule) {
            Decision::Needs(wants) => Next::Load(wants),
            Decision::Made(result, changes) => {
                *cell.lock().unwrap_or_else(PoisonError::into_inner) = Some(result);
                Next::Write(changes)
            }
        };
        (Self { read_only: false, expects_new: false, lock_limit: None, decide: Box::new(decide) }, answer)
    }

    /// A transaction that only reads.
    pub fn read<T: Send + 'static>(rule: impl Fn(&mut Txn<'_>) -> Ruling<T> + Send + 'static) -> (Self, Answer<T>) {
        let (transaction, answer) = Self::write(rule);
        (Self { read_only: true, ..transaction }, answer)
    }

    /// A transaction that writes executions which most likely do not exist yet.
    pub(crate) fn insert<T: Send + 'static>(
        rule: impl Fn(&mut Txn<'_>) -> Ruling<T> + Send + 'static,
    ) -> (Self, Answer<T>) {
        let (transaction, answer) = Self::write(rule);
        (Self { expects_new: true, ..transaction }, answer)
    }

    /// Whether it needs no locks and its changes are to be dropped.
    pub fn is_read_only(&self) -> bool {
        self.read_only
    }

    /// Whether the executions that it first asks for are unlikely to exist. A store may then look for them without
    /// taking locks.
    pub fn expects_new(&self) -> bool {
        self.expects_new
    }

    /// The limit on waiting for locks. A batch has one, so that a lock which one item needs does not delay all the
    /// others. A store in which every write takes the same lock can ignore it.
    pub fn lock_limit(&self) -> Option<&LockLimit> {
        self.lock_limit.as_deref()
    }

    pub(crate) fn limit_lock_wait(&mut self, wait: Duration) -> Arc<LockLimit> {
        Arc::clone(self.lock_limit.insert(Arc::new(LockLimit { wait, reached: AtomicBool::new(false) })))
    }

    /// Runs the rule. `now` is the store's time with the test clock applied, read no earlier than the last load.
    pub fn decide(&mut self, view: &View, now: Timestamp) -> Next {
        (self.decide)(view, now)
    }
}

/// A rule that panics fails its own operation, not the thread that all of the store's transactions share.
fn decide_or_refuse<T>(
    view: &View,
    now: Timestamp,
    seed: u64,
    rule: impl Fn(&mut Txn<'_>) -> Ruling<T>,
) -> Decision<T> {
    catch_unwind(AssertUnwindSafe(|| ff_rules::decide(view, now, seed, rule))).unwrap_or_else(|_| {
        Decision::Made(Err(EngineError::corruption("a rule panicked on what is stored")), Changes::default())
    })
}

impl<T> Answer<T> {
    /// The answer of the transaction's last run.
    pub fn take(self) -> Result<T> {
        let answer = self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
        answer.unwrap_or_else(|| Err(EngineError::corruption("the store finished a transaction without running it")))
    }
}

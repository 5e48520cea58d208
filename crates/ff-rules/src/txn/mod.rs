//! One run of a rule: reads come from a [`View`], and writes gather in an overlay that later reads see.
//!
//! Most rules have one stage. An exchange has two, its writes and then its claim, and each is reconciled as if it were
//! a transaction of its own.

mod executions;
mod ready;
mod reconcile;
mod records;
mod sizes;

use std::collections::{BTreeMap, BTreeSet};

use ff_core::{EngineError, ExecutionId, FlowId, Hint, HintSet, Result, Timestamp};
use rustc_hash::FxHashMap;

use crate::{
    event::{EventBody, EventWriter, PendingEvent},
    record::Exec,
    storage::{Changes, RecordKey, View, Wants},
};

/// What a rule returns.
pub type Ruling<T> = std::result::Result<T, Halt>;

/// Why a rule stopped.
#[derive(Debug)]
pub enum Halt {
    /// It asked for something that is not loaded yet.
    Missing,
    /// The operation fails, and nothing is written.
    Refused(EngineError),
}

impl From<EngineError> for Halt {
    fn from(error: EngineError) -> Self {
        Self::Refused(error)
    }
}

/// The outcome of one run.
#[derive(Debug)]
pub enum Decision<T> {
    /// Load this and run again.
    Needs(Wants),
    /// The answer, and what to write.
    Made(Result<T>, Changes),
}

/// Runs a rule on what is loaded. The same view, time and seed give the same decision.
pub fn decide<T>(view: &View, now: Timestamp, seed: u64, rule: impl Fn(&mut Txn<'_>) -> Ruling<T>) -> Decision<T> {
    let mut tx = Txn::new(view, now, seed);
    let ruling = rule(&mut tx).and_then(|answer| tx.reconcile().map(|()| answer));
    match ruling {
        Err(Halt::Refused(error)) if tx.wants.is_empty() => Decision::Made(Err(error), Changes::default()),
        Ok(answer) if tx.wants.is_empty() => Decision::Made(Ok(answer), tx.into_changes()),
        _ => Decision::Needs(tx.wants),
    }
}

/// What a rule reads and writes through, during one run. A transaction runs its rule again after each load.
pub struct Txn<'v> {
    pub(crate) view: &'v View,
    pub(crate) now: Timestamp,
    pub(crate) wants: Wants,
    random: fastrand::Rng,
    /// Executions in the order they were first saved.
    saved: Vec<Saved>,
    saved_at: FxHashMap<ExecutionId, usize>,
    written: BTreeMap<RecordKey, records::Written>,
    /// How often it has saved an execution or written a record.
    writes: usize,
    /// How many executions this stage has saved.
    saved_in_stage: usize,
    /// The executions that earlier stages made ready, which the store's index does not hold yet.
    released: Vec<ExecutionId>,
    /// Of this stage.
    events: Vec<PendingEvent>,
    event_log: EventWriter,
    hints: HintSet,
    /// Flows whose backlog is worked on, and whose ending is checked, before the run ends.
    pub(crate) touched_flows: BTreeSet<FlowId>,
    pub(crate) trim_events: Option<Timestamp>,
    /// Whether any damaged record is set aside. Otherwise most kinds make the rule fail.
    pub(crate) sets_damage_aside: bool,
    pub(crate) set_aside: Vec<String>,
    /// Whether it runs inside the application's own database transaction, which may keep its locks for a long time.
    pub(crate) in_caller_transaction: bool,
}

struct Saved {
    execution: Exec,
    removed: bool,
    announced: bool,
    /// An earlier stage saved it, and this one has not.
    reconciled: bool,
    /// How an earlier stage left it, once this one has changed it again.
    earlier: Option<Box<Exec>>,
}

impl<'v> Txn<'v> {
    fn new(view: &'v View, now: Timestamp, seed: u64) -> Self {
        Self {
            view,
            now,
            wants: Wants::default(),
            random: fastrand::Rng::with_seed(seed),
            saved: Vec::new(),
            saved_at: FxHashMap::default(),
            written: BTreeMap::new(),
            writes: 0,
            saved_in_stage: 0,
            released: Vec::new(),
            events: Vec::new(),
            event_log: EventWriter::new(now),
            hints: HintSet::default(),
            touched_flows: BTreeSet::new(),
            trim_events: None,
            sets_damage_aside: false,
            set_aside: Vec::new(),
            in_caller_transaction: false,
        }
    }

    /// The store's time.
    pub fn now(&self) -> Timestamp {
        self.now
    }

    /// Applies a rule to each item. When an item needs something that is not loaded, it still goes on to the others, so
    /// that one load fetches what all of them need. The whole run is then thrown away and repeated.
    ///
    /// The later items of such a run see an incomplete state, so rules must not panic on counts that look impossible.
    pub(crate) fn each<I, T>(
        &mut self,
        items: impl IntoIterator<Item = I>,
        mut rule: impl FnMut(&mut Self, I) -> Ruling<T>,
    ) -> Ruling<Vec<T>> {
        let items = items.into_iter();
        let (mut answers, mut missed) = (Vec::with_capacity(items.size_hint().0), false);
        for item in items {
            match rule(self, item) {
                Ok(answer) => answers.push(answer),
                Err(Halt::Missing) => missed = true,
                Err(refusal) => return Err(refusal),
            }
        }
        if missed { Err(Halt::Missing) } else { Ok(answers) }
    }

    /// Turns a refusal into one item's own answer, unless the item has written something, which cannot be taken back.
    pub(crate) fn own_answer<T>(&mut self, item: impl FnOnce(&mut Self) -> Ruling<T>) -> Ruling<Result<T>> {
        let writes = self.writes;
        match item(self) {
            Err(Halt::Refused(error)) if self.writes == writes => Ok(Err(error)),
            ruling => ruling.map(Ok),
        }
    }

    pub(crate) fn nonce(&mut self) -> u64 {
        self.random.u64(1..1 << 52)
    }

    pub(crate) fn hint(&mut self, hint: Hint) {
        self.hints.insert(hint);
    }

    /// Records an event of an execution that this run saves.
    pub(crate) fn emit(&mut self, id: ExecutionId, attempt: Option<u32>, body: EventBody) {
        self.events.push(PendingEvent { id, attempt, body });
    }
}

/// Combines two reads. Both have run before either is checked, so one load fetches what both are missing.
pub(crate) fn both<A, B>(first: Ruling<A>, second: Ruling<B>) -> Ruling<(A, B)> {
    Ok((first?, second?))
}

//! One attempt at a transaction: load what its rule asks for until the rule decides, and then write the changes.
//!
//! There are four modes, which differ in what they lock: a read, a write, a write that expects new rows, and a
//! submission inside the caller's transaction.

use std::{mem, time::Duration};

use ff_core::{Hint, HintSet, TestClock, Timestamp};
use ff_rules::storage::{Changes, View, Wants};
use ff_sql::{Next, Transaction, packs::repack};
use tokio::runtime::{Handle, RuntimeFlavor};

use crate::{
    answer::answer,
    error::Fault,
    load::Load,
    locks::{LockSet, Locks},
    session::Session,
    waits::LockWaits,
    write,
};

/// How often an empty claim starts again because a pack that it skipped may still hold work for it.
const CLAIM_RETRIES: u32 = 8;
/// A rule that has loaded this much may compute for a long time. It tells Tokio that it blocks, so that the renewals of
/// leases on the same thread are not held up.
const HEAVY_BYTES: usize = 4 << 20;

/// What is left to do after an attempt has succeeded.
#[derive(Default)]
pub(crate) struct Outcome {
    /// The transaction must be committed.
    pub wrote: bool,
    pub hints: HintSet,
}

/// What one attempt has loaded so far.
#[derive(Default)]
struct Loaded {
    view: View,
    locks: Locks,
    /// The server's time at the latest load.
    now: Timestamp,
    bytes: usize,
}

impl Loaded {
    /// Runs one statement, in a database transaction if it takes locks, and adds its rows to the view.
    async fn fetch(&mut self, session: &mut Session<'_>, load: Load) -> Result<(), Fault> {
        let statement = load.statement(session.context);
        self.bytes += statement.bytes;
        if load.takes_locks() {
            session.begin(self.bytes).await?;
        }
        let rows = session.fetch(statement).await?;
        self.now = answer(load, &rows, &mut self.view, &mut self.locks)?;
        Ok(())
    }
}

/// A transaction, and what its earlier attempts have learned.
pub(crate) struct Attempts {
    transaction: Transaction,
    clock: Option<TestClock>,
    lock_set: LockSet,
    expects_new: bool,
    needs_snapshot: bool,
    claim_retries: u32,
}

impl Attempts {
    pub fn new(transaction: Transaction, clock: Option<TestClock>) -> Self {
        let expects_new = transaction.expects_new();
        Self { transaction, clock, lock_set: LockSet::default(), expects_new, needs_snapshot: false, claim_retries: 0 }
    }

    /// Makes one attempt. It waits for each lock as long as the transaction's own limit says. Without such a limit,
    /// `waits` decides how much of the time `left` it may use.
    ///
    /// It returns `None` if `waits` cut the wait short. The call should then queue for another turn.
    pub async fn next_within(
        &mut self,
        session: &mut Session<'_>,
        waits: &LockWaits,
        left: Duration,
    ) -> Result<Option<Outcome>, Fault> {
        let (wait, _permit) = match self.transaction.lock_limit() {
            Some(limit) => (limit.wait.min(left), None),
            None if self.transaction.is_read_only() => (left, None),
            None => waits.allow(left),
        };
        session.limit_lock_wait(wait);
        match (self.next(session).await, self.transaction.lock_limit()) {
            (Err(Fault::Refused(error)), Some(limit)) if error.is_busy() => {
                limit.note_reached();
                Err(error.into())
            }
            (Err(Fault::Refused(error)), None) if error.is_busy() && wait < left => Ok(None),
            (outcome, _) => outcome.map(Some),
        }
    }

    async fn next(&mut self, session: &mut Session<'_>) -> Result<Outcome, Fault> {
        if self.transaction.is_read_only() {
            self.read(session).await.map(|()| Outcome::default())
        } else if mem::take(&mut self.expects_new) {
            self.write_new(session).await
        } else {
            self.write(session).await
        }
    }

    /// Reads from one snapshot, without locks.
    ///
    /// Most reads need one statement, which has a snapshot of its own, so they skip `BEGIN` and `ROLLBACK`. A read that
    /// turns out to need a second statement starts again inside a database transaction.
    async fn read(&mut self, session: &mut Session<'_>) -> Result<(), Fault> {
        let mut load = Load::new(self.first_wants(), None);
        if !self.needs_snapshot && load.sees_one_snapshot() && !session.context.behind_pooler {
            let mut loaded = Loaded::default();
            loaded.fetch(session, load).await?;
            if let Next::Write(_) = self.decide(&loaded) {
                return Ok(());
            }
            self.needs_snapshot = true;
            load = Load::new(self.first_wants(), None);
        }
        session.begin_snapshot().await?;
        let mut loaded = Loaded::default();
        loaded.fetch(session, load).await?;
        while let Next::Load(wants) = self.decide(&loaded) {
            loaded.fetch(session, Load::new(wants, None)).await?;
        }
        Ok(())
    }

    /// Locks what it loads, and writes. The first load also takes every lock that earlier attempts needed.
    pub async fn write(&mut self, session: &mut Session<'_>) -> Result<Outcome, Fault> {
        let (mut wants, mut loaded) = (self.first_wants(), Loaded::default());
        self.lock_set.move_into(&mut wants);
        self.lock(session, wants, &mut loaded).await?;
        self.continue_write(session, loaded).await
    }

    /// A write whose executions most likely do not exist yet, so that there is nothing to lock.
    ///
    /// It looks for them outside any database transaction. If the rule then needs no lock either, the whole write is
    /// two statements. Should another process insert the same id in between, the primary key makes this one start
    /// again.
    async fn write_new(&mut self, session: &mut Session<'_>) -> Result<Outcome, Fault> {
        let wants = self.first_wants();
        if wants.records.is_empty() && wants.searches.is_empty() {
            let mut loaded = Loaded::default();
            loaded.fetch(session, Load::new(wants, None)).await?;
            if loaded.locks.packs.is_empty() {
                return self.continue_write(session, loaded).await;
            }
        }
        self.write(session).await
    }

    /// A submission inside the caller's transaction, whose locks last until the caller commits.
    ///
    /// A lock on an execution would stop its worker for all that time. So executions are read without locks. If the
    /// rule turns out to need some of them locked, the attempt ends in a conflict, and the next one locks exactly
    /// those.
    pub async fn submit_in_caller_transaction(&mut self, session: &mut Session<'_>) -> Result<Outcome, Fault> {
        let (mut wants, mut loaded) = (Wants::default(), Loaded::default());
        if self.lock_set.has_executions() {
            self.lock_set.move_into(&mut wants);
            self.lock(session, wants, &mut loaded).await?;
        } else {
            wants = self.first_wants();
            self.lock_set.move_into(&mut wants);
            self.lock_records_only(session, wants, &mut loaded).await?;
        }
        let changes = loop {
            match self.decide(&loaded) {
                Next::Load(wants) => self.lock_records_only(session, wants, &mut loaded).await?,
                Next::Write(changes) => break changes,
            }
        };
        if changes.is_empty() {
            return Ok(Outcome { wrote: false, hints: changes.hints });
        }
        self.lock_set.require_no_other_locked(&changes, &loaded.locks)?;
        store(session, changes, &loaded.locks).await
    }

    /// The rest of a write, after its first load.
    async fn continue_write(&mut self, session: &mut Session<'_>, mut loaded: Loaded) -> Result<Outcome, Fault> {
        let changes = loop {
            match self.decide(&loaded) {
                Next::Load(wants) => self.lock(session, wants, &mut loaded).await?,
                Next::Write(changes) => break changes,
            }
        };
        if changes.is_empty() {
            if loaded.locks.skipped_shared_pack() && self.claim_retries < CLAIM_RETRIES {
                self.claim_retries += 1;
                return Err(Fault::Conflict);
            }
            return Ok(Outcome { wrote: false, hints: changes.hints });
        }
        self.lock_set.require_locked(&changes, &loaded.locks)?;
        store(session, changes, &loaded.locks).await
    }

    async fn lock(&mut self, session: &mut Session<'_>, wants: Wants, loaded: &mut Loaded) -> Result<(), Fault> {
        self.lock_set.add_executions(&wants);
        self.lock_set.add_records(&wants);
        loaded.fetch(session, Load::new(wants, Some(&loaded.locks))).await
    }

    async fn lock_records_only(
        &mut self,
        session: &mut Session<'_>,
        wants: Wants,
        loaded: &mut Loaded,
    ) -> Result<(), Fault> {
        self.lock_set.add_records(&wants);
        loaded.fetch(session, Load::new(wants, Some(&loaded.locks)).with_executions_unlocked()).await
    }

    /// What the rule asks for when nothing is loaded.
    ///
    /// Only the server's clock may decide, and its time comes with each load. So this run uses the host's clock just to
    /// learn what to load, and a rule that needs nothing still gets one (empty) load.
    fn first_wants(&mut self) -> Wants {
        match self.decide(&Loaded { now: Timestamp::host_now(), ..Loaded::default() }) {
            Next::Load(wants) => wants,
            Next::Write(_) => Wants::default(),
        }
    }

    fn decide(&mut self, loaded: &Loaded) -> Next {
        let now = self.clock.as_ref().map_or(loaded.now, |clock| clock.apply(loaded.now));
        let can_step_aside = || Handle::current().runtime_flavor() == RuntimeFlavor::MultiThread;
        if loaded.bytes > HEAVY_BYTES && can_step_aside() {
            tokio::task::block_in_place(|| self.transaction.decide(&loaded.view, now))
        } else {
            self.transaction.decide(&loaded.view, now)
        }
    }
}

/// Sends the changes, without committing them unless they are one statement outside any database transaction.
async fn store(session: &mut Session<'_>, mut changes: Changes, locks: &Locks) -> Result<Outcome, Fault> {
    let mut hints = mem::take(&mut changes.hints);
    let repacked = repack(&changes, &locks.packs);
    // Other claims skip the packs that are locked here. If some queued work in those was not taken, wake them again.
    let queued = repacked.passed_over.iter().filter(|pack| pack.indexed.queued.is_some());
    hints.extend(queued.map(|pack| Hint::Work(pack.lane.clone())));
    session.write(write::statements(session, &changes, &repacked)?).await?;
    Ok(Outcome { wrote: true, hints })
}

//! Load, decide, write: one job's way through a transaction.

use std::{mem, time::Duration};

use ff_core::{Hint, HintSet, TestClock, Timestamp};
use ff_rules::storage::{View, Wants};
use ff_sql::{Job, Next, packs::repack};
use tokio::runtime::{Handle, RuntimeFlavor};

use crate::{
    answer::answer,
    error::Fault,
    load::Load,
    locks::{Demands, Locks},
    session::Session,
    waits::LockWaits,
    write,
};

/// How often a claim starts again because the work it saw was locked along with a neighbour.
const CLAIM_RETRIES: u32 = 8;
/// A rule that has loaded this much may run for long enough to hold up the renewal of leases.
const HEAVY_BYTES: usize = 4 << 20;

/// What is left to do once an attempt has got through.
pub(crate) struct Outcome {
    /// The transaction must be committed.
    pub wrote: bool,
    pub hints: HintSet,
}

/// A job, and what its earlier attempts have learned.
pub(crate) struct Attempts {
    job: Job,
    clock: Option<TestClock>,
    demands: Demands,
    expects_new: bool,
    needs_snapshot: bool,
    claim_retries: u32,
    /// Executions are read without locks, and a further attempt locks those that need it.
    pub glances_first: bool,
}

impl Attempts {
    pub fn new(job: Job, clock: Option<TestClock>) -> Self {
        let expects_new = job.expects_new();
        Self {
            job,
            clock,
            demands: Demands::default(),
            expects_new,
            needs_snapshot: false,
            claim_retries: 0,
            glances_first: false,
        }
    }

    /// One attempt that waits for locks no longer than the job allows, or else than `waits` does of the time `left`.
    ///
    /// It returns `None` if that was not enough and the call should queue for another turn.
    pub async fn next_within(
        &mut self,
        session: &mut Session<'_>,
        waits: &LockWaits,
        left: Duration,
    ) -> Result<Option<Outcome>, Fault> {
        let (wait, _permit) = match self.job.lock_limit() {
            Some(limit) => (limit.wait.min(left), None),
            None if self.job.is_read_only() => (left, None),
            None => waits.allow(left),
        };
        session.limit_lock_wait(wait);
        match (self.next(session).await, self.job.lock_limit()) {
            (Err(Fault::Refused(error)), Some(limit)) if error.is_busy() => {
                limit.note_reached();
                Err(error.into())
            }
            (Err(Fault::Refused(error)), None) if error.is_busy() && wait < left => Ok(None),
            (outcome, _) => outcome.map(Some),
        }
    }

    pub async fn next(&mut self, session: &mut Session<'_>) -> Result<Outcome, Fault> {
        let read_only = self.job.is_read_only();
        let (mut view, mut locks) = (View::default(), Locks::default());
        let (mut now, mut bytes) = (None, 0);
        loop {
            // Until the first load the host's clock stands in, but only to learn what to load.
            let mut wants = match self.decide(&view, now.unwrap_or_else(Timestamp::host_now), bytes) {
                Next::Load(wants) => wants,
                Next::Write(_) if now.is_none() => Wants::default(),
                Next::Write(changes) if read_only => {
                    drop(changes);
                    return Ok(Outcome { wrote: false, hints: HintSet::default() });
                }
                Next::Write(changes) if changes.is_empty() => {
                    if locks.missed_shared_work() && self.claim_retries < CLAIM_RETRIES {
                        self.claim_retries += 1;
                        return Err(Fault::Conflict);
                    }
                    return Ok(Outcome { wrote: false, hints: changes.hints });
                }
                Next::Write(mut changes) => {
                    if self.glances_first {
                        self.demands.require_no_other_locked(&changes, &locks)?;
                    } else {
                        self.demands.require_locked(&changes, &locks)?;
                    }
                    let mut hints = mem::take(&mut changes.hints);
                    let repacked = repack(&changes, &locks.packs);
                    // Other claims have skipped queued work that was locked here but not taken.
                    let queued = repacked.passed_over.iter().filter(|pack| pack.standing.queued.is_some());
                    hints.extend(queued.map(|pack| Hint::Work(pack.lane.clone())));
                    session.write(write::statements(session, &changes, &repacked)?).await?;
                    return Ok(Outcome { wrote: true, hints });
                }
            };
            let mut glancing = self.glances_first;
            if now.is_none() {
                if glancing && self.demands.has_executions() {
                    (wants, glancing) = (Wants::default(), false);
                }
                self.demands.add_to(&mut wants);
            }
            // There is nothing to lock in what does not exist, and so far no need for a transaction.
            let looking = mem::take(&mut self.expects_new) && wants.records.is_empty() && wants.searches.is_empty();
            let mut load = Load::new(wants, (!read_only && !looking).then_some(&locks));
            if glancing {
                load.only_glance();
            }
            let statement = load.statement(session.site);
            bytes += statement.bytes;
            if read_only {
                // One function reads one snapshot by itself. A job that turns out to need more starts again.
                if now.is_some() && !session.is_open() {
                    (self.needs_snapshot, view, now) = (true, View::default(), None);
                    continue;
                }
                if self.needs_snapshot || load.has_volatile_company() || session.site.behind_pooler {
                    session.begin_snapshot().await?;
                }
            } else if load.takes_locks() {
                self.demands.note(&load.wants, glancing);
                session.begin(bytes).await?;
            }
            let rows = session.fetch(statement).await?;
            now = Some(answer(load, &rows, &mut view, &mut locks)?);
            if looking && !locks.packs.is_empty() {
                (view, locks, now) = Default::default();
            }
        }
    }

    fn decide(&mut self, view: &View, now: Timestamp, loaded_bytes: usize) -> Next {
        let now = self.clock.as_ref().map_or(now, |clock| clock.apply(now));
        let can_step_aside = || Handle::current().runtime_flavor() == RuntimeFlavor::MultiThread;
        if loaded_bytes > HEAVY_BYTES && can_step_aside() {
            tokio::task::block_in_place(|| self.job.decide(view, now))
        } else {
            self.job.decide(view, now)
        }
    }
}

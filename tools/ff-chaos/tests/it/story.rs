//! Writes histories by hand.

use ff_chaos::history::{Answer, DIMENSION, FencedWrite, Mark, Promise, Record, Stored};
use ff_core::{
    Attempt, AttemptKind, AttemptOutcome, Budget, BudgetStatus, Cursor, Event, EventKind, Execution, ExecutionId,
    LeaseChange, Limit, QuotaPolicy, QuotaRef, QuotaStatus, State, Timestamp,
};

pub const A: ExecutionId = ExecutionId::from_bytes([1; 16]);
pub const B: ExecutionId = ExecutionId::from_bytes([2; 16]);

#[derive(Default)]
pub struct Story {
    pub records: Vec<Record>,
    pub now_ms: i64,
}

impl Story {
    /// `A` has been submitted and has completed.
    pub fn plain() -> Self {
        let mut story = Self::default();
        story.submit(A).claim(A).complete(A);
        story
    }

    pub fn add(&mut self, record: Record) -> &mut Self {
        self.records.push(record);
        self
    }

    pub fn wait(&mut self, ms: i64) -> &mut Self {
        self.now_ms += ms;
        self
    }

    pub fn now(&self) -> Timestamp {
        Timestamp::from_millis(self.now_ms)
    }

    pub fn stored(&mut self, id: ExecutionId) -> &mut Stored {
        let found = self.records.iter_mut().find_map(|record| match record {
            Record::Stored(stored) if stored.execution.id == id => Some(stored),
            _ => None,
        });
        found.unwrap()
    }

    pub fn submit(&mut self, id: ExecutionId) -> &mut Self {
        self.promise(Promise::completes(id, 0))
    }

    pub fn promise(&mut self, promise: Promise) -> &mut Self {
        self.create(promise.id).add(Record::Submitted(promise))
    }

    /// An execution that nobody submitted.
    pub fn create(&mut self, id: ExecutionId) -> &mut Self {
        let execution = Execution::new(id, "lane", "kind", State::Waiting, self.now()).quota(QuotaRef::new("quota"));
        let stored = Stored { execution, attempts: Vec::new(), answer: None, steps: Vec::new(), streams: Vec::new() };
        self.add(Record::Stored(Box::new(stored))).log(id, State::Waiting, EventKind::Changed)
    }

    /// Begins a new attempt, whose lease has the epoch after its index.
    pub fn claim(&mut self, id: ExecutionId) -> &mut Self {
        let (now, attempts) = (self.now(), &mut self.stored(id).attempts);
        attempts.push(Attempt::new(attempts.len() as u32, AttemptKind::Initial, "worker", now));
        self.lease(id, LeaseChange::Acquired)
    }

    pub fn lease(&mut self, id: ExecutionId, change: LeaseChange) -> &mut Self {
        let epoch = self.stored(id).attempts.len() as u64;
        let state =
            if matches!(change, LeaseChange::Expired | LeaseChange::Revoked) { State::Waiting } else { State::Active };
        self.log(id, state, EventKind::lease(change, "worker", epoch))
    }

    pub fn complete(&mut self, id: ExecutionId) -> &mut Self {
        let stored = self.stored(id);
        let attempt = stored.attempts.last_mut().unwrap();
        attempt.outcome = Some(AttemptOutcome::Completed);
        stored.answer = Some(Answer { mark: mark(attempt.index), value: 0 });
        self.log(id, State::Completed, EventKind::Completion)
    }

    /// Logs an event, which a subscriber sees at once.
    pub fn log(&mut self, id: ExecutionId, state: State, kind: EventKind) -> &mut Self {
        let stored = self.stored(id);
        stored.execution.state = state;
        let attempt = stored.attempts.len().saturating_sub(1) as u32;
        let event = Event::new(Cursor::default(), id, attempt, self.now(), "lane", state, kind);
        let followed = Record::Followed { reader: "reader".into(), seen_us: self.now_us(), event: event.clone() };
        self.add(Record::Logged(event)).add(followed)
    }

    pub fn write(&mut self, id: ExecutionId, epoch: u64, operation: &str, accepted: bool) -> &mut Self {
        let (ends, operation) = (operation == "complete", operation.into());
        let (sent_us, answered_us) = (self.now_us(), self.now_us());
        self.add(Record::Wrote(FencedWrite { id, epoch, operation, ends, sent_us, answered_us, accepted }))
    }

    pub fn charge(&mut self, id: ExecutionId, acknowledged: bool) -> &mut Self {
        self.add(Record::Charge { id, budget: "budget".into(), acknowledged })
    }

    pub fn budget(&mut self, used: u64, hard: u64) -> &mut Self {
        let budget = Budget::new("budget", [(DIMENSION, Limit::new().hard(hard))]);
        self.add(Record::Budget(BudgetStatus::new(budget).usage([(DIMENSION, used)])))
    }

    pub fn quota(&mut self, policy: impl FnOnce(QuotaPolicy) -> QuotaPolicy, active: u64) -> &mut Self {
        self.add(Record::Quota(QuotaStatus::new(policy(QuotaPolicy::new("quota")), active, 0)))
    }

    /// Runs the execution of the tick at `at_ms`.
    pub fn tick(&mut self, at_ms: i64) -> &mut Self {
        let id = ExecutionId::generate();
        self.create(id).stored(id).execution.tags.insert("tick".into(), Timestamp::from_millis(at_ms).to_string());
        self.claim(id).complete(id)
    }

    fn now_us(&self) -> u64 {
        self.now_ms as u64 * 1_000
    }
}

pub fn mark(attempt: u32) -> Mark {
    Mark { attempt, run: u64::from(attempt) + 1 }
}

//! The worker's state machine: slots, leases, batching, backoff and shutdown.
//!
//! It makes three sorts of exchange, so that none can hold up another:
//!
//! - A *round* carries whatever handlers have written since the last one, and a claim for the free slots.
//! - A *repeat* carries the writes that failed in a way that a retry can mend.
//! - Renewals travel alone.

mod answers;
mod lanes;
mod lease;
mod outbox;
mod protocol;
mod runs;

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
    time::{Duration, Instant},
};

use ff_core::{Ending, EngineError, Exchange, Finish, Handle, Hint, StateKind, limits, millis};

use self::{
    lanes::{Claim, Lanes},
    lease::LeaseTimer,
    outbox::{Item, Outbox, Replies},
    runs::Runs,
};
pub use self::{
    outbox::{BATCH_BYTES, batch_len},
    protocol::{CallId, Command, Event, Recipient, Settings, Stop, Write, Written},
};
use crate::Backoff;

const POLL: Duration = Duration::from_millis(limits::POLL_MS);
/// How long after the grace a store that does not answer can hold up a shutdown.
const HAND_BACK_PATIENCE: Duration = Duration::from_secs(4);
/// With this many writes or free slots waiting, a second round starts while the store works on the first. Fewer wait
/// for its answer, since each round costs the store a commit.
const WORTH_OVERLAPPING: usize = 32;
/// A round that takes longer than this may be stuck behind one of its items, so later writes stop waiting for it.
const SLOW_ROUND: Duration = Duration::from_millis(50);
const MOST_ROUNDS: usize = 4;

/// A worker. Hand it each [`Event`], carry out what [`poll`](Self::poll) returns until that is `None`, and poll again
/// after the next event or at [`next_wake`](Self::next_wake).
#[derive(Debug)]
pub struct Machine<R> {
    settings: Settings,
    lanes: Lanes,
    runs: Runs,
    unsent: Outbox<R>,
    failed: Outbox<R>,
    calls: BTreeMap<CallId, Call<R>>,
    last_call: u64,
    commands: VecDeque<Command<R>>,
    claim_pause: Pause,
    repeat_pause: Pause,
    next_poll: Instant,
    maintenance: Maintenance,
    grace_ends: Option<Instant>,
    refusal: Option<EngineError>,
}

#[derive(Debug)]
struct Call<R> {
    purpose: Purpose,
    sent_at: Instant,
    exchange: Arc<Exchange>,
    replies: Replies<R>,
    claim: Option<Claim>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Purpose {
    Round,
    Repeat,
    Renewals,
}

/// A worker that stops when idle first lets maintenance fire what is due, and then looks once more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Maintenance {
    Needed,
    Running,
    /// Nothing has been claimed since it ran.
    Done,
}

/// Keeps one sort of call back after it has failed.
#[derive(Debug)]
struct Pause {
    until: Option<Instant>,
    backoff: Backoff,
}

impl Pause {
    fn new(seed: u64) -> Self {
        Self { until: None, backoff: Backoff::new(seed) }
    }

    fn begin(&mut self, error: &EngineError, what: &str, now: Instant) {
        if self.until.is_none() {
            tracing::warn!(%error, "cannot {what}; trying again");
            self.until = Some(now + self.backoff.next_pause());
        }
    }
}

impl<R: Recipient> Machine<R> {
    /// A worker that holds nothing yet. `seed` must differ between workers, since their claim keys come from it.
    pub fn new(settings: Settings, now: Instant, seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        Self {
            lanes: Lanes::new(&settings.profile, millis(settings.lease), random.u64(..)),
            runs: Runs::default(),
            unsent: Outbox::new(),
            failed: Outbox::new(),
            calls: BTreeMap::new(),
            last_call: 0,
            commands: VecDeque::new(),
            claim_pause: Pause::new(random.u64(..)),
            repeat_pause: Pause::new(random.u64(..)),
            next_poll: now + POLL,
            maintenance: Maintenance::Needed,
            grace_ends: None,
            refusal: None,
            settings,
        }
    }

    /// Takes in an event. Hand over all that have arrived before polling, so that the next call carries the most.
    pub fn handle(&mut self, now: Instant, event: Event<R>) {
        match event {
            Event::Hint(hint) => {
                self.lanes.note(&hint);
                self.runs.note(&hint, now);
            }
            Event::Answered { call, answers } => self.answered(call, answers, now),
            Event::Write { write, reply } => {
                let item = Item::Write(write);
                if self.runs.get(item.leased().handle()).is_some_and(|run| !run.stopped) {
                    self.unsent.push(item, Some(reply));
                } else {
                    self.commands.push_back(Command::Reply { reply, answer: Err(run_is_over()) });
                }
            }
            Event::Returned { handle, ending, reply } => {
                match (self.runs.returned(&handle, ending.is_some()), ending) {
                    (true, Some(ending)) => self.unsent.push(Item::Ending(Finish::new(handle, ending)), reply),
                    _ => self.commands.extend(reply.map(|reply| Command::Reply { reply, answer: Err(run_is_over()) })),
                }
            }
            Event::Adopt { claimed, lease, requested_at } => {
                self.runs.adopt(&claimed, LeaseTimer::new(&claimed, lease, requested_at, now));
            }
            Event::Maintained(outcome) => {
                self.claim_ended(outcome.as_ref().err(), now);
                let is_current = outcome.is_ok() && self.maintenance == Maintenance::Running;
                self.maintenance = if is_current { Maintenance::Done } else { Maintenance::Needed };
                self.lanes.note(&Hint::AnyWork);
            }
            Event::ShutDown => self.shut_down(now + self.settings.grace),
            Event::StopNow => self.shut_down(now),
        }
    }

    /// The next thing to do. Nothing follows [`Command::Exit`].
    pub fn poll(&mut self, now: Instant) -> Option<Command<R>> {
        if self.commands.is_empty() {
            self.decide(now);
        }
        self.commands.pop_front()
    }

    /// When to poll again if no event comes. Ask once [`poll`](Self::poll) has returned `None`.
    pub fn next_wake(&self, now: Instant) -> Instant {
        let shutdown = self.grace_ends.map(|ends| if ends <= now { ends + HAND_BACK_PATIENCE } else { ends });
        let slow = self.rounds().last().map(|round| round.sent_at + SLOW_ROUND).filter(|at| now < *at);
        let times = [self.runs.next_check(), self.claim_pause.until, self.repeat_pause.until, shutdown, slow];
        times.into_iter().flatten().fold(self.next_poll, Instant::min)
    }

    /// Whether a handler's write or end could lead to a command before [`next_wake`](Self::next_wake) or the next
    /// answer. If not, a driver may leave those events queued until then, and save itself a wake-up for each.
    pub fn listens_to_handlers(&self, now: Instant) -> bool {
        self.rounds().count() < 2 || self.runs.has_prefetched() || self.may_start_round(now)
    }

    fn decide(&mut self, now: Instant) {
        if self.next_poll <= now {
            self.next_poll = now + POLL;
            self.lanes.note(&Hint::AnyWork);
        }
        for pause in [&mut self.claim_pause, &mut self.repeat_pause] {
            pause.until.take_if(|until| *until <= now);
        }
        self.hand_back(now);
        for handles in self.runs.take_renewals(now).chunks(limits::BATCH) {
            self.send(Purpose::Renewals, (Exchange::new().renewals(handles.to_vec()), Replies::none()), None, now);
        }
        self.tell_stopped();
        while let Some(claimed) = self.runs.take_startable(self.settings.concurrency) {
            self.commands.push_back(Command::Start(claimed));
        }
        let is_repeating = self.calls.values().any(|call| call.purpose == Purpose::Repeat);
        if !self.failed.is_empty() && !is_repeating && self.repeat_pause.until.is_none() {
            let batch = self.failed.take_batch();
            self.send(Purpose::Repeat, batch, None, now);
        }
        if self.may_start_round(now) {
            self.start_round(now);
        }
        self.end_if_idle(now);
    }

    fn hand_back(&mut self, now: Instant) {
        let Some(grace_ends) = self.grace_ends else { return };
        let mut handles = self.runs.hand_back_prefetched();
        if grace_ends <= now {
            handles.extend(self.runs.hand_back_running());
        }
        let release = |handle: Handle| Item::Ending(Finish::new(handle, Ending::Release));
        handles.into_iter().for_each(|handle| self.unsent.push(release(handle), None));
    }

    fn tell_stopped(&mut self) {
        self.commands.extend(self.runs.to_stop.drain(..).map(|(handle, why)| Command::Stop { handle, why }));
    }

    fn rounds(&self) -> impl Iterator<Item = &Call<R>> {
        self.calls.values().filter(|call| call.purpose == Purpose::Round)
    }

    fn may_start_round(&self, now: Instant) -> bool {
        let (in_flight, Some(newest)) = (self.rounds().count(), self.rounds().last()) else { return true };
        let is_worthwhile =
            self.unsent.len() >= WORTH_OVERLAPPING || (self.lanes.has_backlog() && self.room() >= WORTH_OVERLAPPING);
        (in_flight == 1 && is_worthwhile) || (in_flight < MOST_ROUNDS && newest.sent_at + SLOW_ROUND <= now)
    }

    /// How many executions a claim may ask for now.
    fn room(&self) -> usize {
        if self.grace_ends.is_some() || self.claim_pause.until.is_some() {
            return 0;
        }
        // A slot is free once its handler is gone, before its ending is stored. The second bound keeps endings that
        // the store does not take from piling up.
        let slots = self.settings.concurrency + self.settings.prefetch;
        let free = slots.saturating_sub(self.runs.busy()).min((2 * slots).saturating_sub(self.runs.len()));
        let asked: usize = self.calls.values().filter_map(|call| Some(call.claim?.max)).sum();
        free.saturating_sub(asked).min(limits::BATCH)
    }

    fn start_round(&mut self, now: Instant) {
        let (mut exchange, replies) = self.unsent.take_batch();
        // An ending may release work, such as a flow's next member, so it brings a claim along even without a hint.
        let ended_in = exchange.endings.iter().find_map(|finish| self.runs.get(&finish.handle)?.lane);
        let room = self.room();
        let (claim, request) = (room > 0).then(|| self.lanes.take_turn(room, ended_in)).flatten().unzip();
        (exchange.claim, exchange.claim_key) = (request, claim.map(|claim| claim.key));
        self.send(Purpose::Round, (exchange, replies), claim, now);
    }

    fn send(
        &mut self,
        purpose: Purpose,
        (exchange, replies): (Exchange, Replies<R>),
        claim: Option<Claim>,
        now: Instant,
    ) {
        if exchange.is_empty() {
            return;
        }
        self.last_call += 1;
        let (call, exchange) = (CallId(self.last_call), Arc::new(exchange));
        self.calls.insert(call, Call { purpose, sent_at: now, exchange: Arc::clone(&exchange), replies, claim });
        self.commands.push_back(Command::Exchange { call, exchange });
    }

    fn shut_down(&mut self, grace_ends: Instant) {
        self.grace_ends = Some(self.grace_ends.map_or(grace_ends, |earlier| earlier.min(grace_ends)));
        if !self.settings.profile.lanes.is_empty() {
            tracing::info!(running = self.runs.busy(), "shutting down");
        }
    }

    fn end_if_idle(&mut self, now: Instant) {
        let holds_nothing = self.runs.len() == 0 && self.calls.values().all(|call| call.claim.is_none());
        let has_ended = match self.grace_ends {
            Some(grace_ends) => holds_nothing || grace_ends + HAND_BACK_PATIENCE <= now,
            None if self.settings.until_idle && holds_nothing && !self.lanes.may_have_work() => {
                if self.maintenance == Maintenance::Needed {
                    self.maintenance = Maintenance::Running;
                    self.commands.push_back(Command::Maintain);
                }
                self.maintenance == Maintenance::Done
            }
            None => false,
        };
        if has_ended {
            self.commands.push_back(Command::Exit(self.refusal.clone().map_or(Ok(()), Err)));
        }
    }
}

fn run_is_over() -> EngineError {
    EngineError::state(StateKind::StaleLease, "this run of the handler no longer holds its execution")
}

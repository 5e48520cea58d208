//! What goes into the machine, and what comes out.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use ff_core::{
    Claimed, Ending, Exchange, Exchanged, Finished, Handle, Hint, NewFrames, NewStep, NewWait, Result, Waited,
    WorkerProfile,
};

/// How a worker behaves.
#[derive(Clone, Debug)]
pub struct Settings {
    /// Its name, and the work that it claims. With no lanes it only keeps the leases that it [adopts](Event::Adopt).
    pub profile: WorkerProfile,
    /// How many handlers run at once.
    pub concurrency: usize,
    /// How many executions it leases ahead of a free slot.
    pub prefetch: usize,
    /// The length of its leases.
    pub lease: Duration,
    /// How long running handlers get at shutdown.
    pub grace: Duration,
    /// Whether it exits once nothing is running and nothing can be claimed.
    pub until_idle: bool,
}

/// The driver's own address for a reply.
pub trait Recipient {
    /// Whether the handler has stopped waiting, so that its write must not be sent or repeated.
    fn has_left(&self) -> bool;
}

/// Something has happened. A run is named by its handle, and `R` is a [`Recipient`].
#[derive(Debug)]
#[allow(missing_docs, reason = "the variants describe their fields")]
pub enum Event<R> {
    /// The store sent a hint.
    Hint(Hint),
    /// The store answered `call`. A call that failed as a whole has that error for each item.
    Answered { call: CallId, answers: Exchanged },
    /// A handler makes a `write`, and waits for the `reply`.
    Write { write: Write, reply: R },
    /// The handler under `handle` is gone, and its slot is free. `ending` is how to give the lease up, unless that is
    /// gone too. Every run that starts must be reported once.
    Returned { handle: Handle, ending: Option<Ending>, reply: Option<R> },
    /// The driver has started a handler on a `lease` that someone else `claimed` or last renewed at `requested_at`.
    Adopt { claimed: Box<Claimed>, lease: Duration, requested_at: Instant },
    /// [`Command::Maintain`] has ended.
    Maintained(Result<()>),
    /// Stop claiming, give handlers their grace, and hand the rest back.
    ShutDown,
    /// The same with no grace.
    StopNow,
}

/// Something for the driver to do, in the order given.
#[derive(Debug)]
#[allow(missing_docs, reason = "the variants describe their fields")]
#[allow(clippy::large_enum_variant, reason = "the large variant is the commonest, and a box would cost an allocation")]
pub enum Command<R> {
    /// Send `exchange` to the store, and report [`Event::Answered`] for this `call`.
    Exchange { call: CallId, exchange: Arc<Exchange> },
    /// Start the handler of this execution.
    Start(Claimed),
    /// Tell the handler under `handle` that its run is over, and `why`.
    Stop { handle: Handle, why: Stop },
    /// Pass `answer` on to the handler that waits at `reply`.
    Reply { reply: R, answer: Result<Written> },
    /// Run maintenance until nothing is due, and report [`Event::Maintained`].
    Maintain,
    /// The worker has ended. The error is the store's refusal of its settings or credentials.
    Exit(Result<()>),
}

/// Names an exchange in flight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct CallId(pub(super) u64);

/// What a handler writes under its lease. The machine repeats it through outages, for as long as the run lasts.
#[derive(Clone, Debug)]
pub enum Write {
    /// A step's result.
    Step(NewStep),
    /// Output. A run sends its next batch only after the answer to this one.
    Frames(NewFrames),
    /// A wait.
    Wait(NewWait),
}

/// The store's answer to a write or an ending.
#[derive(Clone, Debug, PartialEq)]
pub enum Written {
    /// The step or the frames are stored.
    Stored,
    /// The wait was entered, or was over already.
    Waited(Waited),
    /// The lease is given up.
    Finished(Finished),
}

/// Why a run is over although its handler has not returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// The handler gave its lease up to wait.
    Suspended,
    /// The lease was taken, ran out or was handed back.
    Lost,
}

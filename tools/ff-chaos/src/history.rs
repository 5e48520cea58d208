//! What every process of a run saw, as lines of JSON appended to one file.

use std::{
    fs::File,
    io::{BufRead, BufReader, Write},
    path::Path,
    sync::Arc,
    time::{SystemTime, UNIX_EPOCH},
};

use anyhow::{Context, Result};
use ff_core::{Attempt, BudgetStatus, Event, Execution, ExecutionId, Flow, Lane, QuotaStatus, State, Timestamp};
use serde::{Deserialize, Serialize};

/// The length of every lease in a recorded run.
pub const LEASE_MS: u64 = 1_000;
/// The budget dimension that work spends, one unit an execution.
pub const DIMENSION: &str = "calls";

/// One fact. Times ending in `_us` are microseconds on the host's clock, which the store shares.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs, reason = "the variants describe their fields")]
pub enum Record {
    /// The store acknowledged a submission.
    Submitted(Promise),
    /// A replay of `id` is about to be sent.
    Replaying { id: ExecutionId },
    /// The body of `step` began in `attempt`.
    StepRan { id: ExecutionId, step: String, attempt: u32 },
    /// A handler was told that `step` is stored, with the `mark` of the run that stored it.
    StepStored { id: ExecutionId, step: String, mark: Mark },
    /// A handler was told that `frame` is stored.
    FrameStored { id: ExecutionId, frame: MarkedFrame },
    /// A charge for `id` is about to be sent, or was `acknowledged`.
    Charge { id: ExecutionId, budget: String, acknowledged: bool },
    /// The store answered a write made without regard for the lease.
    Wrote(FencedWrite),
    /// A subscriber received `event`.
    Followed { reader: String, seen_us: u64, event: Event },
    /// A `fault` struck `target`.
    Fault { fault: String, target: String, at_us: u64 },
    /// A process or a caller gave up, or never got its answer.
    GaveUp { who: String, why: String },
    /// A schedule ran from its `first` tick until at least `until`.
    Scheduled { first: Timestamp, every_ms: u64, until: Timestamp },
    /// The next event of the log, as read after the faults.
    Logged(Event),
    /// An execution, as read after the faults.
    Stored(Box<Stored>),
    /// A flow, likewise.
    Flow(Flow),
    /// A quota, likewise.
    Quota(QuotaStatus),
    /// A budget, likewise.
    Budget(BudgetStatus),
    /// A lane's counts, likewise.
    Lane(Lane),
}

/// What must become of an acknowledged execution.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Promise {
    /// The execution.
    pub id: ExecutionId,
    /// The states that it may end in.
    pub endings: Vec<State>,
    /// The value of its answer, if it completes.
    pub value: u64,
    /// Its upstream members.
    pub upstream: Vec<ExecutionId>,
    /// How many of them must complete before it starts.
    pub needed: usize,
    /// How many children it spawns.
    pub children: usize,
}

impl Promise {
    /// `id` completes with `value`.
    pub fn completes(id: ExecutionId, value: u64) -> Self {
        Self { id, endings: vec![State::Completed], value, upstream: Vec::new(), needed: 0, children: 0 }
    }

    /// `id` ends in one of `endings`, without an answer.
    pub fn ends(id: ExecutionId, endings: &[State]) -> Self {
        Self { endings: endings.to_vec(), ..Self::completes(id, 0) }
    }

    /// It starts only after `needed` of `upstream` have completed.
    #[must_use]
    pub fn after(self, needed: usize, upstream: &[ExecutionId]) -> Self {
        Self { upstream: upstream.to_vec(), needed, ..self }
    }
}

/// Tells one run of a handler from all others. Whatever a run writes carries its mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Mark {
    /// The run's attempt.
    pub attempt: u32,
    /// Its lease's epoch if it knows that, or else a random number.
    pub run: u64,
}

/// An execution's result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Answer {
    /// The run that returned it.
    pub mark: Mark,
    /// What it computed.
    pub value: u64,
}

/// A frame of output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct MarkedFrame {
    /// The run that wrote it.
    pub mark: Mark,
    /// Its place among that run's frames, from 0.
    pub index: u32,
}

/// A write through a handle, and the store's answer.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FencedWrite {
    /// The execution.
    pub id: ExecutionId,
    /// The epoch of the handle's lease.
    pub epoch: u64,
    /// The operation.
    pub operation: String,
    /// Whether it gives the lease up.
    pub ends: bool,
    /// When it was first sent.
    pub sent_us: u64,
    /// When its answer came.
    pub answered_us: u64,
    /// Whether the store took it.
    pub accepted: bool,
}

/// All that the store holds of an execution.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stored {
    /// Its description.
    pub execution: Execution,
    /// Its attempts.
    pub attempts: Vec<Attempt>,
    /// Its result.
    pub answer: Option<Answer>,
    /// Its marked steps, by name.
    pub steps: Vec<(String, Mark)>,
    /// Each attempt's marked frames.
    pub streams: Vec<Vec<MarkedFrame>>,
}

/// Appends to a history. The default one keeps nothing.
#[derive(Clone, Default)]
pub struct Recorder(Option<Arc<File>>);

impl Recorder {
    /// Opens the history at `path`, which other processes may be appending to.
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::options().create(true).append(true).open(path);
        Ok(Self(Some(Arc::new(file.with_context(|| format!("cannot open {}", path.display()))?))))
    }

    /// Appends a record in one write, so that neither a kill nor another process tears it.
    ///
    /// # Panics
    ///
    /// If the disk refuses it. A history with holes would prove nothing.
    pub fn note(&self, record: Record) {
        let Some(mut file) = self.0.as_deref() else { return };
        let mut line = serde_json::to_vec(&record).expect("records are JSON");
        line.push(b'\n');
        file.write_all(&line).expect("cannot append to the history");
    }

    /// Notes that `who` gave up.
    pub fn gave_up(&self, who: impl ToString, why: impl ToString) {
        let (who, why) = (who.to_string(), why.to_string());
        eprintln!("{who} gave up: {why}");
        self.note(Record::GaveUp { who, why });
    }
}

/// Reads a whole history.
pub fn read(path: &Path) -> Result<Vec<Record>> {
    let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
    let parse = |line: std::io::Result<String>| anyhow::Ok(serde_json::from_str(&line?)?);
    let lines = BufReader::new(file).lines().zip(1..);
    lines.map(|(line, n)| parse(line).with_context(|| format!("line {n} of {} is no record", path.display()))).collect()
}

/// The host's time in microseconds.
pub fn now_us() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_micros() as u64)
}

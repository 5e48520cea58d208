//! Following an execution's output across its attempts.

use std::{fmt, str::FromStr};

use ff_core::{EngineError, ExecutionId, Frame, Result, State, StreamQuery, Summary, limits};
use futures_util::stream::BoxStream;

use super::{Client, tails::has_later_attempt};
use crate::backoff::retry;

/// An execution's output. It ends after [`OutputEvent::End`], or after an error that no retry can mend.
pub type OutputStream = BoxStream<'static, Result<OutputEvent>>;

/// What a reader of output sees. Exhaustive, because a reader that overlooks a reset joins two attempts' output.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs, reason = "the variants describe their fields")]
pub enum OutputEvent {
    /// `attempt` wrote `frame`.
    #[non_exhaustive]
    Frame { attempt: u32, frame: Frame },
    /// `attempt` has started, so the output before this is from one that did not finish the job.
    #[non_exhaustive]
    Reset { attempt: u32 },
    /// The execution has ended in `state`, and its output at `position`.
    #[non_exhaustive]
    End { state: State, position: OutputPosition },
}

impl OutputEvent {
    /// `attempt` wrote `frame`.
    pub fn frame(attempt: u32, frame: Frame) -> Self {
        Self::Frame { attempt, frame }
    }

    /// `attempt` has started.
    pub fn reset(attempt: u32) -> Self {
        Self::Reset { attempt }
    }

    /// The execution has ended in `state`, and its output at `position`.
    pub fn end(state: State, position: OutputPosition) -> Self {
        Self::End { state, position }
    }

    /// Following from here yields exactly what comes after this event.
    pub fn position(&self) -> OutputPosition {
        match self {
            Self::Frame { attempt, frame } => OutputPosition::new(*attempt, frame.id),
            Self::Reset { attempt } => OutputPosition::new(*attempt, 0),
            Self::End { position, .. } => *position,
        }
    }
}

/// A place in an execution's output, written `ATTEMPT-FRAME`. The default is the very start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct OutputPosition {
    /// The attempt, from 0.
    pub attempt: u32,
    /// The last frame seen of it, or 0.
    pub frame: u64,
}

impl OutputPosition {
    /// The place after `frame` of `attempt`.
    pub fn new(attempt: u32, frame: u64) -> Self {
        Self { attempt, frame }
    }
}

impl fmt::Display for OutputPosition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.attempt, self.frame)
    }
}

impl FromStr for OutputPosition {
    type Err = EngineError;

    fn from_str(text: &str) -> Result<Self> {
        let parse = |(attempt, frame): (&str, &str)| Some(Self::new(attempt.parse().ok()?, frame.parse().ok()?));
        let malformed = || EngineError::invalid("a position in the output is written ATTEMPT-FRAME, such as 0-12");
        // The server's `end` event has this after the position in its id.
        text.strip_suffix("-end").unwrap_or(text).split_once('-').and_then(parse).ok_or_else(malformed)
    }
}

/// Whose output to follow, and from where.
#[derive(Clone, Debug)]
#[must_use]
pub struct Follow(StreamQuery);

impl Follow {
    /// All the output of `id`, from its first attempt.
    pub fn new(id: ExecutionId) -> Self {
        Self(StreamQuery::new(id, 0))
    }

    /// Only what comes after `position`.
    pub fn after(mut self, position: OutputPosition) -> Self {
        (self.0.attempt, self.0.after) = (position.attempt, position.frame);
        self
    }

    /// Whether to leave out best-effort frames.
    pub fn durable_only(self, durable_only: bool) -> Self {
        Self(self.0.durable_only(durable_only))
    }
}

impl From<ExecutionId> for Follow {
    fn from(id: ExecutionId) -> Self {
        Self::new(id)
    }
}

/// A reader that stops reading keeps its page, so a page holds about 1 MiB if its frames are like the last ones.
///
/// Only equal reads are shared, so sizes are rounded.
fn frames_per_read(frame_bytes: usize) -> u32 {
    ((1 << 20) / frame_bytes.next_power_of_two()).clamp(1, limits::PAGE) as u32
}

impl Client {
    /// Follows an execution's output until the execution ends, through retries and store outages.
    ///
    /// Takes an id or a [`Follow`]. Readers of one execution share their reads of the store.
    pub fn follow(&self, what: impl Into<Follow>) -> OutputStream {
        let Follow(mut query) = what.into();
        query.limit = frames_per_read(limits::FRAME_BYTES);
        let tail = self.0.tails.of(self.backend(), query.execution_id);
        Box::pin(async_stream::try_stream! {
            loop {
                let page = retry(|| true, || tail.read(&query)).await?;
                for frame in &page.frames {
                    yield OutputEvent::Frame { attempt: query.attempt, frame: frame.clone() };
                }
                query.after = page.next_after;
                if let Some(largest) = page.frames.iter().map(|frame| frame.payload.len()).max() {
                    query.limit = frames_per_read(largest);
                }
                if page.closed && has_later_attempt(&page, &query) {
                    (query.attempt, query.after) = (query.attempt + 1, 0);
                    yield OutputEvent::Reset { attempt: query.attempt };
                } else if page.closed && page.state.is_final() {
                    yield OutputEvent::End { state: page.state, position: OutputPosition::new(query.attempt, query.after) };
                    break;
                }
            }
        })
    }

    /// The summary document of an execution's latest attempt, if that wrote one.
    pub async fn summary(&self, id: ExecutionId) -> Result<Option<Summary>> {
        let latest = self.describe(id).await?.attempts_started.saturating_sub(1);
        self.backend().read_summary(id, latest).await
    }
}

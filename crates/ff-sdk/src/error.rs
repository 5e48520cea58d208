//! What goes wrong for a caller, and how a handler ends without a result.

use std::{error::Error as StdError, fmt, time::Duration};

use ff_core::{
    Ending, EngineError, ExecutionId, Failure, FailureClass, State, ValidationKind, When,
    codec::envelope::EnvelopeError, limits, millis,
};

/// The result of a call that does more than ask the store. Those that only ask it fail with [`EngineError`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What handlers, their steps and the methods of [`Task`](crate::Task) return.
pub type TaskResult<T = ()> = std::result::Result<T, TaskError>;

/// How long work whose reservation was refused stays away before it asks again.
const REFUSED_RESERVATION_DELAY: Duration = Duration::from_secs(5);

/// Why a call failed.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants describe their fields")]
pub enum Error {
    /// The store refused the call or could not be reached.
    #[error(transparent)]
    Engine(#[from] EngineError),
    /// `what` cannot be written as JSON.
    #[error("the {what} cannot be written as JSON: {detail}")]
    #[non_exhaustive]
    Encode { what: &'static str, detail: String },
    /// `what` is not JSON for the `expected` type.
    #[error("{what} does not decode as {expected}: {detail}")]
    #[non_exhaustive]
    Decode { what: String, expected: &'static str, detail: String },
    /// The execution `id` has no result, because it is in `state`, after `failure`.
    #[error("execution {id} has no result: its state is {state}{}", because(.failure.as_ref()))]
    #[non_exhaustive]
    NoResult { id: ExecutionId, state: State, failure: Option<Failure> },
    /// No upstream member or child has this `name`.
    #[error("there is no upstream member or child called {name:?}")]
    #[non_exhaustive]
    UnknownMember { name: String },
    /// One run of a handler used the step `name` twice.
    #[error("the step name {name:?} is used twice in one run; give each step its own, with a counter in a loop")]
    #[non_exhaustive]
    DuplicateStep { name: String },
    /// The result of the step `name` cannot be stored, or the stored one cannot be read.
    #[error("step {name:?}: {problem}")]
    #[non_exhaustive]
    Snapshot { name: String, problem: EnvelopeError },
    /// The step `name` was stored as another sort of step.
    #[error("step {name:?} was stored as another sort of step; rename it, or replay the execution from this step")]
    #[non_exhaustive]
    StepChanged { name: String },
    /// The wait `name` was begun inside a step.
    #[error("{name:?} waits inside a step, which could then never be stored; move the wait out of the step")]
    #[non_exhaustive]
    WaitInStep { name: String },
    /// The wait `name` timed out.
    #[error("the wait for {name:?} timed out")]
    #[non_exhaustive]
    WaitTimedOut { name: String },
    /// An operator ended the wait `name`, so there is no signal.
    #[error("an operator ended the wait for {name:?} without a signal")]
    #[non_exhaustive]
    WaitOverridden { name: String },
    /// The reservation `name` would pass a hard limit.
    #[error("the budget has no room for the reservation {name:?}")]
    #[non_exhaustive]
    ReservationRefused { name: String },
    /// The execution was suspended, cancelled, timed out or taken over, so this run of its handler is over.
    #[error("this run of the handler no longer holds its execution")]
    Stopped,
}

fn because(failure: Option<&Failure>) -> String {
    failure.map(|failure| format!(" ({})", failure.message)).unwrap_or_default()
}

/// How a handler ends without a result.
///
/// `?` makes one from any error or string, and the attempt is then retried by the execution's policy. Errors of the
/// SDK that no retry can mend, such as a stored step that does not decode, fail the execution at once.
pub struct TaskError(Box<Fault>);

type Cause = Box<dyn StdError + Send + Sync>;

#[derive(Debug)]
struct Fault {
    action: Action,
    cause: Cause,
}

#[derive(Clone, Copy, Debug)]
enum Action {
    Fail(FailureClass),
    RetryAfter(Duration),
    Delay(Duration),
    Cancel,
}

impl TaskError {
    /// Fails the execution without a retry.
    pub fn permanent(error: impl Into<Cause>) -> Self {
        Self::new(Action::Fail(FailureClass::Permanent), error)
    }

    /// Fails the attempt, and replaces the retry policy's delay before the next.
    pub fn retry_after(delay: Duration, error: impl Into<Cause>) -> Self {
        Self::new(Action::RetryAfter(delay), error)
    }

    /// Runs the handler again after `delay`, as the same attempt and using no retry.
    pub fn delay(delay: Duration) -> Self {
        Self::new(Action::Delay(delay), "the handler asked to run again later")
    }

    /// Cancels the execution.
    pub fn cancel(reason: impl Into<Cause>) -> Self {
        Self::new(Action::Cancel, reason)
    }

    /// The error it was made from, or one of that error's sources, if it is an `E`.
    pub fn downcast_ref<E: StdError + 'static>(&self) -> Option<&E> {
        chain(&*self.0.cause).find_map(|error| error.downcast_ref())
    }

    /// Whether a wait for signals timed out.
    pub fn is_wait_timeout(&self) -> bool {
        matches!(self.downcast_ref(), Some(Error::WaitTimedOut { .. }))
    }

    /// A standard error, for functions that return one. It means the same when `?` turns it back.
    pub fn into_std(self) -> impl StdError + Send + Sync + 'static {
        *self.0
    }

    fn new(action: Action, cause: impl Into<Cause>) -> Self {
        Self(Box::new(Fault { action, cause: cause.into() }))
    }

    pub(crate) fn into_ending(self) -> Ending {
        let message = limits::cut_error(&self.to_string()).to_owned();
        let bounded = |delay| millis(delay).min(limits::DURATION_MS);
        match self.0.action {
            Action::Fail(class) => Ending::fail(Failure::new(message).class(class), None),
            Action::RetryAfter(delay) => Ending::fail(Failure::new(message), Some(bounded(delay))),
            Action::Delay(delay) => Ending::Delay(When::AfterMs(bounded(delay))),
            Action::Cancel => Ending::Cancel(message),
        }
    }
}

fn chain<'a>(error: &'a (dyn StdError + 'static)) -> impl Iterator<Item = &'a (dyn StdError + 'static)> {
    std::iter::successors(Some(error), |error| (*error).source())
}

/// What an error of the SDK's own asks for.
fn action_of(error: &(dyn StdError + 'static)) -> Option<Action> {
    const PERMANENT: Option<Action> = Some(Action::Fail(FailureClass::Permanent));
    let of_engine = |error: &EngineError| match error {
        EngineError::Validation { kind: ValidationKind::InvalidInput | ValidationKind::LimitExceeded, .. }
        | EngineError::State { kind: ff_core::StateKind::NoBudget, .. } => PERMANENT,
        _ => None,
    };
    match error.downcast_ref() {
        Some(Error::Engine(error)) => of_engine(error),
        Some(Error::ReservationRefused { .. }) => Some(Action::Delay(REFUSED_RESERVATION_DELAY)),
        Some(Error::Stopped) => None,
        Some(_) => PERMANENT,
        None => error.downcast_ref::<Fault>().map(|fault| fault.action).or_else(|| of_engine(error.downcast_ref()?)),
    }
}

impl<E: Into<Cause>> From<E> for TaskError {
    fn from(error: E) -> Self {
        let cause = error.into();
        let action = chain(&*cause).find_map(action_of).unwrap_or(Action::Fail(FailureClass::Transient));
        Self::new(action, cause)
    }
}

/// The error and its sources, each said once.
impl fmt::Display for TaskError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = self.0.cause.to_string();
        for source in chain(&*self.0.cause).skip(1).map(ToString::to_string) {
            if !text.ends_with(&source) {
                text = format!("{text}: {source}");
            }
        }
        f.write_str(&text)
    }
}

impl fmt::Debug for TaskError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cause.fmt(f)
    }
}

impl StdError for Fault {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        Some(&*self.cause)
    }
}

//! A worker's one batched call. Each item has the shape that its own route takes.

use ff_core::{
    Appended, ClaimKey, EngineError, Finished, Member, NewFrames, Renewed, Result, ResumeCause, StepValue, Suspension,
    WaitFor,
};

use super::{
    Answer, Claim, Claims, Empty, Finish, FrameBatch, Held, NewStep, Signal, Spawn, Suspend, WaitOutcome,
    signal::resolution,
};

shape! {
    /// All that a worker has to say at one moment. The lists hold up to 10,000 items together. They are applied in
    /// the order steps, frames, renewals, waits, endings, and then the claim sees what they released.
    pub struct Exchange {
        /// Step results to store.
        steps: Option<Vec<NewStep>>,
        /// Output to append.
        frames: Option<Vec<FrameBatch>>,
        /// Leases to extend.
        renewals: Option<Vec<Held>>,
        /// Waits to enter.
        waits: Option<Vec<NewWait>>,
        /// Leases to give up.
        endings: Option<Vec<Finish>>,
        /// Work to take. It cannot have a `wait_ms`.
        claim: Option<Claim>,
    }
    optional {
        /// Makes the claim safe to repeat.
        claim_key: Option<ClaimKey>,
        /// Leaves `first_steps` out of the claimed tasks.
        without_steps: bool,
    }

    /// An answer for each item of an exchange, in the same places.
    pub struct Exchanged {
        /// One for each step.
        steps: Vec<Answer<Empty>>,
        /// One for each batch of frames.
        frames: Vec<Answer<Appended>>,
        /// One for each renewal.
        renewals: Vec<Answer<Renewed>>,
        /// One for each wait.
        waits: Vec<Answer<Waited>>,
        /// One for each ending.
        endings: Vec<Answer<Finished>>,
        /// `null` if there was no claim.
        claim: Option<Answer<Claims>>,
    }

    /// What a wait of either kind did with the lease.
    pub struct Waited {
        /// Whether the lease is given up.
        outcome: WaitOutcome,
    }
    optional {
        /// What ended a `suspend` that is already satisfied.
        cause: Option<ResumeCause>,
        /// The signals that satisfied it.
        signals: Option<Vec<Signal>>,
        /// The children, once all have ended.
        children: Option<Vec<Member>>,
    }
}

/// One wait to enter: the name of a route under `/v1/tasks`, and its body.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
pub enum NewWait {
    /// For signals, a time or an operator. It needs a `handle`, and takes no `fence`.
    Suspend(Suspend),
    /// For children.
    Children(Spawn),
}

impl Exchange {
    /// How many items its lists hold.
    pub fn item_count(&self) -> usize {
        fn count<T>(list: &Option<Vec<T>>) -> usize {
            list.as_ref().map_or(0, Vec::len)
        }
        count(&self.steps) + count(&self.frames) + count(&self.renewals) + count(&self.waits) + count(&self.endings)
    }
}

impl From<ff_core::Exchange> for Exchange {
    fn from(from: ff_core::Exchange) -> Self {
        fn list<T, U>(items: Vec<T>, convert: fn(T) -> U) -> Option<Vec<U>> {
            Some(items.into_iter().map(convert).collect())
        }
        Self {
            steps: list(from.steps, |step| NewStep::from_envelope(step.handle, step.name, step.envelope)),
            frames: list(from.frames, |frames| FrameBatch::of(frames.handle, frames.batch)),
            renewals: list(from.renewals, Held::new),
            waits: list(from.waits, NewWait::from),
            endings: list(from.endings, Finish::from),
            claim: from.claim.map(Claim::from),
            claim_key: from.claim_key,
            without_steps: from.without_steps,
        }
    }
}

impl From<Exchanged> for ff_core::Exchanged {
    fn from(from: Exchanged) -> Self {
        fn list<T, U>(answers: Vec<Answer<T>>, convert: fn(T) -> U) -> Vec<Result<U>> {
            answers.into_iter().map(|answer| answer.into_result().map(convert)).collect()
        }
        let mut to = Self::default();
        to.steps = list(from.steps, drop);
        to.frames = list(from.frames, |appended| appended);
        to.renewals = list(from.renewals, |renewed| renewed);
        to.waits = list(from.waits, Into::into);
        to.endings = list(from.endings, |finished| finished);
        to.claim = from.claim.map(|answer| answer.into_result().map(Into::into));
        to
    }
}

impl TryFrom<FrameBatch> for NewFrames {
    type Error = EngineError;

    fn try_from(batch: FrameBatch) -> Result<Self> {
        Ok(Self::new(batch.handle.clone(), ff_core::FrameBatch::try_from(batch)?))
    }
}

impl From<ff_core::NewWait> for NewWait {
    fn from(wait: ff_core::NewWait) -> Self {
        match wait.until {
            WaitFor::Condition(condition) => Self::Suspend(Suspend { handle: Some(wait.handle), ..condition.into() }),
            WaitFor::Children(spawn) => Self::Children(Spawn::of(wait.handle, spawn)),
        }
    }
}

impl TryFrom<NewWait> for ff_core::NewWait {
    type Error = EngineError;

    fn try_from(wait: NewWait) -> Result<Self> {
        match wait {
            NewWait::Children(spawn) => Ok(Self::new(spawn.handle.clone(), WaitFor::Children(spawn.try_into()?))),
            NewWait::Suspend(mut wait) => match (wait.handle.take(), wait.fence) {
                (Some(handle), None) => Ok(Self::new(handle, WaitFor::Condition(wait.try_into()?))),
                _ => Err(EngineError::invalid("a wait in an exchange needs a handle, and takes no fence")),
            },
        }
    }
}

impl From<ff_core::Waited> for Waited {
    fn from(waited: ff_core::Waited) -> Self {
        let Suspension::AlreadySatisfied(value) = waited else { return Self::new(WaitOutcome::Suspended) };
        let mut to = Self::new(WaitOutcome::AlreadySatisfied);
        match value {
            StepValue::Wait(resolution) => {
                to.cause = Some(resolution.cause);
                to.signals = Some(resolution.signals.into_iter().map(Into::into).collect());
            }
            StepValue::Children(children) => to.children = Some(children),
            _ => {}
        }
        to
    }
}

impl From<Waited> for ff_core::Waited {
    fn from(waited: Waited) -> Self {
        match (waited.outcome, waited.cause) {
            (WaitOutcome::Suspended, _) => Self::Suspended(()),
            (_, Some(cause)) => {
                Self::AlreadySatisfied(StepValue::Wait(resolution(cause, waited.signals.unwrap_or_default())))
            }
            (_, None) => Self::AlreadySatisfied(StepValue::Children(waited.children.unwrap_or_default())),
        }
    }
}

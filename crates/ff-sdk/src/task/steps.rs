//! Durable steps.

use ff_core::{
    Bytes, EngineError, NewStep, StepValue,
    codec::envelope::{self, Codec, Json},
};
use ff_worker::{StepKind, Write};
use serde::{Serialize, de::DeserializeOwned};
use sha2::{Digest, Sha256};
use tracing::Instrument;

use super::{Task, journal::IN_STEP};
use crate::{Error, TaskResult};

impl Task {
    /// Runs `body` and stores its result as JSON, unless an earlier run has: then that result is returned instead.
    ///
    /// A step that fails, or is interrupted before it is stored, runs again. Give outside services its
    /// [`step_key`](Self::step_key) so that they act once. Steps may run concurrently. Each needs its own name.
    pub async fn step<T, F>(&self, name: impl AsRef<str>, body: impl FnOnce() -> F) -> TaskResult<T>
    where
        T: Serialize + DeserializeOwned,
        F: Future<Output = TaskResult<T>>,
    {
        self.step_with(Json, name, body).await
    }

    /// Like [`step`](Self::step), in another codec: [`Rkyv`](envelope::Rkyv).
    pub async fn step_with<C, T, F>(&self, _codec: C, name: impl AsRef<str>, body: impl FnOnce() -> F) -> TaskResult<T>
    where
        C: Codec<T>,
        F: Future<Output = TaskResult<T>>,
    {
        let name = name.as_ref();
        let unreadable = |problem| Error::Snapshot { name: name.into(), problem };
        let (mut entry, stored) = self.entry(name, StepKind::Result).await?;
        let value = if let Some(StepValue::Result(stored)) = stored {
            envelope::decode::<C, T>(&stored).map_err(unreadable)?
        } else {
            entry.begin_step().await?;
            let run = IN_STEP.scope(self.id(), async { body().await });
            let value = run.instrument(tracing::info_span!("step", name)).await?;
            let stored = Bytes::from(envelope::encode::<C, T>(&value).map_err(unreadable)?);
            // This run goes on with what later runs will see, and a value that cannot be read back fails now.
            let value = envelope::decode::<C, T>(&stored).map_err(unreadable)?;
            let step = NewStep::new(self.handle().clone(), name, stored);
            step.validate().map_err(|error| naming(name, error.into()))?;
            self.send(Write::Step(step)).await.map_err(|error| naming(name, error))?;
            value
        };
        entry.keep();
        Ok(value)
    }

    /// An idempotency key for the step `name`, to pass to outside services. It has the form of a UUID.
    ///
    /// It is the same through crashes, retries and waits, and changes when the execution is replayed from a step.
    pub fn step_key(&self, name: &str) -> String {
        self.stable_key("step", name)
    }

    pub(super) fn stable_key(&self, purpose: &str, name: &str) -> String {
        let hash = Sha256::digest(format!("{purpose} {} {} {name}", self.id(), self.claimed().generation));
        uuid::Builder::from_custom_bytes(std::array::from_fn(|index| hash[index])).into_uuid().to_string()
    }
}

fn naming(step: &str, error: Error) -> Error {
    match error {
        Error::Engine(EngineError::Validation { kind, detail }) => {
            EngineError::validation(kind, format!("step {step:?}: {detail}")).into()
        }
        other => other,
    }
}

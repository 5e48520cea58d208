use async_trait::async_trait;
use ff_core::{Bytes, ExecutionId, Handle, Result, Step, StepValue, Timestamp, backend::Steps, limits};
use serde::{Deserialize, de::IgnoredAny};

use crate::{
    ValkeyBackend,
    call::Call,
    wire::{Blobs, Document, Pairs, Reply},
};

/// A step as `lua/lib/steps.lua` stores it: name, time and kind, and for a wait two more that Lua resolves.
#[derive(Deserialize)]
struct Head(String, Timestamp, Kind, #[serde(default)] IgnoredAny, #[serde(default)] IgnoredAny);

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Result,
    Wait,
    Children,
}

#[async_trait]
impl Steps for ValkeyBackend {
    async fn record_step(&self, handle: &Handle, name: &str, envelope: Bytes) -> Result<()> {
        // The limit is on the result, not on the envelope's six bytes before it.
        limits::check_payload("step result", envelope.get(6..).unwrap_or_default())?;
        limits::check_name("step name", name)?;
        let ((partition, fence), mut blobs) = (self.fenced(handle)?, Blobs::default());
        let call = Call::write("record_step", (fence, name, blobs.add(&envelope))).with(blobs);
        self.run(partition, &call).await.map(drop)
    }

    async fn read_steps(&self, id: ExecutionId) -> Result<Vec<Step>> {
        let Pairs(stored) = self.read(self.at(id.slot()), "read_steps", (id,)).await?;
        let step = |(Document(Head(name, recorded_at, kind, ..)), value): (Document<Head>, Reply)| {
            let value = match kind {
                Kind::Result => StepValue::Result(value.read()?),
                Kind::Wait => StepValue::Wait(value.read()?),
                Kind::Children => StepValue::Children(value.read::<Document<_>>()?.0),
            };
            Ok(Step::new(name, recorded_at, value))
        };
        stored.into_iter().map(step).collect()
    }
}

use async_trait::async_trait;
use ff_core::{
    Bytes, ExecutionId, Handle, Page, PageRequest, Result, Step, StepValue, all_pages, backend::Steps, limits,
};

use crate::{
    ValkeyBackend,
    call::Call,
    stored::{StepHead, StepKind},
    wire::{Blobs, Document, Pairs, Raw, Reply},
};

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
        all_pages(|page| self.list_steps(id, page)).await
    }

    async fn list_steps(&self, id: ExecutionId, page: PageRequest) -> Result<Page<Step>> {
        let arguments = (id, page.after()?.map(Raw), page.limit);
        let (Pairs(stored), more): (_, bool) = self.read(self.at(id.slot()), "list_steps", arguments).await?;
        let step = |(Document(StepHead(name, recorded_at, kind, ..)), value): (Document<StepHead>, Reply)| {
            let value = match kind {
                StepKind::Result => StepValue::Result(value.read()?),
                StepKind::Wait => StepValue::Wait(value.read()?),
                StepKind::Children => StepValue::Children(value.read::<Document<_>>()?.0),
            };
            Ok(Step::new(name, recorded_at, value))
        };
        let steps = stored.into_iter().map(step).collect::<Result<Vec<_>>>()?;
        let last = steps.last().filter(|_| more).map(|step| step.name.clone());
        Ok(Page::continued(steps, last.as_ref().map(String::as_bytes)))
    }
}

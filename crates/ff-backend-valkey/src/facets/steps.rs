use async_trait::async_trait;
use ff_core::{
    Bytes, Exchange, ExecutionId, Handle, NewStep, Page, PageRequest, Result, Step, StepValue, all_pages,
    backend::Steps, only_answer,
};

use crate::{
    ValkeyBackend,
    stored::{StepHead, StepKind},
    wire::{Document, FromReply, Pairs, Raw, Reply},
};

#[async_trait]
impl Steps for ValkeyBackend {
    async fn record_step(&self, handle: &Handle, name: &str, envelope: Bytes) -> Result<()> {
        let exchange = Exchange::new().steps(vec![NewStep::new(handle.clone(), name, envelope)]);
        only_answer(self.exchange_all(&exchange).await?.steps)
    }

    async fn read_steps(&self, id: ExecutionId) -> Result<Vec<Step>> {
        all_pages(|page| self.list_steps(id, page)).await
    }

    async fn list_steps(&self, id: ExecutionId, page: PageRequest) -> Result<Page<Step>> {
        let arguments = (id, page.after()?.map(Raw), page.limit);
        self.read(self.at(id.slot()), "list_steps", arguments).await
    }
}

impl FromReply for Page<Step> {
    fn from_reply(reply: Reply) -> Result<Self> {
        let (Pairs(stored), more): (_, bool) = reply.read()?;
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

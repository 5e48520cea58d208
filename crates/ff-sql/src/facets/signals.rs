use std::ops::ControlFlow;

use async_trait::async_trait;
use ff_core::{
    Delivery, ExecutionId, Fence, Handle, NewSignal, NewWaitpoint, Page, PageRequest, Resolution, Result, Rotated,
    Seeded, Signal, SignalId, SigningKey, Suspend, Suspension, WaitFor, Waitpoint, backend::Signals,
};
use ff_rules::{exchange::Item, signal, step};

use super::exchange::answer_to;
use crate::SqlBackend;

#[async_trait]
impl Signals for SqlBackend {
    fn fence_of(&self, handle: &Handle) -> Result<Fence> {
        self.fence(handle)
    }

    async fn create_waitpoint(&self, handle: &Handle, waitpoint: NewWaitpoint) -> Result<String> {
        waitpoint.validate()?;
        let fence = self.fence(handle)?;
        self.write(move |tx| signal::create_waitpoint(tx, fence, &waitpoint)).await
    }

    async fn suspend_by_triple(&self, fence: Fence, wait: Suspend) -> Result<Suspension<(), Resolution>> {
        let item = Item::wait(fence, WaitFor::Condition(wait))?;
        self.exchange_one(item, answer_to!(Wait)).await?.into_resolution()
    }

    async fn deliver_signal(&self, token: &str, new: NewSignal) -> Result<Delivery> {
        new.validate()?;
        let (token, signal_id) = (token.to_owned(), SignalId::generate());
        self.write(move |tx| signal::deliver_signal(tx, &token, &new, signal_id)).await
    }

    async fn signal_execution(&self, id: ExecutionId, new: NewSignal) -> Result<Delivery> {
        new.validate_named()?;
        let signal_id = SignalId::generate();
        self.write(move |tx| signal::signal_execution(tx, id, &new, signal_id)).await
    }

    async fn resume_execution(&self, id: ExecutionId) -> Result<()> {
        self.write(move |tx| signal::resume_execution(tx, id)).await
    }

    async fn observe_signals(&self, id: ExecutionId) -> Result<Option<Resolution>> {
        let mut before = None;
        loop {
            match self.read(move |tx| step::latest_wait(tx, id, before)).await? {
                ControlFlow::Break(found) => return Ok(found),
                ControlFlow::Continue(index) => before = Some(index),
            }
        }
    }

    async fn list_signals(&self, id: ExecutionId, page: PageRequest) -> Result<Page<Signal>> {
        self.read(move |tx| signal::list_signals(tx, id, &page)).await
    }

    async fn list_pending_waitpoints(&self, id: ExecutionId, page: PageRequest) -> Result<Page<Waitpoint>> {
        self.read(move |tx| signal::list_pending_waitpoints(tx, id, &page)).await
    }

    async fn seed_waitpoint_hmac_secret(&self, key: SigningKey) -> Result<Seeded> {
        key.validate()?;
        self.write(move |tx| signal::seed_signing_key(tx, &key)).await
    }

    async fn rotate_waitpoint_hmac_secret_all(&self, key: SigningKey, grace_ms: u64) -> Result<Vec<Rotated>> {
        Ok(vec![self.write(move |tx| signal::rotate_signing_key(tx, &key, grace_ms)).await?])
    }
}

use async_trait::async_trait;
use ff_core::{
    Delivery, EngineError, ExecutionId, Fence, Handle, HandleKind, NewSignal, NewWaitpoint, Page, PageRequest,
    Resolution, Result, Rotated, Seeded, Signal, SigningKey, StepValue, Suspend, SuspendOutcome, Suspension, Waitpoint,
    backend::{Signals, Steps},
    codec::token,
};

use crate::{HttpBackend, wire};

#[async_trait]
impl Signals for HttpBackend {
    async fn create_waitpoint(&self, handle: &Handle, waitpoint: NewWaitpoint) -> Result<String> {
        let body = wire::NewWaitpoint::new(handle.clone(), waitpoint.key, waitpoint.expires_in_ms);
        Ok(self.link.post("tasks/waitpoints", &body).read::<wire::SignalToken>().await?.token)
    }

    async fn suspend(&self, handle: &Handle, wait: Suspend) -> Result<SuspendOutcome> {
        let resolution = self.enter(wire::Suspend { handle: Some(handle.clone()), ..wait.into() }).await?;
        let suspended = || Suspension::Suspended(handle.with_kind(HandleKind::Suspended));
        Ok(resolution.map_or_else(suspended, Suspension::AlreadySatisfied))
    }

    async fn suspend_by_triple(&self, fence: Fence, wait: Suspend) -> Result<Suspension<(), Resolution>> {
        let resolution = self.enter(wire::Suspend { fence: Some(fence), ..wait.into() }).await?;
        Ok(resolution.map_or(Suspension::Suspended(()), Suspension::AlreadySatisfied))
    }

    async fn deliver_signal(&self, token: &str, signal: NewSignal) -> Result<Delivery> {
        // Only a well-formed token is sure to be one segment of a path.
        token::parse(token).ok_or_else(EngineError::invalid_token)?;
        self.signal(&format!("signals/{token}"), signal).await
    }

    async fn signal_execution(&self, id: ExecutionId, signal: NewSignal) -> Result<Delivery> {
        self.signal(&format!("executions/{id}/signals"), signal).await
    }

    async fn resume_execution(&self, id: ExecutionId) -> Result<()> {
        self.link.post(&format!("executions/{id}/resume"), &wire::Empty::new()).done().await
    }

    async fn list_signals(&self, id: ExecutionId, page: PageRequest) -> Result<Page<Signal>> {
        let page: Page<wire::Signal> = self.link.list(&format!("executions/{id}/signals"), page).read().await?;
        Ok(page.map(Into::into))
    }

    async fn observe_signals(&self, id: ExecutionId) -> Result<Option<Resolution>> {
        let (mut latest, mut cursor) = (None, None);
        loop {
            let page = self.list_steps(id, PageRequest::full(cursor)).await?;
            for step in page.items {
                if let StepValue::Wait(resolution) = step.value {
                    latest = Some(resolution);
                }
            }
            cursor = page.next_cursor;
            if cursor.is_none() {
                return Ok(latest);
            }
        }
    }

    async fn list_pending_waitpoints(&self, id: ExecutionId, page: PageRequest) -> Result<Page<Waitpoint>> {
        self.link.list(&format!("executions/{id}/waitpoints"), page).read().await
    }

    async fn seed_waitpoint_hmac_secret(&self, key: SigningKey) -> Result<Seeded> {
        self.link.post("signing-keys/seed", &wire::NewSigningKey::from(key)).read().await
    }

    async fn rotate_waitpoint_hmac_secret_all(&self, key: SigningKey, grace_ms: u64) -> Result<Vec<Rotated>> {
        let request = self.link.post("signing-keys/rotate", &wire::Rotation::new(Some(key.into()), grace_ms));
        Ok(request.read::<wire::Items<Rotated>>().await?.items)
    }
}

impl HttpBackend {
    async fn enter(&self, wait: wire::Suspend) -> Result<Option<Resolution>> {
        Ok(self.link.post("tasks/suspend", &wait).read::<wire::Suspended>().await?.resolution())
    }

    async fn signal(&self, path: &str, signal: NewSignal) -> Result<Delivery> {
        signal.validate()?;
        Ok(self.link.post(path, &wire::NewSignal::from(signal)).read::<wire::Delivery>().await?.into())
    }
}

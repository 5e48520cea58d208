use std::sync::{Arc, PoisonError};

use async_trait::async_trait;
use ff_core::{
    Bytes, Condition, Delivery, EngineError, ExecutionId, Fence, Handle, Keyring, NewSignal, NewWaitpoint, OnTimeout,
    Page, PageRequest, Resolution, Result, ResumeCause, Rotated, Seeded, Signal, SignalEffect, SignalId, SigningKey,
    Suspend, Suspension, Timestamp, Waitpoint, backend::Signals, codec::token, random_nonce,
};
use futures_util::future::join_all;

use super::{by_name, first_number, numbered};
use crate::{
    ValkeyBackend,
    call::Call,
    stored::{StoredWaitpoint, Versioned},
    wire::{Blobs, Document, FromReply, Reply, Table},
};

/// A partition's signing keys, as read at `now`.
pub(crate) struct Keys {
    pub ring: Versioned<Keyring>,
    now: Timestamp,
    /// That of the waitpoint that was asked about, if it exists.
    nonce: Option<u64>,
}

#[async_trait]
impl Signals for ValkeyBackend {
    fn fence_of(&self, handle: &Handle) -> Result<Fence> {
        Ok(self.fenced(handle)?.1)
    }

    async fn create_waitpoint(&self, handle: &Handle, waitpoint: NewWaitpoint) -> Result<String> {
        waitpoint.validate()?;
        let ((partition, fence), key) = (self.fenced(handle)?, waitpoint.key.as_str());
        loop {
            let Keys { ring, nonce, .. } = self.keys(partition, Some((fence, key))).await?;
            let nonce = nonce.unwrap_or_else(random_nonce);
            let token = ring.value.sign(fence.execution_id, key, nonce);
            let arguments =
                (fence, key, waitpoint.expires_in_ms, nonce, ring.value.current_id(), token::fingerprint(&token));
            if self.write(partition, "create_waitpoint", arguments).await? {
                return Ok(token);
            }
        }
    }

    async fn suspend_by_triple(&self, fence: Fence, wait: Suspend) -> Result<Suspension<(), Resolution>> {
        self.suspend_at(fence, wait).await?.into_resolution()
    }

    async fn deliver_signal(&self, token: &str, new: NewSignal) -> Result<Delivery> {
        new.validate()?;
        let id = ExecutionId::from(token::parse(token).ok_or_else(EngineError::invalid_token)?.execution_id());
        let partition = self.at(id.slot());
        let cache = || self.partitions[usize::from(partition)].keyring.lock().unwrap_or_else(PoisonError::into_inner);
        // Only the current key verifies at the end of time, so this needs no look at the store's clock.
        let cached = cache().clone();
        let mut verified = cached.and_then(|ring| Some((ring.value.verify(token, Timestamp::MAX).ok()?, ring)));
        loop {
            let (claims, ring) = match verified.take() {
                Some(verified) => verified,
                None => {
                    let Keys { ring, now, .. } = self.keys(partition, None).await?;
                    let ring = Arc::clone(cache().insert(Arc::new(ring)));
                    (ring.value.verify(token, now)?, ring)
                }
            };
            let (signal, blobs) = signal_table(&new);
            let call = Call::write("deliver_signal", (&ring.version, id, claims.waitpoint, claims.nonce, signal));
            if let Some(delivery) = self.run(partition, &call.with(blobs)).await?.value.read()? {
                return Ok(delivery);
            }
        }
    }

    async fn signal_execution(&self, id: ExecutionId, new: NewSignal) -> Result<Delivery> {
        new.validate_named()?;
        let (signal, blobs) = signal_table(&new);
        self.run(self.at(id.slot()), &Call::write("signal_execution", (id, signal)).with(blobs)).await?.value.read()
    }

    async fn resume_execution(&self, id: ExecutionId) -> Result<()> {
        self.write(self.at(id.slot()), "resume_execution", (id,)).await
    }

    async fn list_signals(&self, id: ExecutionId, page: PageRequest) -> Result<Page<Signal>> {
        let first = first_number(&page)?;
        let (signals, more): (Vec<Signal>, _) =
            self.read(self.at(id.slot()), "list_signals", (id, first, page.limit)).await?;
        let listed = page.limit(signals.len() as u32);
        Ok(numbered(signals, first, &listed, more))
    }

    async fn observe_signals(&self, id: ExecutionId) -> Result<Option<Resolution>> {
        self.read(self.at(id.slot()), "latest_wait", (id,)).await
    }

    async fn list_pending_waitpoints(&self, id: ExecutionId, page: PageRequest) -> Result<Page<Waitpoint>> {
        let (after, limit) = by_name(&page)?;
        let stored: Vec<(String, Document<StoredWaitpoint>, bool)> =
            self.read(self.at(id.slot()), "list_waitpoints", (id, after, limit)).await?;
        let mut page = Page::cut(stored, &page, |(key, ..)| key.clone().into_bytes());
        page.items.retain(|(.., open)| *open);
        Ok(page.map(|(key, Document(stored), _)| {
            Waitpoint::new(key, stored.created_at, stored.key_id, stored.fingerprint).expires_at(stored.expires_at)
        }))
    }

    async fn seed_waitpoint_hmac_secret(&self, key: SigningKey) -> Result<Seeded> {
        key.validate()?;
        let applied = self.install(key.clone()).await?;
        let found = self.keys(0, None).await?.ring.value.already_seeded(&key);
        Ok(Seeded::new(!(applied && found.same_secret), found.same_secret))
    }

    async fn rotate_waitpoint_hmac_secret_all(&self, key: SigningKey, grace_ms: u64) -> Result<Vec<Rotated>> {
        let outcomes = join_all(self.all().map(|partition| self.rotate(partition, &key, grace_ms))).await;
        if let Some(Err(error)) = outcomes.first().filter(|_| outcomes.iter().all(Result::is_err)) {
            return Err(error.clone());
        }
        let rotated = |(partition, outcome): (u16, Result<Option<String>>)| match outcome {
            Ok(previous) => Rotated::new(partition).previous_key_id(previous),
            Err(error) => Rotated::new(partition).error(error.to_string()),
        };
        Ok(self.all().zip(outcomes).map(rotated).collect())
    }
}

impl ValkeyBackend {
    /// Reads a partition's signing keys. A server that has restarted with no data is prepared again.
    pub(crate) async fn keys(&self, partition: u16, waitpoint: Option<(Fence, &str)>) -> Result<Keys> {
        let call = Call::read("read_keyring", waitpoint.unzip());
        loop {
            let answer = self.run(partition, &call).await?;
            if let (Some(ring), nonce) = answer.value.read()? {
                return Ok(Keys { ring, now: answer.now, nonce });
            }
            self.install(SigningKey::generate()?).await?;
        }
    }

    async fn rotate(&self, partition: u16, key: &SigningKey, grace_ms: u64) -> Result<Option<String>> {
        loop {
            let Keys { mut ring, now, .. } = match self.keys(partition, None).await {
                Err(error) if error.code() == "corruption" => {
                    let fresh = Versioned::encode(&Keyring::new(key.clone()));
                    return self.write::<bool>(partition, "swap_keyring", (None::<Bytes>, fresh)).await.map(|_| None);
                }
                keys => keys?,
            };
            let previous = ring.value.rotate(key.clone(), grace_ms, now)?;
            let next = Versioned::encode(&ring.value);
            if previous.is_none() || self.write(partition, "swap_keyring", (ring.version, next)).await? {
                return Ok(previous);
            }
        }
    }
}

pub(crate) fn wait_fields(name: &str, condition: &Condition, on_timeout: OnTimeout) -> Result<Table> {
    let condition = serde_json::to_string(condition).map_err(EngineError::invalid)?;
    Ok(Table::default().with("name", name).with("condition", condition).with("on_timeout", on_timeout.as_str()))
}

fn signal_table(new: &NewSignal) -> (Table, Blobs) {
    let mut blobs = Blobs::default();
    let signal = Table::default()
        .with("id", SignalId::generate())
        .with("name", &new.name)
        .with("payload", blobs.add(&new.payload))
        .with("idempotency_key", &new.idempotency_key)
        .with("source", &new.source);
    (signal, blobs)
}

impl FromReply for Delivery {
    fn from_reply(reply: Reply) -> Result<Self> {
        reply.read().map(|(id, effect): (SignalId, SignalEffect)| Self::new(id, effect))
    }
}

impl FromReply for Signal {
    fn from_reply(reply: Reply) -> Result<Self> {
        let (id, name, at, waitpoint, source, payload): (
            SignalId,
            String,
            Timestamp,
            Option<String>,
            Option<String>,
            Bytes,
        ) = reply.read()?;
        Ok(Self::new(id, name, at).waitpoint(waitpoint).source(source).payload(payload))
    }
}

impl FromReply for Resolution {
    fn from_reply(reply: Reply) -> Result<Self> {
        reply.read().map(|(cause, signals): (ResumeCause, Vec<Signal>)| Self::new(cause, signals))
    }
}

//! One connection: the handshake, then a loop that sends, hears and stores.

use std::{
    collections::BTreeMap,
    pin::pin,
    time::{Duration, Instant},
};

use ff_core::{EngineError, Result, Timestamp, ValidationKind};
use futures_util::FutureExt;

use super::{
    Syncer, broken,
    mirror::Mirror,
    refusal,
    socket::{self, Receiver, Sender},
    upload::Upload,
};
use crate::{
    Notice,
    client::file::{File, identity, views},
    wire::{self, Handshake, Message, PingPong, Throttle, Token, TokenRefresh, TokenRefreshAck},
};

/// How soon another process's writes to the outbox are noticed.
const POLL: Duration = Duration::from_millis(250);
/// Messages that have already arrived are stored together, up to this.
const BATCH_BYTES: usize = 256 << 10;
/// The wait for a token source that has failed, or has had nothing newer.
const TOKEN_RETRY: Duration = Duration::from_millis(500);
const FAREWELL: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Goal {
    Forever,
    CaughtUp,
}

#[derive(Default)]
pub(super) struct Progress {
    pub(super) greeted_at: Option<Instant>,
    pub(super) uploaded: bool,
}

struct Session<'a> {
    syncer: &'a Syncer,
    file: &'a File,
    sender: Sender,
    upload: Upload,
    mirror: Mirror,
    heard: Instant,
    pinged: Instant,
    /// When the token was last answered for, and how long after that to get the next.
    refresh: Option<(Instant, Duration)>,
}

pub(super) async fn run(syncer: &Syncer, goal: Goal, progress: &mut Progress) -> Result<()> {
    let token = syncer.token().await?;
    let (sender, mut receiver, writing) = socket::split(syncer.remote.dial().await?);
    let mut talking = pin!(async {
        let mut session = Session::greet(syncer, token, sender, &mut receiver).await?;
        progress.greeted_at = Some(Instant::now());
        (syncer.listener)(Notice::Connected);
        session.run(&mut receiver, goal, progress).await
    });
    tokio::select! {
        biased;
        ended = &mut talking => ended,
        // What the server said before it closed is more telling than the write that failed.
        error = writing => tokio::time::timeout(FAREWELL, talking).await.unwrap_or(Err(error)),
    }
}

impl<'a> Session<'a> {
    async fn greet(syncer: &'a Syncer, token: Token, sender: Sender, receiver: &mut Receiver) -> Result<Self> {
        let file = &*syncer.outbox.0;
        let (own, kept) = file.write(|db| Ok((identity::begin(db)?, views::subscriptions(db)?))).await?;
        let shapes: Vec<_> = kept.iter().map(|view| view.shape.to_string()).collect();
        let clocks: BTreeMap<_, _> =
            kept.iter().filter_map(|view| Some((view.shape.to_string(), view.clock.clone()?))).collect();
        let hello = Handshake::new(token.clone(), clocks, shapes, concat!("ff-sync ", env!("CARGO_PKG_VERSION")));
        sender.send(hello.lite_id(&own.lite_id).epoch(own.epoch.unsigned_abs()).wire_version(wire::VERSION));
        if let Some(rate) = syncer.view_rate {
            sender.send(Throttle::new(true, 0, u64::from(rate.get())));
        }
        let ack = loop {
            match syncer.remote.within("the handshake", receiver.receive()).await?? {
                Some((Message::HandshakeAck(ack), _)) => break ack,
                Some((other, _)) => return Err(broken(format!("expected a HandshakeAck, not {}", other.name()))),
                None => {}
            }
        };
        if ack.fork_detected {
            file.write(identity::renew).await?;
            return Err(renewed());
        }
        if !ack.success {
            return Err(refusal(&ack.code, ack.error.as_deref().unwrap_or("the server refused the handshake")));
        }
        if ack.server_wire_version > wire::VERSION {
            return Err(EngineError::configuration("the server speaks only a later version of the sync protocol"));
        }
        let upload = Upload::new(&own);
        if !file.write(move |db| identity::confirm(db, &own, &ack.server_clock)).await? {
            return Err(renewed());
        }
        if syncer.token_source.is_some() {
            // Only the answer to a refresh says how long a token lasts.
            sender.send(TokenRefresh::new(token));
        }
        let (heard, pinged) = (Instant::now(), Instant::now());
        Ok(Self { syncer, file, sender, upload, mirror: Mirror::new(kept), heard, pinged, refresh: None })
    }

    async fn run(&mut self, receiver: &mut Receiver, goal: Goal, progress: &mut Progress) -> Result<()> {
        let timeout = self.syncer.remote.timeout;
        loop {
            self.upload.refill(self.file, &self.sender).await?;
            self.mirror.align(self.file.read(views::subscriptions).await?, &self.sender);
            if !self.upload.is_idle() {
                self.mirror.doubt();
            } else if goal == Goal::CaughtUp && self.mirror.is_up_to_date(&self.sender) {
                return Ok(());
            }
            self.keep_alive(timeout / 3).await;
            tokio::select! {
                biased;
                received = receiver.receive() => {
                    // What came before a fault is stored all the same, or a bad link might never get anywhere.
                    let heard = self.hear_all(received, receiver);
                    progress.uploaded |= self.store().await?;
                    heard?;
                    self.heard = Instant::now();
                    continue;
                }
                () = self.file.changed.notified() => {}
                () = tokio::time::sleep(POLL.min(timeout / 3)) => {}
            }
            if self.heard.elapsed() > timeout {
                return Err(broken(format!("the server has been silent for {timeout:?}")));
            }
        }
    }

    async fn keep_alive(&mut self, ping_every: Duration) {
        if self.pinged.elapsed() >= ping_every {
            self.pinged = Instant::now();
            self.sender.send(PingPong::new(Timestamp::host_now().as_millis().unsigned_abs(), false));
        }
        let Some((_, waited)) = self.refresh.take_if(|(since, wait)| since.elapsed() >= *wait) else { return };
        match self.syncer.token().await {
            Ok(token) => {
                self.sender.send(TokenRefresh::new(token));
                self.mirror.forget_refusals();
            }
            Err(error) => {
                tracing::warn!(%error, "cannot refresh the token");
                self.refresh = Some((Instant::now(), TOKEN_RETRY.max(waited / 2)));
            }
        }
    }

    fn hear_all(&mut self, first: Result<Option<(Message, usize)>>, receiver: &mut Receiver) -> Result<()> {
        let (mut next, mut bytes) = (Some(first), 0);
        while let Some((message, size)) = next.transpose()?.flatten() {
            self.hear(message)?;
            bytes += size;
            next = if bytes < BATCH_BYTES { receiver.receive().now_or_never() } else { None };
        }
        Ok(())
    }

    fn hear(&mut self, message: Message) -> Result<()> {
        match message {
            Message::DeltaAck(ack) => self.upload.answered(ack.mutation_id, None)?,
            Message::DeltaReject(rejection) => self.upload.answered(rejection.mutation_id, Some(rejection))?,
            Message::TimeseriesAck(ack) => self.upload.charged(ack),
            Message::ResyncRequest(request) if ["", wire::EXECUTIONS].contains(&request.collection.as_str()) => {
                self.upload.rewind(&request);
            }
            Message::ShapeSnapshot(part) => {
                self.mirror.snapshot(part, &self.sender)?.into_iter().for_each(&self.syncer.listener)
            }
            Message::ShapeDelta(delta) => self.mirror.delta(delta, &self.sender)?,
            Message::VectorClockSync(sync) => self.mirror.clock(sync, &self.sender),
            Message::TokenRefreshAck(TokenRefreshAck { success: true, expires_in_secs, .. }) => {
                let half = Duration::from_secs(expires_in_secs) / 2;
                self.refresh = (expires_in_secs > 0).then(|| (Instant::now(), half.max(TOKEN_RETRY)));
            }
            Message::TokenRefreshAck(refused) => {
                return Err(EngineError::validation(
                    ValidationKind::Unauthenticated,
                    refused.error.unwrap_or_default(),
                ));
            }
            Message::PingPong(ping) if !ping.is_pong => self.sender.send(PingPong::new(ping.timestamp_ms, true)),
            // A view's resync only announces its snapshot, and the network may repeat a HandshakeAck.
            Message::PingPong(_) | Message::ResyncRequest(_) | Message::HandshakeAck(_) => {}
            other => return Err(broken(format!("a server cannot send {}", other.name()))),
        }
        Ok(())
    }

    /// Writes all that was heard in one transaction, and then tells of it. Says whether the outbox shrank.
    async fn store(&mut self) -> Result<bool> {
        let (answers, changes) = (self.upload.take_answers(), std::mem::take(&mut self.mirror.changes));
        let (shrank, rejected) = (answers.is_some(), answers.as_ref().is_some_and(|answers| answers.has_rejections()));
        if !shrank && changes.is_empty() {
            return Ok(false);
        }
        let storing = self.file.write(move |db| {
            let mut notices = Vec::new();
            answers.map(|answers| answers.store(db, &mut notices)).transpose()?;
            for (view, shape, change) in changes {
                notices.extend(views::apply(db, view, shape, change)?);
            }
            Ok(notices)
        });
        storing.await?.into_iter().for_each(&self.syncer.listener);
        if rejected {
            self.sender.send(self.upload.confirmation());
        }
        Ok(shrank)
    }
}

fn renewed() -> EngineError {
    broken("the outbox or the server's store was copied or restored, so the outbox has taken a new identity")
}

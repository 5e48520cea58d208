//! One connection, from its handshake to its end.

use std::{collections::VecDeque, convert::Infallible, sync::Arc};

use ff_core::Timestamp;
use ff_sync::wire::{self, DeltaPush, Message, PingPong, Token, TokenRefreshAck, VectorClockSync};
use ff_wire::jwt::Scope;
use futures_util::FutureExt;
use tokio::time::{Instant, sleep};

use super::{
    commands, handshake,
    ledger::Ledger,
    shapes::Shapes,
    socket::{End, Socket},
    usage,
};
use crate::{Authentication, app::App, caller::Caller};

/// Messages that have already arrived are taken together, up to these. No timer waits for more.
const BATCH_MESSAGES: usize = wire::WINDOW / 2;
const BATCH_BYTES: usize = 4 << 20;
const UPDATES_PER_FLUSH: usize = 256;

struct Session<'a> {
    socket: &'a mut Socket,
    caller: Caller,
    lite_id: String,
    ledger: Ledger,
    pushes: VecDeque<DeltaPush>,
    shapes: Shapes,
}

pub(super) async fn serve(app: &Arc<App>, socket: &mut Socket) -> Result<Infallible, End> {
    let (hello, caller, ledger) = handshake::greet(app, socket).await?;
    let shapes = Shapes::new(&caller, hello.vector_clock).await?;
    let mut session = Session { socket, caller, lite_id: hello.lite_id, ledger, pushes: VecDeque::new(), shapes };
    for id in hello.subscribed_shapes {
        let refusal = session.shapes.subscribe_by_text(&session.caller, id)?;
        session.send_all(refusal).await?;
    }
    session.run(app).await
}

impl Session<'_> {
    async fn run(&mut self, app: &App) -> Result<Infallible, End> {
        let (mut heard, mut pinged, half_idle) = (Instant::now(), false, app.config.client_timeout / 2);
        loop {
            self.check_standing().await?;
            self.socket.flush().await?;
            let until_silent = half_idle.saturating_mul(1 + u32::from(pinged)).saturating_sub(heard.elapsed());
            tokio::select! {
                // Input is checked before the idle timer, since messages may have arrived unread during a long write.
                biased;
                received = self.socket.receive() => {
                    self.check_standing().await?;
                    self.take_input(received?).await?;
                    self.send_ready_updates().await?;
                    (heard, pinged) = (Instant::now(), false);
                }
                () = app.closing.cancelled() => {}
                () = sleep(self.caller.time_left().min(app.config.client_timeout)) => {}
                () = sleep(until_silent) => self.break_silence(&mut pinged).await?,
                update = self.shapes.next() => {
                    if until_silent.is_zero() {
                        self.break_silence(&mut pinged).await?;
                    }
                    self.socket.send(update?).await?;
                    self.send_ready_updates().await?;
                }
            }
        }
    }

    /// Pings a silent client. If it is still silent the next time, ends the session.
    async fn break_silence(&mut self, pinged: &mut bool) -> Result<(), End> {
        if std::mem::replace(pinged, true) {
            return Err(End::policy("the client has been silent for too long"));
        }
        self.socket.send(PingPong::new(Timestamp::host_now().as_millis().unsigned_abs(), false)).await
    }

    async fn check_standing(&mut self) -> Result<(), End> {
        if self.caller.app.closing.is_cancelled() {
            return Err(End::shutdown());
        }
        if self.caller.time_left().is_zero() {
            return self.refuse_token("the bearer token has expired".to_owned()).await;
        }
        Ok(())
    }

    async fn take_input(&mut self, first: Option<(Message, usize)>) -> Result<(), End> {
        let (mut received, mut bytes) = (first, 0);
        for count in 1.. {
            if let Some((message, size)) = received {
                bytes += size;
                self.handle(message).await?;
            }
            let has_room = count < BATCH_MESSAGES && bytes < BATCH_BYTES;
            match has_room.then(|| self.socket.receive().now_or_never()).flatten() {
                Some(Ok(next)) => received = next,
                // What came before a damaged frame still counts, or a bad link might never get anything through.
                Some(Err(end)) => return self.apply_pushes().await.and(Err(end)),
                None => break,
            }
        }
        self.apply_pushes().await
    }

    async fn apply_pushes(&mut self) -> Result<(), End> {
        while !self.pushes.is_empty() {
            self.check_standing().await?;
            let answers = commands::apply(&self.caller, &mut self.ledger, &mut self.pushes).await?;
            self.send_all(answers).await?;
            self.socket.flush().await?;
        }
        Ok(())
    }

    async fn handle(&mut self, message: Message) -> Result<(), End> {
        if let Message::DeltaPush(push) = message {
            self.pushes.push_back(push);
            return Ok(());
        }
        self.apply_pushes().await?;
        let answer = match message {
            Message::TimeseriesPush(push) => Some(usage::answer(&self.caller, &self.lite_id, &push).await?.into()),
            Message::ShapeSubscribe(asked) => self.shapes.subscribe(&self.caller, Arc::new(asked.shape))?,
            Message::ShapeUnsubscribe(asked) => self.shapes.unsubscribe(&asked.shape_id).and(None),
            Message::VectorClockSync(sync) if sync.shape_id.is_empty() => {
                self.ledger.confirm(sync.clocks.get(wire::EXECUTIONS).copied().unwrap_or(0)).await?;
                Some(VectorClockSync::new(self.ledger.clock(), sync.sender_id).into())
            }
            Message::VectorClockSync(sync) => self.shapes.ask(&sync.shape_id, sync.sender_id),
            Message::ResyncRequest(asked) => {
                tracing::debug!(reason = ?asked.reason, "a sync client asked for snapshots");
                let only = Some(asked.collection.as_str()).filter(|id| !["", wire::EXECUTIONS].contains(id));
                let refusals = self.shapes.restart(&self.caller, only)?;
                return self.send_all(refusals).await;
            }
            Message::Throttle(asked) => {
                self.shapes.pace.set(&asked);
                None
            }
            Message::TokenRefresh(refresh) => return self.refresh(&refresh.new_token).await,
            Message::PingPong(ping) => (!ping.is_pong).then(|| PingPong::new(ping.timestamp_ms, true).into()),
            other => return Err(End::protocol(format!("a client cannot send {} here", other.name()))),
        };
        self.send_all(answer).await
    }

    async fn refresh(&mut self, token: &Token) -> Result<(), End> {
        let before = match handshake::authenticate(&self.caller.app, token) {
            Ok(caller) => std::mem::replace(&mut self.caller, caller).permit,
            Err(error) => return self.refuse_token(error.to_string()).await,
        };
        let expires = matches!(self.caller.app.config.authentication, Authentication::Bearer(_));
        let seconds = if expires { self.caller.time_left().as_secs().max(1) } else { 0 };
        self.socket.send(TokenRefreshAck::new(true).expires_in_secs(seconds)).await?;
        let now = &self.caller.permit;
        if (before.has(Scope::Read), &before.lanes) == (now.has(Scope::Read), &now.lanes) {
            return Ok(());
        }
        let refusals = self.shapes.restart(&self.caller, None)?;
        self.send_all(refusals).await
    }

    async fn refuse_token(&mut self, reason: String) -> Result<(), End> {
        self.socket.send(TokenRefreshAck::new(false).error(&reason)).await.and(Err(End::policy(reason)))
    }

    async fn send_ready_updates(&mut self) -> Result<(), End> {
        for _ in 0..UPDATES_PER_FLUSH {
            let Some(update) = self.shapes.next().now_or_never() else { break };
            self.socket.send(update?).await?;
        }
        Ok(())
    }

    async fn send_all(&mut self, messages: impl IntoIterator<Item = Message>) -> Result<(), End> {
        for message in messages {
            self.socket.send(message).await?;
        }
        Ok(())
    }
}

//! Messages over one WebSocket, and the ways in which it ends.

use std::{fmt::Display, time::Duration};

use axum::extract::ws::{self, CloseFrame, WebSocket, close_code};
use ff_core::EngineError;
use ff_sync::wire::{Message, Seal};
use futures_util::SinkExt;
use tokio::time::timeout;

/// What a close frame has room for.
const REASON_BYTES: usize = 123;
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

/// Why a session is over.
pub(super) enum End {
    /// The client has left or stopped reading.
    Gone,
    /// The server closes it, with this code and reason.
    Close(u16, String),
}

impl End {
    pub(super) fn protocol(reason: impl Display) -> Self {
        Self::Close(close_code::PROTOCOL, reason.to_string())
    }

    pub(super) fn policy(reason: impl Display) -> Self {
        Self::Close(close_code::POLICY, reason.to_string())
    }

    pub(super) fn shutdown() -> Self {
        Self::Close(close_code::AWAY, "the server is shutting down".to_owned())
    }
}

/// A failure of the store. What was not answered is sent again on the next connection.
impl From<EngineError> for End {
    fn from(error: EngineError) -> Self {
        tracing::warn!(%error, "a sync session failed");
        Self::Close(if error.is_retryable() { close_code::AGAIN } else { close_code::ERROR }, error.to_string())
    }
}

pub(super) struct Socket {
    socket: WebSocket,
    write_timeout: Duration,
    /// Whether frames carry a checksum. The client's first frame decides that, for both directions.
    sealed: Option<bool>,
}

impl Socket {
    pub(super) fn new(socket: WebSocket, write_timeout: Duration) -> Self {
        Self { socket, write_timeout, sealed: None }
    }

    /// The next message and its size, or `None` for a WebSocket ping or pong. Safe to cancel.
    pub(super) async fn receive(&mut self) -> Result<Option<(Message, usize)>, End> {
        let frame = match self.socket.recv().await {
            Some(Ok(ws::Message::Binary(frame))) => frame,
            Some(Ok(ws::Message::Ping(_) | ws::Message::Pong(_))) => return Ok(None),
            Some(Ok(ws::Message::Text(_))) => return Err(End::protocol("frames travel as binary messages")),
            Some(Ok(ws::Message::Close(_))) | None => return Err(End::Gone),
            Some(Err(error)) => return Err(End::protocol(error)),
        };
        if self.sealed != Some(false) {
            match (Seal::of(&frame), self.sealed) {
                (Seal::Intact, _) => self.sealed = Some(true),
                (Seal::Absent, None) => self.sealed = Some(false),
                _ => return Err(End::protocol("a frame does not match its seal")),
            }
        }
        Ok(Some((Message::decode(&frame).map_err(End::protocol)?, frame.len())))
    }

    /// Queues a message for the next [`flush`](Self::flush), and waits only while the buffer is full.
    pub(super) async fn send(&mut self, message: impl Into<Message>) -> Result<(), End> {
        let message = message.into();
        let frame = if self.sealed == Some(true) { message.encode_sealed() } else { message.encode() };
        let sending = self.socket.feed(ws::Message::binary(frame.map_err(End::protocol)?));
        timeout(self.write_timeout, sending).await.ok().and_then(Result::ok).ok_or(End::Gone)
    }

    pub(super) async fn flush(&mut self) -> Result<(), End> {
        timeout(self.write_timeout, self.socket.flush()).await.ok().and_then(Result::ok).ok_or(End::Gone)
    }

    pub(super) async fn close(mut self, end: End) {
        let farewell = async {
            let End::Close(code, reason) = end else { return self.socket.flush().await };
            tracing::debug!(code, ?reason, "closing a sync session");
            let reason = reason[..reason.floor_char_boundary(REASON_BYTES)].into();
            self.socket.send(ws::Message::Close(Some(CloseFrame { code, reason }))).await?;
            // Closing with unread input resets the connection, and the client would lose the last answers.
            while self.socket.recv().await.transpose()?.is_some() {}
            Ok(())
        };
        let _ = timeout(CLOSE_TIMEOUT, farewell).await;
    }
}

//! Sealed messages over a WebSocket. Writing has a loop of its own, so that neither side waits for the other to read.

use std::convert::Infallible;

use ff_core::{Bytes, EngineError, Result};
use futures_util::{
    SinkExt, StreamExt,
    stream::{SplitSink, SplitStream},
};
use tokio::sync::mpsc;
use tokio_tungstenite::tungstenite::{
    self as ws,
    protocol::frame::{
        Frame,
        coding::{Data, OpCode},
    },
};

use super::{broken, remote::WebSocket};
use crate::wire::{Message, Seal};

/// A large message goes in pieces with pings between them, so that on a slow link neither side looks silent.
const PIECE_BYTES: usize = 32 << 10;

/// Its queue is bounded by the window of unanswered commands.
pub(super) struct Sender(mpsc::UnboundedSender<Message>);

pub(super) struct Receiver(SplitStream<WebSocket>);

/// The future writes what is sent, and ends when it cannot.
pub(super) fn split(socket: WebSocket) -> (Sender, Receiver, impl Future<Output = EngineError>) {
    let ((sink, stream), (sender, queue)) = (socket.split(), mpsc::unbounded_channel());
    let writing = async move {
        let Err(error) = write(sink, queue).await;
        error
    };
    (Sender(sender), Receiver(stream), writing)
}

impl Sender {
    pub(super) fn send(&self, message: impl Into<Message>) {
        // It fails only once the writer has, which ends the session.
        let _ = self.0.send(message.into());
    }
}

impl Receiver {
    /// The next message and its size, or `None` for a WebSocket ping or pong. Safe to cancel.
    pub(super) async fn receive(&mut self) -> Result<Option<(Message, usize)>> {
        match self.0.next().await.transpose().map_err(broken)? {
            Some(ws::Message::Binary(frame)) if Seal::of(&frame) == Seal::Intact => {
                Ok(Some((Message::decode(&frame).map_err(broken)?, frame.len())))
            }
            Some(ws::Message::Ping(_) | ws::Message::Pong(_)) => Ok(None),
            Some(ws::Message::Close(Some(close))) => Err(broken(format!("the server closed: {}", close.reason))),
            Some(ws::Message::Close(None)) | None => Err(broken("the server closed")),
            Some(_) => Err(broken("a frame does not match its seal")),
        }
    }
}

async fn write(
    mut sink: SplitSink<WebSocket, ws::Message>,
    mut queue: mpsc::UnboundedReceiver<Message>,
) -> Result<Infallible> {
    while let Some(message) = queue.recv().await {
        let mut rest = Bytes::from(message.encode_sealed().map_err(EngineError::invalid)?);
        let mut opcode = Data::Binary;
        while !rest.is_empty() {
            let piece = rest.split_to(rest.len().min(PIECE_BYTES));
            let frame =
                Frame::message(piece, OpCode::Data(std::mem::replace(&mut opcode, Data::Continue)), rest.is_empty());
            sink.feed(ws::Message::Frame(frame)).await.map_err(broken)?;
            if !rest.is_empty() {
                sink.feed(ws::Message::Ping(Bytes::new())).await.map_err(broken)?;
            }
        }
        if queue.is_empty() {
            sink.flush().await.map_err(broken)?;
        }
    }
    Err(broken("the session is over"))
}

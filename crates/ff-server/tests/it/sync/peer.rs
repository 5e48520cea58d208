//! A client that sends exactly the frames that it is told to.

use std::collections::BTreeMap;

use ff_core::NewExecution;
use ff_sync::{Command, wire::*};
use futures_util::{SinkExt, StreamExt};
use tokio::{net::TcpStream, time::timeout};
use tokio_tungstenite::{MaybeTlsStream, WebSocketStream, connect_async_with_config, tungstenite as ws};

use crate::support::PATIENCE;

pub struct Peer(WebSocketStream<MaybeTlsStream<TcpStream>>);

/// The next message, which must be of this type.
macro_rules! next {
    ($peer:expr, $name:ident) => {
        match $peer.next().await {
            ff_sync::wire::Message::$name(body) => body,
            other => panic!("expected {}, not {other:?}", stringify!($name)),
        }
    };
}
pub(super) use next;

pub fn hello(token: &str) -> Handshake {
    Handshake::new(Token(token.to_owned()), BTreeMap::new(), Vec::new(), "test")
}

pub fn push(mutation_id: u64, command: Command) -> DeltaPush {
    let delta = command.encode().unwrap();
    let sum = checksum(&delta);
    DeltaPush::new(EXECUTIONS, "", delta, 0, mutation_id).checksum(sum)
}

pub fn submit(mutation_id: u64, execution: &NewExecution) -> DeltaPush {
    push(mutation_id, Command::Submit(execution.clone()))
}

impl Peer {
    pub async fn dial(url: &str) -> Self {
        let url = format!("{}/v1/sync", url.replace("http", "ws"));
        Self(connect_async_with_config(url, None, true).await.unwrap().0)
    }

    pub async fn greet(url: &str, hello: Handshake) -> (Self, HandshakeAck) {
        let mut peer = Self::dial(url).await;
        peer.send(hello).await;
        let ack = next!(peer, HandshakeAck);
        (peer, ack)
    }

    /// A session that must begin.
    pub async fn open(url: &str, hello: Handshake) -> Self {
        let (peer, ack) = Self::greet(url, hello).await;
        assert!(ack.success, "{ack:?}");
        peer
    }

    pub async fn send(&mut self, message: impl Into<Message>) {
        self.send_all([message]).await;
    }

    /// In one write, so that they tend to arrive together.
    pub async fn send_all(&mut self, messages: impl IntoIterator<Item = impl Into<Message>>) {
        for message in messages {
            self.0.feed(message.into().encode().unwrap().into()).await.unwrap();
        }
        self.0.flush().await.unwrap();
    }

    pub async fn send_raw(&mut self, message: impl Into<ws::Message>) {
        self.0.send(message.into()).await.unwrap();
    }

    /// The next frame, or the close code and reason.
    pub async fn frame(&mut self) -> Result<Vec<u8>, (u16, String)> {
        match timeout(PATIENCE, self.0.next()).await.unwrap().unwrap().unwrap() {
            ws::Message::Binary(frame) => Ok(frame.into()),
            ws::Message::Close(Some(close)) => Err((close.code.into(), close.reason.to_string())),
            other => panic!("{other:?}"),
        }
    }

    /// The next message but for pings, which it answers.
    pub async fn next(&mut self) -> Message {
        loop {
            match Message::decode(&self.frame().await.unwrap()).unwrap() {
                Message::PingPong(ping) if !ping.is_pong => self.send(PingPong::new(ping.timestamp_ms, true)).await,
                message => return message,
            }
        }
    }

    /// For each of the next answers, `ack` or the rejection's code. They must be for these commands.
    pub async fn answers(&mut self, mutation_ids: impl IntoIterator<Item = u64>) -> Vec<String> {
        let mut answers = Vec::new();
        for id in mutation_ids {
            answers.push(match self.next().await {
                Message::DeltaAck(ack) if ack.mutation_id == id => "ack".to_owned(),
                Message::DeltaReject(rejection) if rejection.mutation_id == id => rejection.code,
                other => panic!("expected the answer to {id}, not {other:?}"),
            });
        }
        answers
    }

    /// Checks that the server closes next, with this code and a reason that holds `words`.
    pub async fn is_closed(&mut self, code: u16, words: &str) {
        let (found, reason) = self.frame().await.map(|frame| Message::decode(&frame)).unwrap_err();
        assert!(found == code && reason.contains(words), "{found} {reason}");
    }
}

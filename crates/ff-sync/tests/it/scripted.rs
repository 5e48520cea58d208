//! The client against a scripted peer, for what a sound server on a sound connection never sends.

use std::time::Duration;

use ff_core::{ExecutionId, NewExecution};
use ff_sync::{Document, Outbox, ShapeType, Syncer, wire::*};
use futures_util::{SinkExt, StreamExt};
use tokio::net::{TcpListener, TcpStream};
use tokio_tungstenite::WebSocketStream;

use crate::golden::document;

const SHAPE: &str = "lane:shop";

struct Script(WebSocketStream<TcpStream>);

impl Script {
    async fn say<const N: usize>(&mut self, messages: [Message; N]) {
        for message in messages {
            self.0.send(message.encode_sealed().unwrap().into()).await.unwrap();
        }
    }

    /// The next message but for pings.
    async fn hear(&mut self) -> Message {
        loop {
            match Message::decode(&self.0.next().await.unwrap().unwrap().into_data()).unwrap() {
                Message::PingPong(_) => {}
                message => return message,
            }
        }
    }

    async fn hear_pushes(&mut self, mutation_ids: &[u64]) {
        for id in mutation_ids {
            assert!(matches!(self.hear().await, Message::DeltaPush(push) if push.mutation_id == *id), "push {id}");
        }
    }
}

/// Has the outbox catch up with a peer that greets it and then plays `script`.
async fn play(outbox: &Outbox, script: impl AsyncFnOnce(&mut Script)) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let syncer = Syncer::new(outbox, &format!("http://{}", listener.local_addr().unwrap())).unwrap();
    let peer = async {
        let mut peer = Script(tokio_tungstenite::accept_async(listener.accept().await.unwrap().0).await.unwrap());
        assert!(matches!(peer.hear().await, Message::Handshake(_)));
        peer.say([HandshakeAck::new(true, "", Clock::new()).server_wire_version(1).into()]).await;
        script(&mut peer).await;
        peer
    };
    let both = async { tokio::join!(syncer.catch_up(), peer) };
    tokio::time::timeout(Duration::from_secs(120), both).await.unwrap().0.unwrap();
}

#[tokio::test]
async fn a_resync_has_the_commands_sent_again_once() {
    let outbox = Outbox::in_memory().await.unwrap();
    outbox.submit_batch(vec![NewExecution::new("job"); 3]).await.unwrap();
    let ack = |id| DeltaAck::new(id, id).into();
    let resync = |reason| ResyncRequest::new(reason, 2, EXECUTIONS).into();
    play(&outbox, async |peer| {
        peer.hear_pushes(&[1, 2, 3]).await;
        peer.say([ack(1), resync(ResyncReason::ChecksumMismatch { mutation_id: 2 })]).await;
        peer.hear_pushes(&[2, 3]).await;
        peer.say([resync(ResyncReason::SequenceGap { expected: 2, received: 3 }), ack(1), ack(2)]).await;
        peer.say([DeltaReject::new(2, "a repeat, which is ignored").into()]).await;
        outbox.submit(NewExecution::new("job")).await.unwrap();
        peer.hear_pushes(&[4]).await;
        peer.say([ack(3), ack(4)]).await;
    })
    .await;
    assert_eq!(outbox.backlog().await.unwrap(), Default::default());
}

#[tokio::test]
async fn a_view_ignores_repeats_and_is_replaced_whole_after_a_gap() {
    let outbox = Outbox::in_memory().await.unwrap();
    let view = outbox.subscribe(SHAPE.parse::<ShapeType>().unwrap()).await.unwrap();
    let encoded = |byte| {
        let mut document: Document = document();
        document.id = ExecutionId::from_bytes([byte; 16]);
        document.encode(&[]).unwrap()
    };
    let part = |lsn, part: u64, more: bool, byte| {
        ShapeSnapshot::new(SHAPE, [vec![0x91], encoded(byte)].concat(), lsn, 1).part(part).more(more).into()
    };
    let insert = |lsn, byte| ShapeDelta::new(SHAPE, EXECUTIONS, "", Operation::Insert, encoded(byte), lsn).into();
    let held = async || Vec::from_iter(view.list(None, 10).await.unwrap().iter().map(|document| document.id.slot()));
    play(&outbox, async |peer| {
        assert!(matches!(peer.hear().await, Message::VectorClockSync(_)));
        peer.say([part(1, 0, false, 1), insert(2, 2), insert(2, 9), part(1, 0, false, 9), insert(4, 9), insert(5, 9)])
            .await;
        let gap = ResyncReason::SequenceGap { expected: 3, received: 4 };
        assert_eq!(peer.hear().await, ResyncRequest::new(gap, 0, SHAPE).into());
        let Message::VectorClockSync(question) = peer.hear().await else { panic!("no question") };

        peer.say([part(6, 0, true, 3), part(6, 0, true, 9)]).await;
        assert_eq!(held().await, [1, 2]);
        let answer = VectorClockSync::new(Clock::from([(LSN.into(), 6)]), question.sender_id).shape_id(SHAPE);
        peer.say([part(6, 1, false, 4), answer.into()]).await;
    })
    .await;
    assert_eq!(held().await, [3, 4]);
}

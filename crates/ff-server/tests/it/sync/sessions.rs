//! Handshakes, tokens, pings and bad frames.

use std::time::Duration;

use ff_core::Timestamp;
use ff_server::{Config, Permit, Scope};
use ff_sync::wire::*;

use super::{
    job,
    peer::{Peer, hello, next, submit},
    stored,
};
use crate::support::{Store, TestServer, on_every_store, permit, sign, token};

on_every_store!(an_epoch_that_is_not_above_the_last_is_a_fork_and_a_higher_one_takes_over);

async fn an_epoch_that_is_not_above_the_last_is_a_fork_and_a_higher_one_takes_over(store: Store) {
    let (one, other) =
        (TestServer::start(&store, Config::default()).await, TestServer::start(&store, Config::default()).await);
    let till = |epoch: u64| hello("").lite_id("till").epoch(epoch);
    let mut first = Peer::open(&one.url, till(5)).await;
    for epoch in [5, 4] {
        let (mut copy, ack) = Peer::greet(&other.url, till(epoch)).await;
        assert!(!ack.success && ack.fork_detected && ack.error.is_some(), "{ack:?}");
        copy.is_closed(1008, "epoch").await;
    }
    first.send(submit(1, &job())).await;
    assert_eq!(first.answers([1]).await, ["ack"]);

    let (mut second, ack) = Peer::greet(&other.url, till(6)).await;
    assert_eq!((ack.server_clock[EPOCH], ack.server_clock[EXECUTIONS], ack.fork_detected), (5, 1, false));
    let next = submit(2, &job());
    first.send(next.clone()).await;
    first.is_closed(1008, "later connection").await;
    second.send(next).await;
    assert_eq!(second.answers([2]).await, ["ack"]);
    assert_eq!(stored(&one.client).await.len(), 2);
}

#[tokio::test]
async fn the_session_speaks_the_newest_version_that_both_know() {
    let server = TestServer::open().await;
    for version in [0, 1, 99] {
        let (_, ack) = Peer::greet(&server.url, hello("").wire_version(version)).await;
        assert_eq!((ack.success, ack.server_wire_version, ack.error), (true, 1, None));
    }
}

#[tokio::test]
async fn a_handshake_needs_a_valid_token_and_a_refused_one_leaves_no_trace() {
    let server = TestServer::authenticated().await;
    let expired = sign(&Permit::new([Scope::Admin], Timestamp::host_now().minus_ms(2_000)));
    for bad in ["", "not.a.token", &expired] {
        let (mut peer, ack) = Peer::greet(&server.url, hello(bad).lite_id("till").epoch(9)).await;
        assert_eq!((ack.success, ack.fork_detected, ack.code.as_str()), (false, false, "unauthenticated"));
        peer.is_closed(1008, "").await;
    }
    Peer::open(&server.url, hello(&token(&[])).lite_id("till").epoch(1)).await;
}

#[tokio::test]
async fn each_subject_has_its_own_clients() {
    let server = TestServer::authenticated().await;
    for subject in ["north", "south"] {
        let token = sign(&permit(&[Scope::Submit]).subject(subject));
        let mut peer = Peer::open(&server.url, hello(&token).lite_id("till").epoch(1)).await;
        peer.send(submit(1, &job())).await;
        assert_eq!(peer.answers([1]).await, ["ack"]);
    }
    assert_eq!(stored(&server.client).await.len(), 2);
}

#[tokio::test]
async fn a_refreshed_token_replaces_the_old_one_and_a_bad_one_ends_the_session() {
    let server = TestServer::authenticated().await;
    let mut peer = Peer::open(&server.url, hello(&token(&[Scope::Read]))).await;
    let refresh = TokenRefresh::new(Token(token(&[Scope::Submit])));
    peer.send_all([Message::from(submit(1, &job())), refresh.into(), submit(2, &job()).into()]).await;
    assert_eq!(peer.answers([1]).await, ["forbidden"]);
    let ack = next!(peer, TokenRefreshAck);
    assert!(ack.success && (3_000..=3_601).contains(&ack.expires_in_secs), "{ack:?}");
    assert_eq!(peer.answers([2]).await, ["ack"]);

    peer.send_all([Message::from(TokenRefresh::new(Token("forged".into()))), submit(3, &job()).into()]).await;
    assert!(!next!(peer, TokenRefreshAck).success);
    peer.is_closed(1008, "token").await;
    assert_eq!(stored(&server.client).await.len(), 1);
}

#[tokio::test]
async fn a_session_ends_when_its_token_expires() {
    let server = TestServer::authenticated().await;
    let mut peer = loop {
        let brief = sign(&Permit::new([Scope::Read], Timestamp::host_now().plus_ms(500)));
        if let (peer, HandshakeAck { success: true, .. }) = Peer::greet(&server.url, hello(&brief)).await {
            break peer;
        }
    };
    assert_eq!(next!(peer, TokenRefreshAck), TokenRefreshAck::new(false).error("the bearer token has expired"));
    peer.is_closed(1008, "expired").await;
}

#[tokio::test]
async fn a_ping_is_answered_and_a_silent_client_is_pinged_and_then_dropped() {
    let mut config = Config::default();
    config.client_timeout = Duration::from_secs(2);
    let server = TestServer::with(config).await;
    let (mut mute, mut peer) = (Peer::dial(&server.url).await, Peer::open(&server.url, hello("")).await);
    peer.send(PingPong::new(7, false)).await;
    assert_eq!(next!(peer, PingPong), PingPong::new(7, true));
    for answer in [true, false] {
        let ping = Message::decode(&peer.frame().await.unwrap()).unwrap();
        assert!(matches!(ping, Message::PingPong(PingPong { is_pong: false, .. })), "{ping:?}");
        if answer {
            peer.send(PingPong::new(0, true)).await;
        }
    }
    peer.is_closed(1008, "silent").await;
    mute.is_closed(1008, "no Handshake").await;
}

#[tokio::test]
async fn a_bad_frame_ends_the_session_with_its_reason() {
    let server = TestServer::open().await;
    let encoded = |message: Message| message.encode().unwrap();
    for (frame, reason) in [
        (vec![0x10, 0], "short frame"),
        (vec![0x77, 1, 0, 0, 0, 0x80], "unknown message type 0x77"),
        (vec![0x10, 1, 0, 0, 0, 0x80], "bad DeltaPush body"),
        (vec![0x10, 0xff, 0xff, 0xff, 0xff], "the limit is"),
        (encoded(DeltaAck::new(1, 1).into()), "cannot send DeltaAck"),
        (encoded(hello("").into()), "cannot send Handshake"),
    ] {
        let mut peer = Peer::open(&server.url, hello("")).await;
        peer.send_raw(frame).await;
        peer.is_closed(1002, reason).await;
    }
    let (mut texter, mut hasty) = (Peer::dial(&server.url).await, Peer::dial(&server.url).await);
    texter.send_raw("hello").await;
    texter.is_closed(1002, "binary").await;
    hasty.send(submit(1, &job())).await;
    hasty.is_closed(1002, "expected a Handshake").await;
    assert!(server.api().get("/v1/sync").await.problem(400, "invalid_input").contains("WebSocket"));
}

#[tokio::test]
async fn after_a_sealed_handshake_every_frame_is_sealed() {
    let (server, push) = (TestServer::open().await, Message::from(submit(1, &job())));
    let mut altered = push.encode_sealed().unwrap();
    altered[20] ^= 1;
    for frame in [altered, push.encode().unwrap()] {
        let mut peer = Peer::dial(&server.url).await;
        peer.send_raw(Message::from(hello("")).encode_sealed().unwrap()).await;
        assert_eq!(Seal::of(&peer.frame().await.unwrap()), Seal::Intact);
        peer.send_raw(frame).await;
        peer.is_closed(1002, "seal").await;
    }
    assert_eq!(stored(&server.client).await, []);
}

#[tokio::test]
async fn a_session_counts_as_a_stream_and_ends_at_shutdown() {
    let mut config = Config::default();
    config.max_streams = 1;
    let server = TestServer::with(config).await;
    let mut peer = Peer::open(&server.url, hello("")).await;
    server.api().get("/v1/events/completions").await.problem(429, "busy");
    tokio::join!(server.stop(), async move { peer.is_closed(1001, "shutting down").await });
}

//! Pushes and their answers.

use ff_core::{Bytes, ExecutionId, NewExecution, PageRequest, State};
use ff_server::{Config, Scope};
use ff_sync::{Command, wire::*};

use super::{
    job,
    peer::{Peer, hello, next, push, submit},
    stored,
};
use crate::support::{Store, TestServer, authenticated, confined_token, on_every_store, token};

on_every_store!(
    commands_apply_once_and_in_order_and_get_the_same_answers_from_any_server,
    a_refused_submission_spares_the_rest_of_its_batch,
    a_taken_key_is_a_unique_violation,
    scopes_and_lanes_are_those_of_http,
);

fn signal(execution_id: ExecutionId, key: &str) -> Command {
    Command::signal(execution_id, "go", key.to_owned(), key, None)
}

fn cancel(execution_id: ExecutionId) -> Command {
    Command::cancel(execution_id, "returned")
}

fn numbered(commands: impl IntoIterator<Item = Command>) -> Vec<DeltaPush> {
    (1..).zip(commands).map(|(id, command)| push(id, command)).collect()
}

async fn commands_apply_once_and_in_order_and_get_the_same_answers_from_any_server(store: Store) {
    let (first, work) = (TestServer::start(&store, Config::default()).await, job().payload(&b"\xff\x00"[..]));
    let id = work.id.unwrap();
    let pushes = numbered([
        signal(id, "early"),
        Command::Submit(work),
        signal(id, "a"),
        signal(id, "b"),
        cancel(id),
        signal(id, "late"),
    ]);
    let expected = ["not_found", "ack", "ack", "ack", "ack", "finished"];
    let mut peer = Peer::open(&first.url, hello("").lite_id("till").epoch(1)).await;
    peer.send_all(pushes.iter().chain(&pushes).cloned()).await;
    assert_eq!(peer.answers((1..=6).chain(1..=6)).await, expected.repeat(2));
    drop(peer);
    first.stop().await;

    let second = TestServer::start(&store, Config::default()).await;
    let backend = second.client.backend();
    assert_eq!(stored(&second.client).await[0].error.as_ref().unwrap().message, "returned");
    backend.replay_execution(id, None).await.unwrap();
    let (mut peer, ack) = Peer::greet(&second.url, hello("").lite_id("till").epoch(2)).await;
    let digest = pushes.iter().fold(0, |digest, push| extend_digest(digest, push.checksum));
    assert_eq!((ack.server_clock[EXECUTIONS], ack.server_clock[DIGEST]), (6, digest.into()));
    peer.send_all(pushes).await;
    assert_eq!(peer.answers(1..=6).await, expected);

    let info = backend.read_execution_info(id).await.unwrap().unwrap();
    assert_eq!((info.execution.state, &info.payload[..]), (State::Waiting, &b"\xff\x00"[..]));
    let signals = backend.list_signals(id, PageRequest::new()).await.unwrap().items;
    assert_eq!(signals.into_iter().map(|signal| signal.payload).collect::<Vec<_>>(), ["a", "b"]);
}

async fn a_refused_submission_spares_the_rest_of_its_batch(store: Store) {
    let server = TestServer::start(&store, Config::default()).await;
    let is_bad = |id: &u64| [3, 4, 17].contains(id);
    let mut peer = Peer::open(&server.url, hello("")).await;
    peer.send_all((1..=20).map(|id| submit(id, &if is_bad(&id) { job().budget("missing") } else { job() }))).await;
    let expected: Vec<_> = (1..=20).map(|id| if is_bad(&id) { "invalid_input" } else { "ack" }).collect();
    assert_eq!(peer.answers(1..=20).await, expected);
    assert_eq!(stored(&server.client).await.len(), 17);
}

async fn a_taken_key_is_a_unique_violation(store: Store) {
    let server = TestServer::start(&store, Config::default()).await;
    let keyed = NewExecution::new("job").idempotency_key("once").unique_key("only");
    let first = server.client.submit(keyed.clone()).await.unwrap();
    let mut peer = Peer::open(&server.url, hello("")).await;
    let cases =
        [(keyed.clone(), "idempotency_key", "once"), (keyed.clone().idempotency_key("twice"), "unique_key", "only")];
    for (id, (mut execution, field, key)) in (1..).zip(cases) {
        execution.assign_id();
        peer.send(submit(id, &execution)).await;
        let rejection = next!(peer, DeltaReject);
        let hint = Compensation::UniqueViolation { field: field.into(), conflicting_value: key.into() };
        assert_eq!((rejection.compensation, rejection.duplicate_of), (Some(hint), Some(first)));
    }
    // With no id of its own, the client has been promised nothing that is not so.
    peer.send(submit(3, &keyed)).await;
    assert_eq!(peer.answers([3]).await, ["ack"]);
    let other = NewExecution::new("other");
    for (id, execution) in [(4, other.clone().idempotency_key("once")), (5, other.id(first))] {
        peer.send(submit(id, &execution)).await;
        let rejection = next!(peer, DeltaReject);
        assert!(rejection.duplicate_of == Some(first) && rejection.reason.contains("another kind"), "{rejection:?}");
    }
    assert_eq!(stored(&server.client).await.len(), 1);
}

async fn scopes_and_lanes_are_those_of_http(store: Store) {
    let server = TestServer::start(&store, authenticated()).await;
    for (token, expected) in [
        (token(&[Scope::Read, Scope::Work]), ["forbidden", "forbidden", "forbidden"]),
        (token(&[Scope::Submit]), ["ack", "ack", "forbidden"]),
        (confined_token(&["other"]), ["forbidden", "not_found", "not_found"]),
        (confined_token(&["default"]), ["ack", "ack", "ack"]),
    ] {
        let id = server.client.submit(job()).await.unwrap();
        let mut peer = Peer::open(&server.url, hello(&token)).await;
        peer.send_all(numbered([Command::Submit(job()), signal(id, "a"), cancel(id)])).await;
        assert_eq!(peer.answers(1..=3).await, expected);
    }
    let stored = stored(&server.client).await;
    assert_eq!((stored.len(), stored.iter().filter(|execution| execution.state == State::Cancelled).count()), (6, 1));
}

#[tokio::test]
async fn a_gap_or_a_bad_checksum_applies_nothing_and_asks_for_a_resend() {
    let server = TestServer::open().await;
    let pushes = numbered([job(), job(), job()].map(Command::Submit));
    let damaged = pushes[1].clone().checksum(pushes[1].checksum ^ 1);
    let mut peer = Peer::open(&server.url, hello("")).await;
    peer.send_all([pushes[0].clone(), damaged, pushes[2].clone()]).await;
    assert_eq!(peer.answers([1]).await, ["ack"]);
    for reason in
        [ResyncReason::ChecksumMismatch { mutation_id: 2 }, ResyncReason::SequenceGap { expected: 2, received: 3 }]
    {
        assert_eq!(next!(peer, ResyncRequest), ResyncRequest::new(reason, 2, EXECUTIONS));
    }
    assert_eq!(stored(&server.client).await.len(), 1);
    peer.send_all([pushes[1].clone().checksum(0), pushes[2].clone()]).await;
    assert_eq!(peer.answers(2..=3).await, ["ack", "ack"]);
    peer.send(VectorClockSync::new(Clock::new(), 77)).await;
    let clock = next!(peer, VectorClockSync);
    assert_eq!((clock.clocks[EXECUTIONS], clock.sender_id), (3, 77));
}

#[tokio::test]
async fn a_push_that_makes_no_sense_is_rejected_with_its_reason() {
    let server = TestServer::open().await;
    let mut peer = Peer::open(&server.url, hello("")).await;
    let delta = || submit(0, &job()).delta;
    for (push, words) in [
        (submit(0, &job()), "numbered from 1"),
        (DeltaPush::new(EXECUTIONS, "", Bytes::new(), 0, 1), "no command"),
        (DeltaPush::new("orders", "", delta(), 0, 2), "collection"),
        (DeltaPush::new(EXECUTIONS, ExecutionId::generate().to_string(), delta(), 0, 3), "document_id"),
        (submit(4, &NewExecution::new("job")), "needs an id"),
        (submit(5, &job().payload(vec![0; (4 << 20) + 1])), "the limit is"),
    ] {
        peer.send(push).await;
        let rejection = next!(peer, DeltaReject);
        assert!(rejection.reason.contains(words), "{rejection:?}");
    }
    assert_eq!(stored(&server.client).await, []);
}

#[tokio::test]
async fn a_rejection_that_is_no_longer_kept_is_never_taken_for_an_ack() {
    let (server, last) = (TestServer::open().await, WINDOW as u64 + 1);
    let bad = |id| DeltaPush::new("", "", Bytes::new(), 0, id);
    let mut peer = Peer::open(&server.url, hello("").lite_id("till")).await;
    peer.send_all((1..=last).map(bad)).await;
    peer.answers(1..=last).await;
    peer.send_all([1, 2].map(bad)).await;
    assert_eq!(peer.answers([1, 2]).await, ["answer_forgotten", "invalid_input"]);
}

//! Live views.

use std::time::{Duration, Instant};

use ff_core::{ClaimRequest, ExecutionId, FlowGraph, FlowId, NewExecution, NewMember, State, TagChange};
use ff_server::{Config, Scope};
use ff_sync::{
    Document, ShapeType,
    wire::{Operation::*, *},
};
use serde_json::{Value, json};

use super::{
    job,
    peer::{Peer, hello, next},
};
use crate::support::{Store, TestServer, authenticated, confined_token, on_every_store, token};

on_every_store!(
    a_view_is_a_snapshot_in_parts_and_then_every_change,
    a_view_resumes_by_its_clock_on_any_server,
    executions_enter_and_leave_the_view_of_a_tag,
    a_flow_may_be_watched_before_it_exists,
    trimming_deletes_and_a_trimmed_log_brings_a_snapshot,
    a_confined_token_sees_only_its_lanes,
);

const LANE: &str = "lane:default";

fn watching(token: &str, shape: &str, clock: Option<&Clock>) -> Handshake {
    let mut hello = hello(token);
    hello.subscribed_shapes.push(shape.to_owned());
    hello.vector_clock.extend(clock.map(|clock| (shape.to_owned(), clock.clone())));
    hello
}

/// All that one view has sent up to now. Its numbering is checked on the way.
#[derive(Debug, Default)]
struct Seen {
    restarts: usize,
    parts: Vec<Vec<Document>>,
    deltas: Vec<(Operation, ExecutionId, Option<State>)>,
    clock: Clock,
}

async fn seen(peer: &mut Peer, shape: &str) -> Seen {
    peer.send(VectorClockSync::new(Clock::new(), 42).shape_id(shape)).await;
    let (mut seen, mut lsn) = (Seen::default(), None);
    loop {
        match peer.next().await {
            Message::ResyncRequest(request) if request.collection == shape => seen.restarts += 1,
            Message::ShapeSnapshot(part) if part.error.is_none() => {
                let documents = Document::decode_all(&part.data).unwrap();
                assert_eq!((part.part, part.doc_count), (seen.parts.len() as u64, documents.len() as u64));
                seen.parts.push(documents);
                lsn = (!part.more).then_some(part.snapshot_lsn);
            }
            Message::ShapeDelta(delta) => {
                assert!(lsn.replace(delta.lsn).is_none_or(|last| delta.lsn == last + 1));
                let state = (delta.operation != Delete).then(|| Document::decode(&delta.delta).unwrap().state);
                seen.deltas.push((delta.operation, delta.document_id.parse().unwrap(), state));
            }
            Message::VectorClockSync(sync) => {
                assert!(lsn.replace(sync.clocks[LSN]).is_none_or(|last| sync.clocks[LSN] == last));
                if sync.sender_id == 42 {
                    return Seen { clock: sync.clocks, ..seen };
                }
            }
            other => panic!("{other:?}"),
        }
    }
}

impl Seen {
    fn snapshot(&self) -> Vec<ExecutionId> {
        assert!(!self.parts.is_empty(), "{self:?}");
        self.parts.iter().flatten().map(|document| document.id).collect()
    }
}

async fn run_one(server: &TestServer) {
    let backend = server.client.backend();
    let claims = backend.try_claim(&ClaimRequest::new("default", "worker")).await.unwrap();
    backend.renew(&claims.tasks[0].handle).await.unwrap();
    backend.complete(&claims.tasks[0].handle, Default::default()).await.unwrap();
}

async fn a_view_is_a_snapshot_in_parts_and_then_every_change(store: Store) {
    let server = TestServer::start(&store, Config::default()).await;
    server.client.submit_batch((0..501).map(|_| job().delay_ms(3_600_000_u64))).await.unwrap();
    let mut peer = Peer::open(&server.url, watching("", LANE, None)).await;
    assert_eq!(seen(&mut peer, LANE).await.parts.iter().map(Vec::len).collect::<Vec<_>>(), [500, 1]);

    server.client.submit(job().lane("other")).await.unwrap();
    let id = server.client.submit(job()).await.unwrap();
    assert_eq!(next!(peer, ShapeDelta).operation, Insert);
    run_one(&server).await;
    assert_eq!(
        seen(&mut peer, LANE).await.deltas,
        [(Update, id, Some(State::Active)), (Update, id, Some(State::Completed))]
    );
}

async fn a_view_resumes_by_its_clock_on_any_server(store: Store) {
    let (one, other) =
        (TestServer::start(&store, Config::default()).await, TestServer::start(&store, Config::default()).await);
    let clock = seen(&mut Peer::open(&one.url, watching("", LANE, None)).await, LANE).await.clock;
    let id = one.client.submit(job()).await.unwrap();
    run_one(&one).await;

    let resumed = seen(&mut Peer::open(&other.url, watching("", LANE, Some(&clock))).await, LANE).await;
    let life =
        [(Insert, id, Some(State::Waiting)), (Update, id, Some(State::Active)), (Update, id, Some(State::Completed))];
    assert_eq!((resumed.parts.len(), &resumed.deltas[..], resumed.clock[LSN]), (0, &life[..], clock[LSN] + 3));

    let mut foreign = clock.clone();
    foreign.insert("0".into(), 0x7f);
    for (shape, clock) in [(LANE, foreign), (LANE, Clock::from([(LSN.into(), 5)])), ("lane:other", clock)] {
        let fresh = seen(&mut Peer::open(&other.url, watching("", shape, Some(&clock))).await, shape).await;
        assert!(fresh.parts.len() == 1 && fresh.clock[LSN] > clock[LSN], "{fresh:?}");
    }
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_clock_spans_the_partitions_of_a_store() {
    let store = Store::at(|_| format!("{}&partitions=16", ff_testkit::with_fresh_namespace(&ff_testkit::valkey_url())));
    let server = TestServer::start(&store, Config::default()).await;
    let submit = async || server.client.submit_batch((0..600).map(|_| job())).await.unwrap();
    submit().await;
    let first = seen(&mut Peer::open(&server.url, watching("", LANE, None)).await, LANE).await;
    let later = [submit().await, submit().await].concat();
    let resumed = seen(&mut Peer::open(&server.url, watching("", LANE, Some(&first.clock))).await, LANE).await;
    assert_eq!((first.snapshot().len(), resumed.parts.len(), resumed.deltas.len()), (600, 0, 1_200));
    assert!(later.iter().all(|submitted| resumed.deltas.contains(&(Insert, submitted.id, Some(State::Waiting)))));
}

async fn executions_enter_and_leave_the_view_of_a_tag(store: Store) {
    let (server, shape) = (TestServer::start(&store, Config::default()).await, "tag:shop:7");
    let id = server.client.submit(job().tags([("shop", "7")])).await.unwrap();
    server.client.submit(job().tags([("shop", "8")])).await.unwrap();
    let mut peer = Peer::open(&server.url, watching("", shape, None)).await;
    assert_eq!(seen(&mut peer, shape).await.snapshot(), [id]);
    let set = |key, value| TagChange::new().set([(key, value)]);
    for change in
        [set("shop", "8"), set("shop", "7"), set("rush", "yes"), TagChange::new().clear(["shop"]), set("rush", "no")]
    {
        server.client.backend().change_tags(id, change).await.unwrap();
    }
    let operations: Vec<_> = seen(&mut peer, shape).await.deltas.iter().map(|delta| delta.0).collect();
    assert_eq!(operations, [Delete, Insert, Update, Delete]);
}

async fn a_flow_may_be_watched_before_it_exists(store: Store) {
    let (server, flow) = (TestServer::start(&store, Config::default()).await, FlowId::generate());
    let shape = format!("flow:{flow}");
    let mut peer = Peer::open(&server.url, watching("", &shape, None)).await;
    assert_eq!(seen(&mut peer, &shape).await.snapshot(), []);
    let member = |name| NewMember::new(name, NewExecution::new("job"));
    let mut graph = FlowGraph::new(vec![member("a"), member("b").after(["a"])]);
    graph.flow.id = Some(flow);
    let members = server.client.backend().submit_flow(graph).await.unwrap().members;
    server.client.submit(job().priority(-1)).await.unwrap();
    run_one(&server).await;

    let deltas = seen(&mut peer, &shape).await.deltas;
    let states = |id| deltas.iter().filter(|delta| delta.1 == id).filter_map(|delta| delta.2).collect::<Vec<_>>();
    assert_eq!(states(members[0].id), [State::Waiting, State::Active, State::Completed]);
    assert_eq!((states(members[1].id), deltas.len()), (vec![State::Blocked, State::Waiting], 5));
    peer.send(ResyncRequest::new(ResyncReason::CorruptedState, 0, "")).await;
    assert_eq!(seen(&mut peer, &shape).await.snapshot(), [members[0].id, members[1].id]);
}

async fn trimming_deletes_and_a_trimmed_log_brings_a_snapshot(store: Store) {
    let mut config = Config::default();
    config.maintenance = false;
    let store = store.with_test_clock();
    let server = TestServer::start(&store, config).await;
    let backend = server.client.backend();
    let mut peer = Peer::open(&server.url, watching("", LANE, None)).await;
    let old_clock = seen(&mut peer, LANE).await.clock;
    let done = server.client.submit(job()).await.unwrap();
    run_one(&server).await;
    let waiting = server.client.submit(job()).await.unwrap();
    seen(&mut peer, LANE).await;

    backend.test_clock().unwrap().advance(Duration::from_hours(25));
    while backend.maintain().await.unwrap().next_due_ms == Some(0) {}
    assert_eq!(seen(&mut peer, LANE).await.deltas, [(Delete, done, None)]);
    let late = seen(&mut Peer::open(&server.url, watching("", LANE, Some(&old_clock))).await, LANE).await;
    assert_eq!((late.restarts, late.snapshot()), (1, vec![waiting]));
}

async fn a_confined_token_sees_only_its_lanes(store: Store) {
    let (server, shape) = (TestServer::start(&store, authenticated()).await, "tag:shop:7");
    let submit = async |lane| server.client.submit(job().lane(lane).tags([("shop", "7")])).await.unwrap();
    let (own, foreign) = (submit("a").await, submit("b").await);
    let mut peer = Peer::open(&server.url, watching(&confined_token(&["a", "c"]), shape, None)).await;
    assert_eq!(seen(&mut peer, shape).await.snapshot(), [own]);
    let (_, later) = (submit("b").await, submit("c").await);
    let narrow = seen(&mut peer, shape).await;
    assert_eq!(narrow.deltas, [(Insert, later, Some(State::Waiting))]);
    peer.send(ShapeSubscribe::new(Shape::new("b", 0, ShapeType::lane("b"), "", Vec::new()))).await;
    assert_eq!(next!(peer, ShapeSnapshot).code, "forbidden");

    // Other lanes make another view, whether they come with a new connection or a new token.
    let mut again = Peer::open(&server.url, watching(&confined_token(&["b"]), shape, Some(&narrow.clock))).await;
    assert!(seen(&mut again, shape).await.snapshot().contains(&foreign));
    peer.send(TokenRefresh::new(Token(confined_token(&["c"])))).await;
    next!(peer, TokenRefreshAck);
    assert_eq!(seen(&mut peer, shape).await.snapshot(), [later]);
    peer.send(TokenRefresh::new(Token(token(&[Scope::Submit])))).await;
    next!(peer, TokenRefreshAck);
    assert_eq!(next!(peer, ShapeSnapshot).code, "forbidden");
}

#[tokio::test]
async fn a_field_filter_thins_the_documents_and_unsubscribing_ends_them() {
    let server = TestServer::open().await;
    let id = server.client.submit(job()).await.unwrap();
    let mut peer = Peer::open(&server.url, hello("")).await;
    peer.send(ShapeSubscribe::new(Shape::new("mine", 0, ShapeType::lane("default"), "", ["priority"]))).await;
    let read = |bytes: &[u8]| rmp_serde::from_slice::<Value>(bytes).unwrap();
    assert_eq!(read(&next!(peer, ShapeSnapshot).data), json!([{"id": id, "priority": 0}]));
    next!(peer, VectorClockSync);
    server.client.backend().change_priority(id, 5).await.unwrap();
    assert_eq!(read(&next!(peer, ShapeDelta).delta), json!({"id": id, "priority": 5}));
    next!(peer, VectorClockSync);

    peer.send(ShapeUnsubscribe::new("mine")).await;
    peer.send(VectorClockSync::new(Clock::new(), 1).shape_id("mine")).await;
    assert_eq!(next!(peer, ShapeSnapshot).code, "not_found");
}

#[tokio::test]
async fn a_bad_shape_is_refused_and_the_session_goes_on() {
    let server = TestServer::open().await;
    let mut peer = Peer::open(&server.url, watching("", "mine", None)).await;
    assert!(next!(peer, ShapeSnapshot).error.unwrap().contains("lane:NAME"));
    let lane = || ShapeType::lane("default");
    for (shape, words) in [
        (Shape::new("", 0, lane(), "", Vec::new()), "shape_id"),
        (Shape::new("a", 7, lane(), "", Vec::new()), "tenant_id"),
        (Shape::new("a", 0, lane(), "", ["payload"]), "\"payload\" is not one of"),
        (Shape::new("a", 0, ShapeType::lane(""), "", Vec::new()), "empty"),
    ] {
        peer.send(ShapeSubscribe::new(shape)).await;
        assert!(next!(peer, ShapeSnapshot).error.unwrap().contains(words));
    }
    peer.send_all((0..=SHAPES).map(|id| ShapeSubscribe::new(Shape::new(id.to_string(), 0, lane(), "", Vec::new()))))
        .await;
    while !matches!(peer.next().await, Message::ShapeSnapshot(refusal) if refusal.code == "limit_exceeded") {}
}

async fn throttled(server: &TestServer, rate: u64) -> Peer {
    let mut peer = Peer::open(&server.url, watching("", LANE, None)).await;
    peer.send(Throttle::new(true, 0, rate)).await;
    seen(&mut peer, LANE).await;
    peer
}

#[tokio::test]
async fn a_throttle_slows_the_views_and_nothing_else_until_it_is_lifted() {
    let server = TestServer::open().await;
    let (mut peer, started) = (throttled(&server, 0).await, Instant::now());
    server.client.submit_batch((0..50).map(|_| job())).await.unwrap();
    assert_eq!(seen(&mut peer, LANE).await.deltas.len(), 50);
    assert!(started.elapsed() >= Duration::from_millis(450), "50 documents at 100 a second");

    // At this rate the test would run out of patience.
    peer.send_all([Message::from(Throttle::new(true, 0, 1)), PingPong::new(1, false).into()]).await;
    next!(peer, PingPong);
    server.client.submit_batch((0..300).map(|_| job())).await.unwrap();
    peer.send(PingPong::new(2, false)).await;
    let mut early = 0;
    while matches!(peer.next().await, Message::ShapeDelta(_)) {
        early += 1;
    }
    peer.send(Throttle::new(false, 0, 0)).await;
    assert_eq!(seen(&mut peer, LANE).await.deltas.len() + early, 300);
}

#[tokio::test]
async fn a_client_that_keeps_losing_ground_gets_a_snapshot_in_place_of_its_backlog() {
    let mut config = Config::default();
    config.client_timeout = Duration::from_secs(3);
    let server = TestServer::with(config).await;
    let mut peer = throttled(&server, 50).await;
    server.client.submit_batch((0..500).map(|_| job())).await.unwrap();
    let mut deltas = 0;
    while matches!(peer.next().await, Message::ShapeDelta(_)) {
        deltas += 1;
    }
    let snapshot = next!(peer, ShapeSnapshot);
    assert!(deltas < 250 && snapshot.snapshot_lsn > deltas + 1 && snapshot.doc_count == 500, "{deltas} deltas");
}

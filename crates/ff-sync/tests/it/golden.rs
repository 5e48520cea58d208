//! One example of everything that goes on the wire, and its frozen bytes.

use std::collections::BTreeMap;

use ff_core::{
    Bytes, Debounce, Execution, ExecutionId, Failure, FlowId, NewExecution, QuotaRef, RetryPolicy, State, Timestamp,
};
use ff_sync::{Command, Document, ShapeType, wire::*};
use ff_testkit::golden;

pub const ID: ExecutionId =
    ExecutionId::from_bytes(*b"\x01\x9b\x00\x00\x00\x00\x70\x00\x80\x00\x00\x00\x00\x00\x00\x2a");
const FLOW: FlowId = FlowId::from_bytes(*ID.as_bytes());
const NOON: i64 = 1_800_000_000_000;

pub fn submission_with_every_field() -> NewExecution {
    let time = Timestamp::from_millis(NOON);
    (NewExecution::new("refund").lane("shop").id(ID).payload(&b"\xff\x00"[..]).priority(-3))
        .delay_ms(1_u64)
        .run_at(time)
        .deadline_at(time)
        .timeout_ms(2_u64)
        .idempotency_key("once")
        .idempotency_window_ms(3_u64)
        .unique_key("only")
        .debounce(Debounce::new("burst", 4_u64))
        .tags([("shop", "7")])
        .capabilities(["gpu"])
        .retry(RetryPolicy::new().max_attempts(5_u32))
        .max_reclaims(6_u32)
        .quota(QuotaRef::new("api").key("tenant"))
        .budget("llm")
        .traceparent("parent")
        .tracestate("state")
}

pub fn commands() -> [(&'static str, Command); 4] {
    [
        ("submit", Command::Submit(NewExecution::new("refund").id(ID).payload("{}"))),
        ("submit-whole", Command::Submit(submission_with_every_field())),
        ("signal", Command::signal(ID, "approval", "true", "once", Some("till".into()))),
        ("cancel", Command::cancel(ID, "returned")),
    ]
}

pub fn document() -> Document {
    let time = Timestamp::from_millis(NOON);
    let execution = Execution::new(ID, "shop", "refund", State::Failed, time).tags([("shop", "7")]).flow_id(FLOW);
    execution.name("pay").attempt(2_u32).ended_at(time.plus_ms(1)).error(Failure::new("declined")).into()
}

pub fn messages() -> Vec<(&'static str, Message)> {
    let clock = || Clock::from([("lsn".to_owned(), 300)]);
    let (token, bytes) = (|| Token("a.b.c".into()), || Bytes::from_static(b"\x00\xff"));
    let hello = Handshake::new(token(), [("lane:shop", clock())], ["lane:shop"], "0.1.0");
    let taken = Compensation::UniqueViolation { field: "unique_key".into(), conflicting_value: "only".into() };
    let subscribe = |shape| ShapeSubscribe::new(Shape::new("mine", 0, shape, "orders", ["state"])).into();
    let resync = |reason| ResyncRequest::new(reason, 4, EXECUTIONS).into();
    let steps = [(0, 12.0), (1_000, 12.0), (2_000, 24.0), (3_050, 15.0), (4_300, 12.0), (9_000, 0.0), (1 << 40, 1e15)];
    let samples = steps.map(|(time, amount)| Sample::new(series_id("tokens"), NOON + time, amount));
    let mut usage = TimeseriesPush::from_samples("till", "llm", &samples);
    usage.watermarks = BTreeMap::from([(series_id("tokens"), 5)]);
    vec![
        ("handshake", hello.lite_id("till").epoch(9).wire_version(1).into()),
        ("handshake-ack", HandshakeAck::new(true, "s", clock()).server_wire_version(1).into()),
        (
            "handshake-ack-fork",
            HandshakeAck::new(false, "", clock()).error("no").fork_detected(true).code("conflict").into(),
        ),
        ("delta-push", DeltaPush::new(EXECUTIONS, ID.to_string(), bytes(), 3, 4).checksum(checksum(&bytes())).into()),
        ("delta-ack", DeltaAck::new(4, 70_000).into()),
        ("delta-reject", DeltaReject::new(4, "no").into()),
        (
            "delta-reject-duplicate",
            DeltaReject::new(4, "no").compensation(taken).code("conflict").duplicate_of(ID).into(),
        ),
        ("shape-subscribe-lane", subscribe(ShapeType::lane("shop"))),
        ("shape-subscribe-flow", subscribe(ShapeType::Flow(FLOW))),
        ("shape-subscribe-tag", subscribe(ShapeType::tag("shop", "7"))),
        ("shape-snapshot", ShapeSnapshot::new("mine", bytes(), 1, 2).into()),
        ("shape-snapshot-part", ShapeSnapshot::new("mine", bytes(), 1, 2).part(3).more(true).into()),
        ("shape-snapshot-error", ShapeSnapshot::new("mine", bytes(), 0, 0).error("no").code("forbidden").into()),
        ("shape-delta", ShapeDelta::new("mine", EXECUTIONS, ID.to_string(), Operation::Update, bytes(), 2).into()),
        ("shape-unsubscribe", ShapeUnsubscribe::new("mine").into()),
        ("vector-clock-sync", VectorClockSync::new(clock(), 3).into()),
        ("vector-clock-sync-shape", VectorClockSync::new(clock(), 3).shape_id("mine").into()),
        ("timeseries-push", usage.dimensions(["tokens"]).into()),
        ("timeseries-ack", TimeseriesAck::new("llm", 6, 1, 9).into()),
        ("timeseries-ack-error", TimeseriesAck::new("llm", 0, 7, 9).error("no").code("not_found").into()),
        ("resync-gap", resync(ResyncReason::SequenceGap { expected: 4, received: 6 })),
        ("resync-checksum", resync(ResyncReason::ChecksumMismatch { mutation_id: 4 })),
        ("resync-corrupted", resync(ResyncReason::CorruptedState)),
        ("throttle", Throttle::new(true, 500, 50).into()),
        ("token-refresh", TokenRefresh::new(token()).into()),
        ("token-refresh-ack", TokenRefreshAck::new(true).expires_in_secs(60).into()),
        ("ping-pong", PingPong::new(NOON.cast_unsigned(), false).into()),
    ]
}

fn check(name: &str, bytes: &[u8]) -> Vec<u8> {
    golden::check(name, VERSION.into(), bytes);
    golden::read(name, VERSION.into())
}

#[test]
fn golden_frames() {
    for (name, message) in messages() {
        assert_eq!(Message::decode(&check(name, &message.encode().unwrap())).unwrap(), message);
    }
    assert_eq!(Seal::of(&check("sealed", &Message::from(DeltaAck::new(4, 4)).encode_sealed().unwrap())), Seal::Intact);
}

#[test]
fn golden_commands_and_documents() {
    for (name, command) in commands() {
        assert_eq!(Command::decode(&check(&format!("command-{name}"), &command.encode().unwrap())).unwrap(), command);
    }
    assert_eq!(Document::decode(&check("document", &document().encode(&[]).unwrap())).unwrap(), document());
}

#[test]
fn the_hashes_are_the_standard_ones() {
    assert_eq!(checksum(b"123456789"), 0xe306_9283);
    assert_eq!(series_id("foobar"), 0x8594_4171_f739_67e8);
    assert_eq!(extend_digest(extend_digest(0, 1), 2), checksum(&[1, 0, 0, 0, 2, 0, 0, 0]));
}

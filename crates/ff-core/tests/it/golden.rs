//! Each blob's version is read from its own header, so new bytes need a new version on the wire.

use ff_core::codec::cursor::{self, Position, StreamId};
use ff_core::codec::envelope::{self, Json, Rkyv};
use ff_core::codec::handle::{self, BackendTag, HandleFields};
use ff_core::codec::token::{self, Claims};
use ff_testkit::golden;

const EXECUTION: &str = "019b2f6e-7c00-7a11-8b22-3c4d5e6f7081";
const FIELDS: HandleFields<'static> = HandleFields {
    execution_id: EXECUTION,
    attempt_index: 2,
    attempt_id: "attempt-2",
    lease_id: "lease-3",
    lease_epoch: 3,
    lease_ttl_ms: 30_000,
    lane: "café",
    worker: "worker-1",
};

#[test]
fn handles() {
    for tag in [BackendTag::Valkey, BackendTag::Postgres, BackendTag::Sqlite] {
        let bytes = handle::encode(tag, &FIELDS);
        golden::check(&format!("handle-layout{}-{tag}", bytes[0]), bytes[1].into(), &bytes);
        assert_eq!(handle::decode(&bytes), Ok((FIELDS, tag)));
    }
    assert_eq!(handle::decode(&golden::read("handle-layout1", 1)), Ok((FIELDS, BackendTag::Valkey)));
}

#[test]
fn cursors() {
    let id = StreamId { ms: 1_766_000_000_000, seq: 7 };
    for (name, position) in [
        ("cursor-valkey", Position::Valkey(id)),
        ("cursor-postgres", Position::Postgres(1_234_567)),
        ("cursor-sqlite", Position::Sqlite(1_234_567)),
        ("cursor-merged", Position::Merged(vec![id, StreamId::default()])),
    ] {
        // A cursor's tag is its version: a new layout takes a new tag.
        let bytes = cursor::encode(&position);
        golden::check(name, bytes[0].into(), &bytes);
        assert_eq!(cursor::decode(&bytes), Ok(Some(position)));
    }
}

#[test]
fn envelopes() {
    let value = (42u32, "a quote worth keeping".to_owned(), vec![-1i64, 1], Some(true));
    let (json, rkyv) = (envelope::encode::<Json, _>(&value).unwrap(), envelope::encode::<Rkyv, _>(&value).unwrap());
    golden::check("envelope-json", json[4].into(), &json);
    golden::check("envelope-rkyv", rkyv[4].into(), &rkyv);
}

#[test]
fn tokens() {
    use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};

    let execution_id = EXECUTION.parse().unwrap();
    let claims = Claims::new("k1", execution_id, 5, "approval");
    let bytes = BASE64_URL_SAFE_NO_PAD.decode(token::sign(&claims, b"golden")).unwrap();
    golden::check("token", bytes[0].into(), &bytes);
}

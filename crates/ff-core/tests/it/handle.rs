use ff_core::codec::handle::{BackendTag, HandleError, HandleFields, decode, encode};
use proptest::prelude::*;

const FIELDS: HandleFields<'static> = HandleFields {
    execution_id: "e",
    attempt_index: 1,
    attempt_id: "a",
    lease_id: "l",
    lease_epoch: 2,
    lease_ttl_ms: 0x0304,
    lane: "é",
    worker: "",
};
const FIELD_BYTES: &[u8] =
    b"\x01\0\0\0e\x01\0\0\0\x01\0\0\0a\x01\0\0\0l\x02\0\0\0\0\0\0\0\x04\x03\0\0\0\0\0\0\x02\0\0\0\xc3\xa9\0\0\0\0";

#[test]
fn each_backend_writes_the_documented_bytes() {
    for (tag, byte) in [(BackendTag::Valkey, 1), (BackendTag::Postgres, 2), (BackendTag::Sqlite, 3)] {
        assert_eq!(encode(tag, &FIELDS), [&[2, 1, byte], FIELD_BYTES].concat());
    }
}

#[test]
fn the_first_layout_reads_as_valkey() {
    assert_eq!(decode(&[&[1], FIELD_BYTES].concat()), Ok((FIELDS, BackendTag::Valkey)));
}

#[test]
fn each_fault_has_its_own_error() {
    assert_eq!(decode(b""), Err(HandleError::Truncated("layout")));
    assert_eq!(decode(b"\x03"), Err(HandleError::UnknownLayout(3)));
    assert_eq!(decode(b"\x02\x02\x01"), Err(HandleError::UnsupportedWireVersion(2)));
    assert_eq!(decode(b"\x02\x01\x00"), Err(HandleError::UnknownBackend(0)));
    assert_eq!(decode(b"\x01\xff\xff\xff\xffabc"), Err(HandleError::Truncated("execution id")));
    assert_eq!(decode(b"\x01\x01\0\0\0\xff"), Err(HandleError::InvalidUtf8("execution id")));
    assert_eq!(decode(&[&[1], FIELD_BYTES, b"xy"].concat()), Err(HandleError::TrailingBytes(2)));
}

#[test]
fn every_prefix_is_truncated() {
    let bytes = encode(BackendTag::Sqlite, &FIELDS);
    for len in 0..bytes.len() {
        assert!(matches!(decode(&bytes[..len]), Err(HandleError::Truncated(_))), "{len} bytes");
    }
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn round_trips(texts: [String; 5], attempt_index: u32, lease_epoch: u64, lease_ttl_ms: u64) {
        let [execution_id, attempt_id, lease_id, lane, worker] = texts.each_ref().map(String::as_str);
        let fields =
            HandleFields { execution_id, attempt_index, attempt_id, lease_id, lease_epoch, lease_ttl_ms, lane, worker };
        let bytes = encode(BackendTag::Postgres, &fields);
        prop_assert_eq!(decode(&bytes), Ok((fields, BackendTag::Postgres)));
    }

    #[test]
    fn damaged_bytes_are_refused_or_read_as_written(edits in prop::collection::vec((1..45usize, any::<u8>()), 1..4)) {
        let mut bytes = encode(BackendTag::Sqlite, &FIELDS);
        for (at, byte) in edits {
            bytes[at] = byte;
        }
        if let Ok((fields, tag)) = decode(&bytes) {
            prop_assert_eq!(&encode(tag, &fields), &bytes);
        }
    }

    #[test]
    fn noise_is_refused(layout in 0..4u8, noise: Vec<u8>) {
        prop_assert!(decode(&[&[layout], &noise[..]].concat()).is_err());
    }
}

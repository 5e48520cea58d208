use ff_core::codec::cursor::{CursorError, Position, StreamId, decode, encode};
use proptest::prelude::*;

fn positions() -> impl Strategy<Value = Position> {
    let id = || any::<(u64, u64)>().prop_map(|(ms, seq)| StreamId { ms, seq });
    prop_oneof![
        id().prop_map(Position::Valkey),
        any::<i64>().prop_map(Position::Postgres),
        any::<i64>().prop_map(Position::Sqlite),
        prop::collection::vec(id(), 0..20).prop_map(Position::Merged),
    ]
}

#[test]
fn each_backend_writes_the_documented_bytes() {
    let id = StreamId { ms: 0x0102, seq: 3 };
    assert_eq!(encode(&Position::Valkey(id)), b"\x01\0\0\0\0\0\0\x01\x02\0\0\0\0\0\0\0\x03");
    assert_eq!(encode(&Position::Postgres(0x0102)), b"\x02\0\0\0\0\0\0\x01\x02");
    assert_eq!(encode(&Position::Sqlite(7)), b"\x03\0\0\0\0\0\0\0\x07");
    assert_eq!(encode(&Position::Merged(vec![id])), b"\x04\0\x01\0\0\0\0\0\0\x01\x02\0\0\0\0\0\0\0\x03");
}

#[test]
fn the_empty_cursor_has_no_position() {
    assert_eq!(decode(b""), Ok(None));
}

#[test]
fn foreign_and_short_cursors_say_so() {
    let foreign = Position::Sqlite(1).foreign("postgres").to_string();
    assert_eq!(foreign, "foreign cursor: it comes from a sqlite store, and this one is postgres");
    assert_eq!(decode(b"\x02\0").unwrap_err().to_string(), "short cursor: it has 2 bytes and needs 9");
    assert_eq!(decode(b"\x09"), Err(CursorError::UnknownTag(9)));
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn round_trips_at_its_exact_length_only(position in positions()) {
        let mut bytes = encode(&position);
        prop_assert_eq!(decode(&bytes), Ok(Some(position)));
        for len in 1..bytes.len() {
            let is_short = matches!(decode(&bytes[..len]), Err(CursorError::Short { .. }));
            prop_assert!(is_short);
        }
        bytes.push(0);
        prop_assert_eq!(decode(&bytes), Err(CursorError::TrailingBytes(1)));
    }

    #[test]
    fn noise_is_refused_or_read_as_written(tag in 0..6u8, noise in prop::collection::vec(any::<u8>(), 0..20)) {
        let bytes = [&[tag], &noise[..]].concat();
        if let Ok(Some(position)) = decode(&bytes) {
            prop_assert_eq!(encode(&position), bytes);
        }
    }
}

use std::collections::BTreeMap;

use ff_core::codec::envelope::{CodecId, EnvelopeError, Json, Rkyv, decode, encode, parse, wrap};
use proptest::prelude::*;

type Value = (u64, String, Vec<i32>, Option<bool>);

#[test]
fn json_is_written_after_the_documented_header() {
    assert_eq!(encode::<Json, _>(&[1, 2]).unwrap(), b"SYRS\x01\x01[1,2]");
}

#[test]
fn the_payload_may_be_empty() {
    let envelope = parse(b"SYRS\x01\x02").unwrap();
    assert_eq!((envelope.codec, envelope.payload), (CodecId::Rkyv, &b""[..]));
    assert_eq!(decode::<Rkyv, ()>(&encode::<Rkyv, _>(&()).unwrap()), Ok(()));
}

#[test]
fn header_faults_are_reported_in_order() {
    let fault = |bytes: &[u8]| decode::<Json, u8>(bytes).unwrap_err();
    assert_eq!(fault(b""), EnvelopeError::MissingMagic);
    assert_eq!(fault(b"SYR"), EnvelopeError::MissingMagic);
    assert_eq!(fault(b"SYRX\x09\x09"), EnvelopeError::MissingMagic);
    assert_eq!(fault(b"SYRS"), EnvelopeError::Truncated);
    assert_eq!(fault(b"SYRS\x09"), EnvelopeError::Truncated);
    assert_eq!(fault(b"SYRS\x09\x09"), EnvelopeError::UnsupportedVersion(9));
    assert_eq!(fault(b"SYRS\x01\x00"), EnvelopeError::UnknownCodec(0));
    assert_eq!(
        fault(b"SYRS\x01\x02"),
        EnvelopeError::CodecMismatch { stored: CodecId::Rkyv, requested: CodecId::Json }
    );
    assert!(matches!(fault(b"SYRS\x01\x011 2"), EnvelopeError::Decode { codec: CodecId::Json, .. }));
}

#[test]
fn a_value_that_json_cannot_hold_is_an_error() {
    let refused = encode::<Json, _>(&BTreeMap::from([((1, 2), 3)]));
    assert!(matches!(refused, Err(EnvelopeError::Encode { codec: CodecId::Json, .. })));
}

#[test]
fn rkyv_payloads_are_validated() {
    let refused = decode::<Rkyv, bool>(b"SYRS\x01\x02\x07");
    assert!(matches!(refused, Err(EnvelopeError::Decode { codec: CodecId::Rkyv, .. })));
}

#[test]
fn rkyv_reads_at_any_address() {
    let value = (u128::MAX - 1, "a string too long to be stored inline".to_owned());
    let bytes = encode::<Rkyv, _>(&value).unwrap();
    for shift in 0..16 {
        let shifted = [&vec![0; shift][..], &bytes].concat();
        assert_eq!(decode::<Rkyv, (u128, String)>(&shifted[shift..]).as_ref(), Ok(&value));
    }
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn both_codecs_round_trip(value: Value) {
        prop_assert_eq!(&decode::<Json, Value>(&encode::<Json, _>(&value)?)?, &value);
        prop_assert_eq!(&decode::<Rkyv, Value>(&encode::<Rkyv, _>(&value)?)?, &value);
    }

    #[test]
    fn any_payload_is_borrowed_whole_and_noise_is_no_value(payload: Vec<u8>) {
        let (json, rkyv) = (wrap(CodecId::Json, &payload), wrap(CodecId::Rkyv, &payload));
        prop_assert_eq!(parse(&json)?.payload, &payload);
        prop_assert!(decode::<Json, Value>(&json).is_err());
        prop_assert!(decode::<Rkyv, Value>(&rkyv).is_err());
    }

    #[test]
    fn a_damaged_archive_is_a_value_or_a_typed_error(value: Value, at: prop::sample::Index, byte: u8) {
        let mut bytes = encode::<Rkyv, _>(&value)?;
        let payload = &mut bytes[6..];
        *at.get_mut(payload) = byte;
        let is_typed = matches!(decode::<Rkyv, Value>(&bytes), Ok(_) | Err(EnvelopeError::Decode { .. }));
        prop_assert!(is_typed);
    }
}

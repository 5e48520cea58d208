use ff_core::Bytes;
use ff_sync::wire::*;
use proptest::{collection::vec, prelude::*, sample::Index};
use serde_json::json;

use crate::{golden::messages, seeded};

fn frame(code: u8, body: &[u8]) -> Vec<u8> {
    [&[code][..], &(body.len() as u32).to_le_bytes(), body].concat()
}

fn decode(code: u8, body: serde_json::Value) -> Result<Message, FrameError> {
    Message::decode(&frame(code, &rmp_serde::to_vec(&body).unwrap()))
}

#[test]
fn a_frame_is_a_type_a_length_and_a_map_with_named_fields() {
    let ack = Message::from(DeltaAck::new(4, 256)).encode().unwrap();
    assert_eq!(ack, b"\x11\x15\x00\x00\x00\x82\xabmutation_id\x04\xa3lsn\xcd\x01\x00");
}

#[test]
fn each_fault_has_its_own_error() {
    let ack = Message::from(DeltaAck::new(4, 4)).encode().unwrap();
    assert_eq!(Message::decode(&ack[..4]), Err(FrameError::Short { found: 4, expected: 5 }));
    assert_eq!(Message::decode(&ack[..9]), Err(FrameError::Short { found: 9, expected: ack.len() }));
    assert_eq!(Message::decode(&[&ack[..], b"xy"].concat()), Err(FrameError::TrailingBytes(2)));
    assert_eq!(Message::decode(&frame(0x51, b"\x80")), Err(FrameError::UnknownType(0x51)));
    let huge = Err(FrameError::TooLarge { found: u32::MAX as usize, limit: BODY_BYTES });
    assert_eq!(Message::decode(b"\x11\xff\xff\xff\xff"), huge);
    for body in [&b""[..], b"\x80", b"\x92\x04\x04", &[&ack[5..], b"\xc0"].concat(), b"\x81\xa1x\xc6\xff\xff\xff\xff"] {
        let error = Message::decode(&frame(0x11, body)).unwrap_err();
        assert!(matches!(error, FrameError::BadBody { message: "DeltaAck", .. }), "{body:x?}: {error}");
    }
}

#[test]
fn deep_nesting_is_a_bad_body() {
    let body = [&b"\x81\xa1x"[..], &[0x91; 100_000], b"\x00"].concat();
    assert!(matches!(Message::decode(&frame(0x11, &body)), Err(FrameError::BadBody { .. })));
}

#[test]
fn a_message_over_the_limit_is_not_encoded() {
    let push = Message::from(DeltaPush::new("", "", vec![0; BODY_BYTES], 0, 1));
    assert!(matches!(push.encode(), Err(FrameError::TooLarge { limit: BODY_BYTES, .. })));
}

#[test]
fn optional_fields_default_and_unknown_ones_are_ignored() {
    let hello =
        json!({"jwt_token": "", "vector_clock": {}, "subscribed_shapes": [], "client_version": "x", "new": [{}]});
    let expected = Handshake::new(Token::default(), std::collections::BTreeMap::new(), Vec::new(), "x");
    assert_eq!(decode(0x01, hello).unwrap(), expected.into());
}

#[test]
fn bytes_are_also_read_from_arrays_of_integers() {
    let push = json!({"collection": "c", "document_id": "d", "delta": [0, 255], "peer_id": 1, "mutation_id": 2});
    assert_eq!(decode(0x10, push).unwrap(), DeltaPush::new("c", "d", Bytes::from_static(b"\x00\xff"), 1, 2).into());
}

#[test]
fn neither_debug_nor_an_error_shows_a_token() {
    assert!(messages().iter().all(|(_, message)| !format!("{message:?}").contains("a.b.c")));
    let misplaced = json!({"jwt_token": "", "vector_clock": "a.b.c", "subscribed_shapes": [], "client_version": ""});
    assert!(!decode(0x01, misplaced).unwrap_err().to_string().contains("a.b.c"));
}

#[test]
fn a_seal_shows_every_flipped_bit_and_hides_from_those_who_ignore_it() {
    for (name, message) in messages() {
        assert_eq!(Seal::of(&message.encode().unwrap()), Seal::Absent);
        let mut sealed = message.encode_sealed().unwrap();
        assert_eq!((Seal::of(&sealed), Message::decode(&sealed)), (Seal::Intact, Ok(message)));
        for bit in 0..sealed.len() * 8 {
            sealed[bit / 8] ^= 1 << (bit % 8);
            assert_ne!(Seal::of(&sealed), Seal::Intact, "bit {bit} of {name}");
            sealed[bit / 8] ^= 1 << (bit % 8);
        }
    }
}

#[test]
fn every_cut_frame_is_short() {
    for (_, message) in messages() {
        let whole = message.encode().unwrap();
        assert!((0..whole.len()).all(|len| matches!(Message::decode(&whole[..len]), Err(FrameError::Short { .. }))));
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_content_comes_back(text in ".*", bytes in vec(any::<u8>(), 0..400), (a, b, sum) in any::<(u64, u64, u32)>()) {
        let clock = Clock::from([(text.clone(), a)]);
        let messages: [Message; 5] = [
            Handshake::new(Token(text.clone()), [(&*text, clock.clone())], [&*text], &text).lite_id(&text).epoch(b).into(),
            DeltaPush::new(&text, &text, bytes.clone(), a, b).checksum(sum).into(),
            ShapeSnapshot::new(&text, bytes.clone(), a, b).part(a).error(&text).into(),
            ShapeDelta::new(&text, &text, &text, Operation::Delete, bytes, a).into(),
            VectorClockSync::new(clock, b).shape_id(&text).into(),
        ];
        for message in messages {
            prop_assert_eq!(&Message::decode(&message.encode()?)?, &message);
            prop_assert_eq!(&Message::decode(&message.encode_sealed()?)?, &message);
        }
    }

    #[test]
    fn a_damaged_frame_is_an_error_or_a_message_that_comes_back(damage in vec(any::<(Index, u8)>(), 1..4)) {
        for (_, message) in messages() {
            let mut frame = message.encode()?;
            damage.iter().for_each(|(at, byte)| *at.get_mut(&mut frame) = *byte);
            if let Ok(other) = Message::decode(&frame) {
                prop_assert_eq!(Message::decode(&other.encode()?)?, other);
            }
        }
    }
}

#[test]
fn a_frame_or_command_of_countless_tiny_items_is_refused() {
    let names = vec![""; 200_000];
    let error = decode(0x01, json!({"jwt_token": "", "subscribed_shapes": names})).unwrap_err().to_string();
    assert!(error.ends_with("the limit is 100000"), "{error}");
    let delta = rmp_serde::to_vec(&json!({"submit": {"kind": "k", "capabilities": names}})).unwrap();
    assert_eq!(ff_sync::Command::decode(&delta).unwrap_err().code(), "limit_exceeded");
    let large = ff_sync::Command::Submit(ff_core::NewExecution::new("k").payload(Bytes::from(vec![0xa0; 200_000])));
    assert_eq!(ff_sync::Command::decode(&large.encode().unwrap()).unwrap(), large);
}

//! A sync frame that decodes survives being sent again, and so does a command. Nothing inside one panics.

#![no_main]

use ff_sync::{
    Command, Document, ShapeType,
    wire::{HEADER_BYTES, Message, Seal},
};

fn read(frame: &[u8]) {
    let _ = Seal::of(frame);
    let Ok(message) = Message::decode(frame) else { return };
    let sealed = message.encode_sealed().unwrap();
    assert_eq!(Seal::of(&sealed), Seal::Intact);
    assert_eq!(Message::decode(&sealed).as_ref(), Ok(&message));
    if let Message::TimeseriesPush(push) = message {
        let _ = push.samples();
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    read(bytes);
    // With its length put right, so that a mutation which changes it still reaches the body's decoder.
    if let Some((header, body)) = bytes.split_at_checked(HEADER_BYTES) {
        read(&[&header[..1], &(body.len() as u32).to_le_bytes(), body].concat());
    }
    if let Ok(command) = Command::decode(bytes)
        && let Ok(written) = command.encode()
    {
        assert_eq!(Command::decode(&written).unwrap(), command);
    }
    let _ = Command::decode(bytes).and_then(|command| command.validate());
    let _ = Document::decode_all(bytes);
    let _ = String::from_utf8_lossy(bytes).parse::<ShapeType>();
});

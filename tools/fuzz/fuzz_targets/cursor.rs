//! A cursor that decodes has one spelling, and survives being written as text.

#![no_main]

use ff_core::{Cursor, codec::cursor};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(position) = cursor::decode(bytes) {
        assert_eq!(position.as_ref().map(cursor::encode).unwrap_or_default(), bytes);
    }
    let whole = Cursor::from_bytes(bytes.to_vec());
    assert_eq!(whole.to_string().parse::<Cursor>().ok(), Some(whole));
    if let Ok(parsed) = String::from_utf8_lossy(bytes).parse::<Cursor>() {
        let _ = parsed.position();
    }
});

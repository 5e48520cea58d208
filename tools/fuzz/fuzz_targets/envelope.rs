//! An envelope that parses is rebuilt exactly, and a value that either codec reads survives being stored again.

#![no_main]

use ff_core::codec::envelope::{self, Codec, Json, Rkyv};

/// The type in the golden blobs, which seed the corpus.
type Value = (u32, String, Vec<i64>, Option<bool>);

fn round_trip<C: Codec<Value>>(bytes: &[u8]) {
    if let Ok(value) = envelope::decode::<C, Value>(bytes) {
        assert_eq!(envelope::decode::<C, Value>(&envelope::encode::<C, _>(&value).unwrap()), Ok(value));
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(parsed) = envelope::parse(bytes) {
        assert_eq!(envelope::wrap(parsed.codec, parsed.payload), bytes);
    }
    round_trip::<Json>(bytes);
    round_trip::<Rkyv>(bytes);
    let _ = envelope::decode::<Json, serde_json::Value>(bytes);
    let _ = envelope::decode::<Rkyv, Vec<Vec<Option<String>>>>(bytes);
});

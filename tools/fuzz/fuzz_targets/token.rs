//! No text verifies but the one that signing its claims gives.

#![no_main]

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use ff_core::codec::token;

/// It signed the golden blob, which seeds the corpus.
const SECRET: &[u8] = b"golden";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for text in [BASE64_URL_SAFE_NO_PAD.encode(bytes), String::from_utf8_lossy(bytes).into_owned()] {
        if let Some(claims) = token::parse(&text).and_then(|unverified| unverified.verify(SECRET)) {
            assert_eq!(token::sign(&claims, SECRET), text);
        }
    }
});

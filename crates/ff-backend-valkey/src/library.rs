//! The Lua library. Its name comes from its text, so that two releases can share a server.

use std::sync::LazyLock;

use bytes::Bytes;
use sha2::{Digest, Sha256};

const BODY: &str = include_str!(concat!(env!("OUT_DIR"), "/library.lua"));

static NAME: LazyLock<String> = LazyLock::new(|| {
    let version: String = Sha256::digest(BODY).iter().take(4).map(|byte| format!("{byte:02x}")).collect();
    format!("ff_{version}")
});

/// The text for `FUNCTION LOAD`.
pub(crate) fn source() -> Bytes {
    format!("#!lua name={0}\nlocal LIBRARY = '{0}'\n{BODY}", *NAME).into()
}

/// The name under which the server knows `function`.
pub(crate) fn name_of(function: &str) -> Bytes {
    [&NAME, "_", function].concat().into()
}

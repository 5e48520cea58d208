//! The Lua library. Its name comes from its text, so that two releases can share a server.

use std::sync::LazyLock;

use bytes::Bytes;
use sha2::{Digest, Sha256};

use crate::stored::KEPT_OPTIONS;

/// The files under `lua/`, after the list that they share with Rust.
static BODY: LazyLock<String> = LazyLock::new(|| {
    let names: Vec<_> = KEPT_OPTIONS.iter().map(|name| format!("'{name}'")).collect();
    let files = include_str!(concat!(env!("OUT_DIR"), "/library.lua"));
    format!("local KEPT_OPTIONS = {{ {} }}\n{files}", names.join(", "))
});

static NAME: LazyLock<String> = LazyLock::new(|| {
    let version: String = Sha256::digest(BODY.as_bytes()).iter().take(4).map(|byte| format!("{byte:02x}")).collect();
    format!("ff_{version}")
});

/// The text for `FUNCTION LOAD`.
pub(crate) fn source() -> Bytes {
    format!("#!lua name={0}\nlocal LIBRARY = '{0}'\n{1}", *NAME, *BODY).into()
}

/// The name under which the server knows `function`.
pub(crate) fn name_of(function: &str) -> Bytes {
    [&NAME, "_", function].concat().into()
}

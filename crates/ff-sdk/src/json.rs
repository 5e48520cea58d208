//! Payloads and results as JSON.

use std::fmt::Display;

use ff_core::Bytes;
use serde::{Serialize, de::DeserializeOwned};

use crate::{Error, Result};

pub(crate) fn encode<T: Serialize + ?Sized>(what: &'static str, value: &T) -> Result<Bytes> {
    serde_json::to_vec(value).map(Bytes::from).map_err(|error| Error::Encode { what, detail: error.to_string() })
}

/// No bytes read as `null`, so that work submitted without a payload fits `()` and `Option`.
pub(crate) fn decode<T: DeserializeOwned>(what: impl Display, bytes: &[u8]) -> Result<T> {
    serde_json::from_slice(if bytes.is_empty() { b"null" } else { bytes }).map_err(|error| Error::Decode {
        what: what.to_string(),
        expected: std::any::type_name::<T>(),
        detail: error.to_string(),
    })
}

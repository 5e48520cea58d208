//! Values that only Rust can change: eight random bytes that change with every write, then the header of the
//! record's format and MessagePack.

use bytes::Bytes;
use ff_core::{Result, random_nonce};
use ff_rules::version::{HEADER, decode};
use serde::{Serialize, de::DeserializeOwned};

use crate::wire::{FromReply, Reply};

const VERSION_BYTES: usize = 8;

pub(crate) struct Versioned<T> {
    pub version: Bytes,
    pub value: T,
}

impl<T: Serialize + DeserializeOwned> Versioned<T> {
    /// The bytes of a new version.
    pub fn encode(value: &T) -> Bytes {
        let mut bytes = [&random_nonce().to_be_bytes()[..], &HEADER].concat();
        rmp_serde::encode::write_named(&mut bytes, value).expect("stored shapes always fit MessagePack");
        bytes.into()
    }

    pub fn version_of(bytes: &Bytes) -> Bytes {
        bytes.slice(..bytes.len().min(VERSION_BYTES))
    }

    pub fn decode(bytes: &Bytes) -> Result<Self> {
        let version = Self::version_of(bytes);
        let value = decode(&bytes[version.len()..]).map_err(|why| why.error("a stored schedule or keyring"))?;
        Ok(Self { version, value })
    }
}

impl<T: Serialize + DeserializeOwned> FromReply for Versioned<T> {
    fn from_reply(reply: Reply) -> Result<Self> {
        Self::decode(&reply.read()?)
    }
}

//! Values that only Rust can change: eight random bytes that change with every write, then MessagePack.

use bytes::Bytes;
use ff_core::{EngineError, Result, random_nonce};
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
        let mut bytes = random_nonce().to_be_bytes().to_vec();
        rmp_serde::encode::write_named(&mut bytes, value).expect("stored shapes always fit MessagePack");
        bytes.into()
    }

    pub fn version_of(bytes: &Bytes) -> Bytes {
        bytes.slice(..bytes.len().min(VERSION_BYTES))
    }

    pub fn decode(bytes: &Bytes) -> Result<Self> {
        let version = Self::version_of(bytes);
        let value = rmp_serde::from_slice(&bytes[version.len()..]);
        Ok(Self {
            version,
            value: value.map_err(|_| EngineError::corruption("a stored schedule or keyring is damaged"))?,
        })
    }
}

impl<T: Serialize + DeserializeOwned> FromReply for Versioned<T> {
    fn from_reply(reply: Reply) -> Result<Self> {
        Self::decode(&reply.read()?)
    }
}

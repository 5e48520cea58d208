//! The keys that sign and verify waitpoint tokens.

use std::fmt;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{
    EngineError, Result, Seeded, Timestamp,
    codec::token::{self, Claims},
    limits,
};

/// A secret that signs waitpoint tokens, and the id by which tokens name it.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SigningKey {
    /// Up to 32 ASCII letters, digits, `_` or `-`.
    pub id: String,
    /// From 32 to 256 bytes.
    pub secret: Bytes,
}

impl SigningKey {
    /// A key from its parts.
    pub fn new(id: impl Into<String>, secret: impl Into<Bytes>) -> Self {
        Self { id: id.into(), secret: secret.into() }
    }

    /// A random key with a random id.
    pub fn generate() -> Result<Self> {
        let mut secret = vec![0; 32];
        getrandom::fill(&mut secret).map_err(|error| EngineError::transport("system", error.to_string()))?;
        Ok(Self::new(format!("k{:08x}", crate::id::random_nonce() >> 20), secret))
    }

    /// Checks the id and the secret's length.
    pub fn validate(&self) -> Result<()> {
        let plain = self.id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
        if !plain || !(1..=32).contains(&self.id.len()) {
            return Err(EngineError::invalid("a key id is 1 to 32 ASCII letters, digits, _ or -"));
        }
        limits::check_range("the secret's length in bytes", self.secret.len(), 32..=256)
    }
}

impl fmt::Debug for SigningKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SigningKey").field("id", &self.id).finish_non_exhaustive()
    }
}

/// The current signing key and those being retired, as a backend stores them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Keyring {
    current: SigningKey,
    retiring: Vec<(SigningKey, Timestamp)>,
}

impl Keyring {
    /// A ring of one key.
    pub fn new(key: SigningKey) -> Self {
        Self { current: key, retiring: Vec::new() }
    }

    /// The id of the key that signs.
    pub fn current_id(&self) -> &str {
        &self.current.id
    }

    /// The answer to an attempt to seed `key` when this ring is stored already.
    pub fn already_seeded(&self, key: &SigningKey) -> Seeded {
        Seeded::new(true, self.current.secret == key.secret)
    }

    /// Makes `key` current and returns the id of the key it replaces, or `None` if it was current already.
    /// Every older key stops within `grace_ms`, so that a short grace also ends an earlier, longer one.
    pub fn rotate(&mut self, key: SigningKey, grace_ms: u64, now: Timestamp) -> Result<Option<String>> {
        key.validate()?;
        limits::check_duration("grace_ms", grace_ms, 0)?;
        if key == self.current {
            return Ok(None);
        }
        self.retiring.retain(|(_, until)| *until > now);
        if self.secret(&key.id, now).is_some() {
            return Err(EngineError::conflict(format!("the key id {:?} is in use; choose another", key.id)));
        }
        let (previous, end) = (std::mem::replace(&mut self.current, key), now.plus_ms(grace_ms));
        let previous_id = previous.id.clone();
        self.retiring.push((previous, end));
        self.retiring.iter_mut().for_each(|(_, until)| *until = end.min(*until));
        Ok(Some(previous_id))
    }

    /// The token of one waitpoint, under the current key.
    pub fn sign(&self, execution: crate::ExecutionId, waitpoint: &str, nonce: u64) -> String {
        let key_id = self.current.id.clone();
        let claims = Claims { key_id, execution_id: execution.into(), nonce, waitpoint: waitpoint.to_owned() };
        token::sign(&claims, &self.current.secret)
    }

    /// What a token says, if a key that still counts at `now` signed it.
    pub fn verify(&self, token: &str, now: Timestamp) -> Result<Claims> {
        let verified = token::parse(token).and_then(|unverified| {
            let secret = self.secret(unverified.key_id(), now)?;
            unverified.verify(secret)
        });
        verified.ok_or_else(EngineError::invalid_token)
    }

    fn secret(&self, id: &str, now: Timestamp) -> Option<&[u8]> {
        let retiring = self.retiring.iter().filter(|(_, until)| *until > now).map(|(key, _)| key);
        [&self.current].into_iter().chain(retiring).find(|key| key.id == id).map(|key| &key.secret[..])
    }
}

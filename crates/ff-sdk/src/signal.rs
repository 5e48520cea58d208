//! The builder for a signal that a client sends.

use ff_core::{Bytes, NewSignal};
use serde::Serialize;

use crate::{Result, json};

/// A signal to send.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Signal(NewSignal);

impl Signal {
    /// A signal to send by token, which says what it is for.
    pub fn new() -> Self {
        Self::default()
    }

    /// A signal for whatever waits for `name`.
    pub fn named(name: impl Into<String>) -> Self {
        Self(NewSignal::new().name(name.into()))
    }

    /// What the handler gets, as JSON.
    pub fn json<T: Serialize + ?Sized>(self, value: &T) -> Result<Self> {
        Ok(self.bytes(json::encode("signal", value)?))
    }

    /// What the handler gets, as it is.
    pub fn bytes(self, payload: impl Into<Bytes>) -> Self {
        Self(self.0.payload(payload.into()))
    }

    /// Sending this key again changes nothing.
    pub fn idempotency_key(self, key: impl Into<String>) -> Self {
        Self(self.0.idempotency_key(key.into()))
    }

    /// Who sends it. The engine takes the sender's word.
    pub fn source(self, source: impl Into<String>) -> Self {
        Self(self.0.source(source.into()))
    }
}

impl From<Signal> for NewSignal {
    fn from(signal: Signal) -> Self {
        signal.0
    }
}

//! Bytes that callers hold without looking inside: lease handles and event cursors. Both are base64url in text.

use std::{fmt, str::FromStr};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use bytes::Bytes;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use uuid::Uuid;

use crate::{
    EngineError, ExecutionId, Result,
    codec::{
        cursor::{self, Position},
        handle::{self, BackendTag, HandleFields},
    },
};

words! {
    /// How a handle came to be.
    pub enum HandleKind {
        /// It starts an initial, retried or replayed attempt.
        Fresh = "fresh",
        /// It continues an attempt that was suspended, delayed or handed back.
        Resumed = "resumed",
        /// Its lease was given up by a suspension.
        Suspended = "suspended",
        /// It starts an attempt that takes over from a lost lease.
        Reclaimed = "reclaimed",
    }
}

model! {
    /// What a write must match in the stored lease.
    #[derive(Copy, Eq, Hash)]
    pub struct Fence {
        /// The leased execution.
        execution_id: ExecutionId,
        /// The id of the attempt's first lease.
        attempt_id: u64,
        /// Random for each lease.
        lease_id: u64,
        /// Rises with each lease.
        lease_epoch: u64,
    }
}

/// What a worker holds for its lease. Its text is the bytes alone, so a parsed handle's kind is always fresh.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Handle {
    kind: HandleKind,
    bytes: Bytes,
}

impl Handle {
    /// Wraps bytes from [`as_bytes`](Self::as_bytes), unchecked.
    pub fn from_bytes(kind: HandleKind, bytes: impl Into<Bytes>) -> Self {
        Self { kind, bytes: bytes.into() }
    }

    /// Makes the handle for a new lease.
    pub fn issue(
        backend: BackendTag,
        kind: HandleKind,
        fence: Fence,
        attempt_index: u32,
        lease_ttl_ms: u64,
        lane: &str,
        worker: &str,
    ) -> Self {
        let mut buffer = Uuid::encode_buffer();
        let fields = HandleFields {
            execution_id: Uuid::from(fence.execution_id).hyphenated().encode_lower(&mut buffer),
            attempt_index,
            attempt_id: &format!("{:013x}", fence.attempt_id),
            lease_id: &format!("{:013x}", fence.lease_id),
            lease_epoch: fence.lease_epoch,
            lease_ttl_ms,
            lane,
            worker,
        };
        Self::from_bytes(kind, handle::encode(backend, &fields))
    }

    /// How the handle came to be.
    pub fn kind(&self) -> HandleKind {
        self.kind
    }

    /// The encoded handle.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The same lease under another kind.
    #[must_use]
    pub fn with_kind(&self, kind: HandleKind) -> Self {
        Self { kind, bytes: self.bytes.clone() }
    }

    /// The fence, whichever backend issued the handle.
    pub fn fence(&self) -> Result<Fence> {
        fence_of(&handle::decode(&self.bytes)?.0)
    }

    /// The fence, if `backend` issued the handle.
    pub fn fence_for(&self, backend: BackendTag) -> Result<Fence> {
        let (fields, issuer) = handle::decode(&self.bytes)?;
        if issuer != backend {
            return Err(EngineError::invalid(format!("this handle is from {issuer:?}, but the store is {backend:?}")));
        }
        fence_of(&fields)
    }
}

fn fence_of(fields: &HandleFields<'_>) -> Result<Fence> {
    let damaged = |what| EngineError::corruption(format!("the handle's {what} is damaged"));
    let number = |text, what| u64::from_str_radix(text, 16).map_err(|_| damaged(what));
    Ok(Fence {
        execution_id: fields.execution_id.parse().map_err(|_| damaged("execution id"))?,
        attempt_id: number(fields.attempt_id, "attempt id")?,
        lease_id: number(fields.lease_id, "lease id")?,
        lease_epoch: fields.lease_epoch,
    })
}

// A handle is enough to write to its execution, so logs get none of it.
impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Handle").field("kind", &self.kind).finish_non_exhaustive()
    }
}

/// A place in the event feeds. The default, empty cursor means "from now".
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Cursor {
    bytes: Bytes,
}

impl Cursor {
    /// Wraps bytes from [`as_bytes`](Self::as_bytes), unchecked.
    pub fn from_bytes(bytes: impl Into<Bytes>) -> Self {
        Self { bytes: bytes.into() }
    }

    /// The cursor at a backend's position.
    pub fn at(position: &Position) -> Self {
        Self::from_bytes(cursor::encode(position))
    }

    /// The position, or `None` for "from now".
    pub fn position(&self) -> Result<Option<Position>> {
        Ok(cursor::decode(&self.bytes)?)
    }

    /// The encoded cursor.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }
}

macro_rules! base64_text {
    ($name:ident, $what:literal, $wrap:expr) => {
        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(&URL_SAFE_NO_PAD.encode(&self.bytes))
            }
        }

        impl FromStr for $name {
            type Err = EngineError;

            fn from_str(text: &str) -> Result<Self> {
                let bytes = URL_SAFE_NO_PAD.decode(text.trim_end_matches('='));
                bytes.map($wrap).map_err(|_| EngineError::invalid(concat!("the ", $what, " is not base64url")))
            }
        }

        #[cfg(feature = "openapi")]
        impl utoipa::PartialSchema for $name {
            fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
                String::schema()
            }
        }

        #[cfg(feature = "openapi")]
        impl utoipa::ToSchema for $name {}

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
            }
        }
    };
}

base64_text!(Handle, "handle", |bytes| Handle::from_bytes(HandleKind::Fresh, bytes));
base64_text!(Cursor, "cursor", Cursor::from_bytes);

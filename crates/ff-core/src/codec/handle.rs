//! What a worker holds for its lease.
//!
//! Integers are little-endian, and a string is a `u32` byte length followed by UTF-8.

use std::fmt;

const LAYOUT_V1: u8 = 0x01;
const LAYOUT_V2: u8 = 0x02;
const WIRE_VERSION: u8 = 0x01;

/// The kind of store that issued a handle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[repr(u8)]
pub enum BackendTag {
    /// Valkey or Redis.
    Valkey = 0x01,
    /// Postgres.
    Postgres = 0x02,
    /// SQLite.
    Sqlite = 0x03,
}

impl BackendTag {
    fn from_byte(byte: u8) -> Option<Self> {
        [Self::Valkey, Self::Postgres, Self::Sqlite].into_iter().find(|tag| *tag as u8 == byte)
    }
}

impl fmt::Display for BackendTag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Valkey => "valkey",
            Self::Postgres => "postgres",
            Self::Sqlite => "sqlite",
        })
    }
}

/// The contents of a handle, in the order they are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HandleFields<'a> {
    /// The leased execution.
    pub execution_id: &'a str,
    /// The attempt's place in the execution's history, from 0.
    pub attempt_index: u32,
    /// The attempt, as part of the fence.
    pub attempt_id: &'a str,
    /// The lease, as part of the fence.
    pub lease_id: &'a str,
    /// Rises with each lease on the execution.
    pub lease_epoch: u64,
    /// The lease length that was asked for.
    pub lease_ttl_ms: u64,
    /// The execution's lane.
    pub lane: &'a str,
    /// The worker instance that holds the lease.
    pub worker: &'a str,
}

/// Why some bytes are not a handle.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum HandleError {
    /// The bytes end inside the named field.
    #[error("the handle ends inside its {0}")]
    Truncated(&'static str),
    /// The first byte names no known layout.
    #[error("the handle has unknown layout {0:#04x}")]
    UnknownLayout(u8),
    /// The handle comes from a release with another wire version.
    #[error("the handle has wire version {0}, and this release reads version {WIRE_VERSION}")]
    UnsupportedWireVersion(u8),
    /// The tag names no known backend.
    #[error("the handle has unknown backend tag {0:#04x}")]
    UnknownBackend(u8),
    /// The named field is not text.
    #[error("the handle's {0} is not UTF-8")]
    InvalidUtf8(&'static str),
    /// This many bytes follow the last field.
    #[error("{0} unexpected bytes follow the handle")]
    TrailingBytes(usize),
}

/// Writes a handle in the current layout.
///
/// # Panics
///
/// If a string is 4 GiB or longer. The engine's limits keep each far below that.
pub fn encode(tag: BackendTag, fields: &HandleFields<'_>) -> Vec<u8> {
    let texts = [fields.execution_id, fields.attempt_id, fields.lease_id, fields.lane, fields.worker];
    let fixed_len = 3 + size_of::<u32>() + 2 * size_of::<u64>();
    let mut out = Vec::with_capacity(fixed_len + texts.iter().map(|text| 4 + text.len()).sum::<usize>());
    out.extend([LAYOUT_V2, WIRE_VERSION, tag as u8]);
    put_str(&mut out, fields.execution_id);
    out.extend(fields.attempt_index.to_le_bytes());
    put_str(&mut out, fields.attempt_id);
    put_str(&mut out, fields.lease_id);
    out.extend(fields.lease_epoch.to_le_bytes());
    out.extend(fields.lease_ttl_ms.to_le_bytes());
    put_str(&mut out, fields.lane);
    put_str(&mut out, fields.worker);
    out
}

/// Reads a handle in either layout. The first layout has no tag and always means Valkey.
pub fn decode(bytes: &[u8]) -> Result<(HandleFields<'_>, BackendTag), HandleError> {
    let mut reader = Reader(bytes);
    let tag = match reader.array("layout")? {
        [LAYOUT_V1] => BackendTag::Valkey,
        [LAYOUT_V2] => {
            let [version] = reader.array("wire version")?;
            if version != WIRE_VERSION {
                return Err(HandleError::UnsupportedWireVersion(version));
            }
            let [tag] = reader.array("backend tag")?;
            BackendTag::from_byte(tag).ok_or(HandleError::UnknownBackend(tag))?
        }
        [other] => return Err(HandleError::UnknownLayout(other)),
    };
    let fields = HandleFields {
        execution_id: reader.str("execution id")?,
        attempt_index: u32::from_le_bytes(reader.array("attempt index")?),
        attempt_id: reader.str("attempt id")?,
        lease_id: reader.str("lease id")?,
        lease_epoch: u64::from_le_bytes(reader.array("lease epoch")?),
        lease_ttl_ms: u64::from_le_bytes(reader.array("lease length")?),
        lane: reader.str("lane")?,
        worker: reader.str("worker id")?,
    };
    match reader.0.len() {
        0 => Ok((fields, tag)),
        extra => Err(HandleError::TrailingBytes(extra)),
    }
}

pub(super) fn put_str(out: &mut Vec<u8>, text: &str) {
    let len = u32::try_from(text.len()).expect("names are limited to far less than 4 GiB");
    out.extend(len.to_le_bytes());
    out.extend_from_slice(text.as_bytes());
}

/// The bytes not read yet.
pub(super) struct Reader<'a>(pub(super) &'a [u8]);

impl<'a> Reader<'a> {
    pub(super) fn array<const N: usize>(&mut self, field: &'static str) -> Result<[u8; N], HandleError> {
        let (head, rest) = self.0.split_first_chunk().ok_or(HandleError::Truncated(field))?;
        self.0 = rest;
        Ok(*head)
    }

    pub(super) fn str(&mut self, field: &'static str) -> Result<&'a str, HandleError> {
        let len = u32::from_le_bytes(self.array(field)?) as usize;
        let (head, rest) = self.0.split_at_checked(len).ok_or(HandleError::Truncated(field))?;
        self.0 = rest;
        str::from_utf8(head).map_err(|_| HandleError::InvalidUtf8(field))
    }
}

//! A place in an event feed.
//!
//! Integers are big-endian. The empty cursor means "from now".

const VALKEY: u8 = 0x01;
const POSTGRES: u8 = 0x02;
const SQLITE: u8 = 0x03;
const MERGED: u8 = 0x04;
const STREAM_ID_LEN: usize = 16;

/// The id of a Valkey stream entry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StreamId {
    /// The part before the dash.
    pub ms: u64,
    /// The part after the dash.
    pub seq: u64,
}

impl StreamId {
    fn to_bytes(self) -> [u8; STREAM_ID_LEN] {
        (u128::from(self.ms) << 64 | u128::from(self.seq)).to_be_bytes()
    }

    fn from_bytes(bytes: [u8; STREAM_ID_LEN]) -> Self {
        let both = u128::from_be_bytes(bytes);
        Self { ms: (both >> 64) as u64, seq: both as u64 }
    }
}

/// What a cursor holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Position {
    /// A place in the feed of a Valkey deployment with one partition.
    Valkey(StreamId),
    /// An event position in Postgres.
    Postgres(i64),
    /// An event position in SQLite.
    Sqlite(i64),
    /// A place in each partition's feed, in partition order.
    Merged(Vec<StreamId>),
}

impl Position {
    /// The error for handing this position to the `expected` kind of store, which did not issue it.
    pub fn foreign(&self, expected: &'static str) -> CursorError {
        let found = match self {
            Self::Valkey(_) => "valkey",
            Self::Postgres(_) => "postgres",
            Self::Sqlite(_) => "sqlite",
            Self::Merged(_) => "partitioned valkey",
        };
        CursorError::Foreign { found, expected }
    }
}

/// Why a cursor cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CursorError {
    /// Another kind of store issued the cursor.
    #[error("foreign cursor: it comes from a {found} store, and this one is {expected}")]
    Foreign {
        /// The kind of store that issued the cursor.
        found: &'static str,
        /// The kind of store it was handed to.
        expected: &'static str,
    },
    /// The first byte names no known store.
    #[error("foreign cursor: no known store has the tag {0:#04x}")]
    UnknownTag(u8),
    /// The cursor was cut.
    #[error("short cursor: it has {found} bytes and needs {expected}")]
    Short {
        /// Its length.
        found: usize,
        /// The length its layout needs.
        expected: usize,
    },
    /// This many bytes follow the position.
    #[error("{0} unexpected bytes follow the cursor")]
    TrailingBytes(usize),
}

/// Writes a cursor.
///
/// # Panics
///
/// If a merged position has more than 65,535 partitions. A deployment has at most 256.
pub fn encode(position: &Position) -> Vec<u8> {
    match position {
        Position::Valkey(id) => [&[VALKEY][..], &id.to_bytes()].concat(),
        Position::Postgres(at) => [&[POSTGRES][..], &at.to_be_bytes()].concat(),
        Position::Sqlite(at) => [&[SQLITE][..], &at.to_be_bytes()].concat(),
        Position::Merged(ids) => {
            let count = u16::try_from(ids.len()).expect("a deployment has at most 256 partitions");
            let mut out = Vec::with_capacity(3 + ids.len() * STREAM_ID_LEN);
            out.push(MERGED);
            out.extend(count.to_be_bytes());
            out.extend(ids.iter().flat_map(|id| id.to_bytes()));
            out
        }
    }
}

/// Reads a cursor. The empty one is `None`.
pub fn decode(bytes: &[u8]) -> Result<Option<Position>, CursorError> {
    let position = match *bytes {
        [] => return Ok(None),
        [VALKEY, ..] => Position::Valkey(StreamId::from_bytes(after_tag(bytes)?)),
        [POSTGRES, ..] => Position::Postgres(i64::from_be_bytes(after_tag(bytes)?)),
        [SQLITE, ..] => Position::Sqlite(i64::from_be_bytes(after_tag(bytes)?)),
        [MERGED, high, low, ref ids @ ..] => {
            let expected = 3 + usize::from(u16::from_be_bytes([high, low])) * STREAM_ID_LEN;
            if bytes.len() != expected {
                return Err(wrong_length(bytes.len(), expected));
            }
            Position::Merged(ids.as_chunks().0.iter().copied().map(StreamId::from_bytes).collect())
        }
        [MERGED, ..] => return Err(wrong_length(bytes.len(), 3)),
        [other, ..] => return Err(CursorError::UnknownTag(other)),
    };
    Ok(Some(position))
}

fn after_tag<const N: usize>(bytes: &[u8]) -> Result<[u8; N], CursorError> {
    bytes[1..].try_into().map_err(|_| wrong_length(bytes.len(), 1 + N))
}

fn wrong_length(found: usize, expected: usize) -> CursorError {
    if found < expected { CursorError::Short { found, expected } } else { CursorError::TrailingBytes(found - expected) }
}

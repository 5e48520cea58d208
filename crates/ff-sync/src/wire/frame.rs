//! A frame is a type byte, a little-endian u32 length and a MessagePack map.

use super::{BODY_BYTES, HEADER_BYTES, messages::*, pack};

/// The key `seal` and the marker of a u32.
const SEAL_PREFIX: &[u8] = b"\xa4seal\xce";

/// Why a frame cannot be read or written.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants describe their fields")]
pub enum FrameError {
    /// It has `found` bytes, and its header needs or announces `expected`.
    #[error("short frame: it has {found} bytes and needs {expected}")]
    Short { found: usize, expected: usize },
    /// No message has this type byte.
    #[error("unknown message type {0:#04x}")]
    UnknownType(u8),
    /// Its body has, or is announced to have, `found` bytes.
    #[error("bytes in the frame's body: found {found}, the limit is {limit}")]
    TooLarge { found: usize, limit: usize },
    /// This many bytes follow the body.
    #[error("{0} unexpected bytes follow the frame")]
    TrailingBytes(usize),
    /// The body is not the map of this `message`.
    #[error("bad {message} body: {detail}")]
    BadBody { message: &'static str, detail: String },
}

macro_rules! messages {
    ($($code:literal $name:ident,)*) => {
        /// Any message.
        #[derive(Clone, Debug, PartialEq)]
        #[non_exhaustive]
        pub enum Message {
            $(#[doc = concat!("Type `", stringify!($code), "`.")] $name($name),)*
        }

        $(impl From<$name> for Message {
            fn from(body: $name) -> Self {
                Self::$name(body)
            }
        })*

        impl Message {
            /// Its name in the protocol.
            pub fn name(&self) -> &'static str {
                match self {
                    $(Self::$name(_) => stringify!($name),)*
                }
            }

            fn write_body(&self, out: &mut Vec<u8>) -> Result<u8, rmp_serde::encode::Error> {
                match self {
                    $(Self::$name(body) => pack::write(out, body).map(|()| $code),)*
                }
            }

            fn body_reader(code: u8) -> Option<fn(&[u8]) -> Result<Self, FrameError>> {
                match code {
                    $($code => Some(|body| read_body(stringify!($name), body).map(Self::$name)),)*
                    _ => None,
                }
            }
        }
    };
}

messages! {
    0x01 Handshake,
    0x02 HandshakeAck,
    0x10 DeltaPush,
    0x11 DeltaAck,
    0x12 DeltaReject,
    0x20 ShapeSubscribe,
    0x21 ShapeSnapshot,
    0x22 ShapeDelta,
    0x23 ShapeUnsubscribe,
    0x30 VectorClockSync,
    0x40 TimeseriesPush,
    0x41 TimeseriesAck,
    0x50 ResyncRequest,
    0x52 Throttle,
    0x60 TokenRefresh,
    0x61 TokenRefreshAck,
    0xFF PingPong,
}

impl Message {
    /// Its frame.
    pub fn encode(&self) -> Result<Vec<u8>, FrameError> {
        self.frame(false)
    }

    /// Its frame with a last field, `seal`, that holds the CRC32C of all that comes before.
    pub fn encode_sealed(&self) -> Result<Vec<u8>, FrameError> {
        self.frame(true)
    }

    /// Reads a whole frame. It skips a seal like any unknown field: check that first, with [`Seal::of`].
    pub fn decode(frame: &[u8]) -> Result<Self, FrameError> {
        let short = |expected| FrameError::Short { found: frame.len(), expected };
        let (&[code, length @ ..], body) = frame.split_first_chunk::<HEADER_BYTES>().ok_or(short(HEADER_BYTES))?;
        let read = Self::body_reader(code).ok_or(FrameError::UnknownType(code))?;
        let length = checked_length(u32::from_le_bytes(length) as usize)?;
        match body.len().checked_sub(length) {
            None => Err(short(HEADER_BYTES + length)),
            Some(0) => read(body),
            Some(extra) => Err(FrameError::TrailingBytes(extra)),
        }
    }

    fn frame(&self, sealed: bool) -> Result<Vec<u8>, FrameError> {
        let mut frame = Vec::with_capacity(128);
        frame.resize(HEADER_BYTES, 0);
        let unwritable =
            |error: rmp_serde::encode::Error| FrameError::BadBody { message: self.name(), detail: error.to_string() };
        frame[0] = self.write_body(&mut frame).map_err(unwritable)?;
        if sealed {
            // Every message has fewer than 15 fields, so its count is in the map's first byte.
            frame[HEADER_BYTES] += 1;
            frame.extend(SEAL_PREFIX);
        }
        let length = checked_length(frame.len() - HEADER_BYTES + if sealed { size_of::<u32>() } else { 0 })?;
        frame[1..HEADER_BYTES].copy_from_slice(&(length as u32).to_le_bytes());
        if sealed {
            frame.extend(crc32c::crc32c(&frame).to_be_bytes());
        }
        Ok(frame)
    }
}

fn checked_length(found: usize) -> Result<usize, FrameError> {
    if found > BODY_BYTES { Err(FrameError::TooLarge { found, limit: BODY_BYTES }) } else { Ok(found) }
}

fn read_body<T: serde::de::DeserializeOwned>(message: &'static str, body: &[u8]) -> Result<T, FrameError> {
    pack::check_items(body).map_err(|error| FrameError::BadBody { message, detail: error.to_string() })?;
    // Serde would also take the fields in order from an array.
    let is_map = matches!(body.first(), Some(0x80..=0x8f | 0xde | 0xdf));
    let read = if is_map { pack::read(body) } else { Err("it is not a MessagePack map".to_owned()) };
    read.map_err(|detail| {
        let may_quote_a_token = matches!(message, "Handshake" | "TokenRefresh") && detail.contains(['"', '`']);
        let hidden = may_quote_a_token && !detail.starts_with("missing field");
        FrameError::BadBody { message, detail: if hidden { "a field has the wrong type".to_owned() } else { detail } }
    })
}

/// What a frame's last bytes say about the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Seal {
    /// It does not end in a seal.
    Absent,
    /// It is as it was sent.
    Intact,
    /// It was changed on the way.
    Broken,
}

impl Seal {
    /// Checks a frame.
    pub fn of(frame: &[u8]) -> Self {
        match frame.split_last_chunk() {
            Some((covered, sum)) if covered.ends_with(SEAL_PREFIX) => {
                if crc32c::crc32c(covered).to_be_bytes() == *sum {
                    Self::Intact
                } else {
                    Self::Broken
                }
            }
            _ => Self::Absent,
        }
    }
}

//! The wrapper around every stored step result: `SYRS`, a format version, a codec id, then the payload.

use core::fmt;

use rkyv::api::high::{HighDeserializer, HighSerializer, HighValidator};
use rkyv::bytecheck::CheckBytes;
use rkyv::rancor::BoxedError;
use rkyv::ser::allocator::ArenaHandle;
use rkyv::util::AlignedVec;

const MAGIC: &[u8; 4] = b"SYRS";
const FORMAT_VERSION: u8 = 0x01;
pub(crate) const HEADER_LEN: usize = 6;

/// Names the codec that wrote a payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[repr(u8)]
pub enum CodecId {
    /// See [`Json`].
    Json = 0x01,
    /// See [`Rkyv`].
    Rkyv = 0x02,
}

impl fmt::Display for CodecId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Json => "JSON",
            Self::Rkyv => "rkyv",
        })
    }
}

/// A parsed envelope, borrowing its payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Envelope<'a> {
    /// The codec that wrote the payload.
    pub codec: CodecId,
    /// The encoded value, possibly empty.
    pub payload: &'a [u8],
}

/// Why a value could not be stored or read back. Header faults are checked in the order listed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EnvelopeError {
    /// The bytes do not start with the magic.
    #[error("the snapshot lacks the SYRS magic, so no step wrote it; replay the execution from this step")]
    MissingMagic,
    /// The bytes end inside the header.
    #[error("the snapshot is truncated inside its header; replay the execution from this step")]
    Truncated,
    /// The format version is not one this release reads.
    #[error("the snapshot has unsupported format version {0}; upgrade this worker to the release that wrote it")]
    UnsupportedVersion(u8),
    /// The codec id is not one this release knows.
    #[error("the snapshot has unknown codec {0}; upgrade this worker, or replay the execution from this step")]
    UnknownCodec(u8),
    /// Another codec wrote the payload.
    #[error(
        "the snapshot was written as {stored} and is being read as {requested}; \
         read it as {stored}, or replay the execution from this step"
    )]
    CodecMismatch {
        /// The codec that wrote it.
        stored: CodecId,
        /// The codec asked to read it.
        requested: CodecId,
    },
    /// The codec cannot represent the value.
    #[error("the value cannot be written as {codec} ({detail}); change its type or choose another codec")]
    Encode {
        /// The codec that refused.
        codec: CodecId,
        /// Its reason.
        detail: String,
    },
    /// The payload does not fit the type asked for.
    #[error(
        "the stored {codec} does not fit the type asked for ({detail}); \
         restore the type, or replay the execution from this step"
    )]
    Decode {
        /// The codec that refused.
        codec: CodecId,
        /// Its reason.
        detail: String,
    },
}

mod sealed {
    pub trait Sealed {}

    impl Sealed for super::Json {}
    impl Sealed for super::Rkyv {}
}

/// Turns values of `T` into payloads and back. Sealed, because the format fixes what each [`CodecId`] means.
pub trait Codec<T>: sealed::Sealed {
    /// The id written in the envelope.
    const ID: CodecId;

    /// Appends the payload for `value` to `out`, or says why it has none.
    fn write(value: &T, out: &mut Vec<u8>) -> Result<(), String>;

    /// Reads a whole payload, or says why it is not a `T`.
    fn read(payload: &[u8]) -> Result<T, String>;
}

/// The default codec. It tolerates optional fields added after a value was stored.
#[derive(Clone, Copy, Debug, Default)]
pub struct Json;

impl<T: serde::Serialize + serde::de::DeserializeOwned> Codec<T> for Json {
    const ID: CodecId = CodecId::Json;

    fn write(value: &T, out: &mut Vec<u8>) -> Result<(), String> {
        serde_json::to_writer(out, value).map_err(|error| error.to_string())
    }

    fn read(payload: &[u8]) -> Result<T, String> {
        serde_json::from_slice(payload).map_err(|error| error.to_string())
    }
}

/// A faster codec, which breaks when the type's layout changes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rkyv;

impl<T> Codec<T> for Rkyv
where
    T: rkyv::Archive + for<'a> rkyv::Serialize<HighSerializer<AlignedVec, ArenaHandle<'a>, BoxedError>>,
    T::Archived: for<'a> CheckBytes<HighValidator<'a, BoxedError>> + rkyv::Deserialize<T, HighDeserializer<BoxedError>>,
{
    const ID: CodecId = CodecId::Rkyv;

    fn write(value: &T, out: &mut Vec<u8>) -> Result<(), String> {
        let archive = rkyv::to_bytes::<BoxedError>(value).map_err(|error| error.to_string())?;
        out.extend_from_slice(&archive);
        Ok(())
    }

    fn read(payload: &[u8]) -> Result<T, String> {
        // The payload starts at offset 6, and an archive is only valid at its natural alignment.
        let mut aligned = <AlignedVec>::with_capacity(payload.len());
        aligned.extend_from_slice(payload);
        rkyv::from_bytes::<T, BoxedError>(&aligned).map_err(|error| error.to_string())
    }
}

/// Encodes `value` with the codec `C` and wraps it.
pub fn encode<C: Codec<T>, T>(value: &T) -> Result<Vec<u8>, EnvelopeError> {
    let mut out = wrap(C::ID, &[]);
    C::write(value, &mut out).map_err(|detail| EnvelopeError::Encode { codec: C::ID, detail })?;
    Ok(out)
}

/// Unwraps a value that the codec `C` wrote.
pub fn decode<C: Codec<T>, T>(bytes: &[u8]) -> Result<T, EnvelopeError> {
    let Envelope { codec, payload } = parse(bytes)?;
    if codec != C::ID {
        return Err(EnvelopeError::CodecMismatch { stored: codec, requested: C::ID });
    }
    C::read(payload).map_err(|detail| EnvelopeError::Decode { codec, detail })
}

/// Wraps a payload that is already encoded.
pub fn wrap(codec: CodecId, payload: &[u8]) -> Vec<u8> {
    let mut out = Vec::with_capacity(HEADER_LEN + payload.len());
    out.extend(MAGIC);
    out.extend([FORMAT_VERSION, codec as u8]);
    out.extend_from_slice(payload);
    out
}

/// Checks the header and borrows the payload, without allocating.
pub fn parse(bytes: &[u8]) -> Result<Envelope<'_>, EnvelopeError> {
    let rest = bytes.strip_prefix(MAGIC).ok_or(EnvelopeError::MissingMagic)?;
    let (&[version, id], payload) = rest.split_first_chunk().ok_or(EnvelopeError::Truncated)?;
    if version != FORMAT_VERSION {
        return Err(EnvelopeError::UnsupportedVersion(version));
    }
    let codec = [CodecId::Json, CodecId::Rkyv].into_iter().find(|codec| *codec as u8 == id);
    Ok(Envelope { codec: codec.ok_or(EnvelopeError::UnknownCodec(id))?, payload })
}

//! Reading what Lua stores. `docs/valkey.md` describes it.

mod documents;
mod events;
mod options;
mod record;
mod versioned;

use std::collections::BTreeMap;

use bytes::Bytes;
pub(crate) use documents::*;
pub(crate) use events::unpack_events;
use ff_core::{State, Tags};
pub(crate) use options::{KEPT_OPTIONS, Spec, with_options};
pub(crate) use record::{Record, StoredMembership, View};
use serde::{Deserialize, Deserializer};
pub(crate) use versioned::Versioned;

/// An id. Lua packs it as a string, which the id types would try to read as text.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(try_from = "Bytes")]
pub(crate) struct Id(pub [u8; 16]);

impl TryFrom<Bytes> for Id {
    type Error = std::array::TryFromSliceError;

    fn try_from(bytes: Bytes) -> Result<Self, Self::Error> {
        bytes[..].try_into().map(Self)
    }
}

/// The state with this code in `lua/lib/record/packing.lua`.
pub(crate) fn state_of(code: u8) -> Option<State> {
    State::ALL.get(usize::from(code.checked_sub(1)?)).copied()
}

/// Tags from the string that Lua keeps them in, which is empty for none.
fn unpack_tags(packed: &[u8]) -> Option<Tags> {
    if packed.is_empty() {
        return Some(Tags::new());
    }
    let mut list = rmp_serde::from_slice::<Vec<String>>(packed).ok()?.into_iter();
    Some(std::iter::from_fn(|| list.next().zip(list.next())).collect())
}

fn tags<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Tags, D::Error> {
    unpack_tags(&Bytes::deserialize(deserializer)?).ok_or_else(|| serde::de::Error::custom("damaged tags"))
}

/// A map. Lua packs an empty one as a list.
fn map<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<BTreeMap<String, T>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Either<T> {
        Map(BTreeMap<String, T>),
        Empty([(); 0]),
    }
    Ok(match Either::deserialize(deserializer)? {
        Either::Map(map) => map,
        Either::Empty([]) => BTreeMap::new(),
    })
}

/// Takes fields off the front of what Lua's `struct` has packed, big-endian.
struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn bytes(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }

    fn number(&mut self, width: usize) -> Option<u64> {
        Some(self.bytes(width)?.iter().fold(0, |number, byte| number << 8 | u64::from(*byte)))
    }

    fn time(&mut self) -> Option<ff_core::Timestamp> {
        self.number(6).map(|ms| ff_core::Timestamp::from_millis(ms as i64))
    }

    /// Bytes that follow their two-byte length.
    fn string(&mut self) -> Option<&'a [u8]> {
        self.number(2).and_then(|length| self.bytes(length as usize))
    }
}

//! The version that stored records carry, and telling a later release's record from a damaged one.
//!
//! A record starts with three bytes: `c1`, its version, and the complement of its version. No record of version 1,
//! which has no such header, starts with `c1`. The complement keeps one damaged byte from passing for a later
//! version. `lua/lib/record/packing.lua` knows the same header.

use std::fmt::Display;

use ff_core::EngineError;
use serde::de::{DeserializeOwned, IgnoredAny};

/// The version that this release writes, and the highest that it reads.
pub const CURRENT: u8 = 2;
/// What goes before each record that this release writes.
pub const HEADER: [u8; 3] = header(CURRENT);

/// The `tracing` target under which migrations report their progress. The `ff` command shows it by default.
pub const MIGRATION_LOG: &str = "ff_migration";

/// MessagePack never uses this byte.
const MARK: u8 = 0xc1;

/// The header of a record of this version.
pub const fn header(version: u8) -> [u8; 3] {
    [MARK, version, !version]
}

/// Why a record cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unreadable {
    /// A later release wrote it. It must be left as it is.
    Newer,
    /// No release could read it.
    Damaged,
}

impl Unreadable {
    /// The error for a caller that needs `what`, such as "the record of execution 7".
    pub fn error(self, what: impl Display) -> EngineError {
        match self {
            Self::Newer => EngineError::configuration(format!(
                "{what} was written by a later release of FlowFabric; upgrade this program"
            )),
            Self::Damaged => EngineError::corruption(format!("{what} is damaged")),
        }
    }
}

/// A stored record without its header, unless a later release wrote it.
pub fn body(stored: &[u8]) -> Result<&[u8], Unreadable> {
    match stored.split_first_chunk() {
        Some((found, _)) if *found == header(found[1]) && found[1] > CURRENT => Err(Unreadable::Newer),
        Some((found, body)) if *found == header(found[1]) => Ok(body),
        _ => Ok(stored),
    }
}

/// Reads a record that is one MessagePack value.
///
/// A well-formed record with more fields than `T` has counts as newer whatever its version says. Leaving a damaged
/// record alone loses nothing, while setting a sound one aside loses work.
pub fn decode<T: DeserializeOwned>(stored: &[u8]) -> Result<T, Unreadable> {
    let body = body(stored)?;
    rmp_serde::from_slice(body).map_err(|error| match error {
        rmp_serde::decode::Error::LengthMismatch(_) if rmp_serde::from_slice::<IgnoredAny>(body).is_ok() => {
            Unreadable::Newer
        }
        _ => Unreadable::Damaged,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    type Pair = (u8, String);

    fn stored(header: &[u8], value: impl serde::Serialize) -> Vec<u8> {
        [header, &rmp_serde::to_vec(&value).unwrap()].concat()
    }

    #[test]
    fn this_version_and_the_first_are_read() {
        for header in [&HEADER[..], &[]] {
            assert_eq!(decode::<Pair>(&stored(header, (7, "a"))), Ok((7, "a".into())));
        }
    }

    #[test]
    fn a_later_version_or_a_further_field_is_newer() {
        assert_eq!(decode::<Pair>(&stored(&header(CURRENT + 1), (7, "a"))), Err(Unreadable::Newer));
        assert_eq!(decode::<Pair>(&header(u8::MAX)), Err(Unreadable::Newer));
        assert_eq!(decode::<Pair>(&stored(&HEADER, (7, "a", true))), Err(Unreadable::Newer));
    }

    #[test]
    fn no_one_damaged_byte_looks_newer() {
        let sound = stored(&HEADER, (7, "abc"));
        for (at, byte) in (0..sound.len()).flat_map(|at| (0..=u8::MAX).map(move |byte| (at, byte))) {
            let mut damaged = sound.clone();
            damaged[at] = byte;
            assert_ne!(decode::<Pair>(&damaged), Err(Unreadable::Newer), "{damaged:x?}");
        }
    }
}

//! Identifiers: UUIDv7 whose last byte is a slot, which decides the partition.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::{EngineError, Result};

macro_rules! identifier {
    ($($(#[$meta:meta])* $name:ident, $what:literal;)*) => {$(
        $(#[$meta])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[cfg_attr(feature = "openapi", derive(utoipa::ToSchema), schema(value_type = String, format = "uuid"))]
        #[serde(transparent)]
        pub struct $name(Uuid);

        impl $name {
            /// A new id in a random slot. Ids made by one process sort in the order they were made.
            pub fn generate() -> Self {
                Self(of_this_process(Uuid::now_v7()))
            }

            /// This id, moved to `slot`.
            #[must_use]
            pub fn in_slot(self, slot: u8) -> Self {
                let mut bytes = self.0.into_bytes();
                bytes[15] = slot;
                Self::from_bytes(bytes)
            }

            /// The id's last byte.
            pub fn slot(self) -> u8 {
                self.0.as_bytes()[15]
            }

            /// Which of `partitions` holds it.
            pub fn partition(self, partitions: u16) -> u16 {
                u16::from(self.slot()) % partitions.max(1)
            }

            /// The id with these bytes.
            pub const fn from_bytes(bytes: [u8; 16]) -> Self {
                Self(Uuid::from_bytes(bytes))
            }

            /// The id's bytes.
            pub const fn as_bytes(&self) -> &[u8; 16] {
                self.0.as_bytes()
            }
        }

        impl From<Uuid> for $name {
            fn from(uuid: Uuid) -> Self {
                Self(uuid)
            }
        }

        impl From<$name> for Uuid {
            fn from(id: $name) -> Self {
                id.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }

        impl FromStr for $name {
            type Err = EngineError;

            fn from_str(text: &str) -> Result<Self> {
                Uuid::try_parse(text).map(Self).map_err(|_| {
                    let shown = &text[..text.floor_char_boundary(64)];
                    EngineError::invalid(format!("{shown:?} is not {}: expected a UUID", $what))
                })
            }
        }
    )*};
}

identifier! {
    /// Names an execution.
    ExecutionId, "an execution id";
    /// Names a flow. Its members share its slot.
    FlowId, "a flow id";
    /// Names a delivered signal.
    SignalId, "a signal id";
}

/// A forked process inherits its parent's random generator, and would draw the same ids. So the process's own number
/// goes into the random bits, above the last byte, which a slot may replace.
fn of_this_process(random: Uuid) -> Uuid {
    Uuid::from_u128(random.as_u128() ^ (u128::from(std::process::id() & 0xff_ffff) << 8))
}

/// The slot of whatever `key` creates or names, so that every user of the key meets in one partition.
pub fn slot_for_key(key: &str) -> u8 {
    crc32c::crc32c(key.as_bytes()).to_le_bytes()[0]
}

/// A random number for a lease, grant or waitpoint: never zero, and exact in a double.
pub fn random_nonce() -> u64 {
    let (_, random) = of_this_process(Uuid::new_v4()).as_u64_pair();
    (random & ((1 << 52) - 1)).max(1)
}

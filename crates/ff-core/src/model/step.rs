use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{Member, Resolution, Timestamp};

carrier! {
    /// Something a handler need not do again.
    pub struct Step {
        /// Unique in its execution.
        name: String,
        /// When it was stored.
        recorded_at: Timestamp,
        /// What it holds.
        value: StepValue,
    }
}

/// What a step holds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum StepValue {
    /// A result in the [snapshot envelope](crate::codec::envelope). Stores do not look inside.
    Result(Bytes),
    /// How a sleep or a wait for signals ended.
    Wait(Resolution),
    /// The children that were spawned.
    Children(Vec<Member>),
}

//! The body of each message.

use std::{collections::BTreeMap, fmt};

use ff_core::{Bytes, ExecutionId, IntoField};
use serde::{Deserialize, Serialize};

use crate::ShapeType;

/// Named counters.
pub type Clock = BTreeMap<String, u64>;

/// Declares a map. The first block's fields must be present and are the arguments of `new`. `optional` fields are
/// always written and may be absent; `rare` ones are also left out while they have their type's default.
macro_rules! body {
    ($(
        $(#[$meta:meta])*
        pub struct $name:ident { $($(#[$required_meta:meta])* $required:ident: $required_type:ty,)* }
        $(optional { $($(#[$optional_meta:meta])* $optional:ident: $optional_type:ty,)* })?
        $(rare { $($(#[$rare_meta:meta])* $rare:ident: $rare_type:ty,)* })?
    )*) => {$(
        $(#[$meta])*
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$required_meta])* pub $required: $required_type,)*
            $($($(#[$optional_meta])* #[serde(default)] pub $optional: $optional_type,)*)?
            $($(
                $(#[$rare_meta])*
                #[serde(default, skip_serializing_if = "super::pack::is_default")]
                pub $rare: $rare_type,
            )*)?
        }

        impl $name {
            /// Makes one from the fields that must be present.
            #[allow(clippy::too_many_arguments)]
            pub fn new($($required: impl IntoField<$required_type>),*) -> Self {
                Self {
                    $($required: $required.into_field(),)*
                    $($($optional: Default::default(),)*)?
                    $($($rare: Default::default(),)*)?
                }
            }

            $($(body!(setter $optional: $optional_type);)*)?
            $($(body!(setter $rare: $rare_type);)*)?
        }
    )*};
    (setter $field:ident: $type:ty) => {
        #[doc = concat!("Sets [`", stringify!($field), "`](field@Self::", stringify!($field), ").")]
        #[must_use]
        pub fn $field(self, value: impl IntoField<$type>) -> Self {
            Self { $field: value.into_field(), ..self }
        }
    };
}

body! {
    /// A client's first message.
    pub struct Handshake {
        /// Empty when authentication is off.
        jwt_token: Token,
        /// For each shape to resume, by its id, the last clock that the server gave for it.
        vector_clock: BTreeMap<String, Clock>,
        /// Shapes to subscribe to, in their text form, which is also their id.
        subscribed_shapes: Vec<String>,
        /// For the server's log.
        client_version: String,
    }
    optional {
        /// Names the client. Without it the server remembers nothing after the connection.
        lite_id: String,
        /// Raised and stored before each connection.
        epoch: u64,
        /// The newest version that the client speaks; 0 reads as 1.
        wire_version: u16,
    }

    /// The answer to a [`Handshake`]. A refusal ends the connection.
    pub struct HandshakeAck {
        /// Whether the session has begun.
        success: bool,
        /// Names the session in the server's log.
        session_id: String,
        /// How far the server has come with this client's commands.
        server_clock: Clock,
    }
    optional {
        /// Why it was refused.
        error: Option<String>,
        /// The epoch was not above the last one.
        fork_detected: bool,
        /// The version that the session speaks.
        server_wire_version: u16,
    }
    rare {
        /// The error's code.
        code: String,
    }

    /// A command.
    pub struct DeltaPush {
        /// Always [`EXECUTIONS`](super::EXECUTIONS).
        collection: String,
        /// The command's execution id, or empty.
        document_id: String,
        /// An encoded [`Command`](crate::Command).
        delta: Bytes,
        /// For the server's log.
        peer_id: u64,
        /// Counts the client's commands from 1.
        mutation_id: u64,
    }
    optional {
        /// The [`checksum`](super::checksum) of `delta`; 0 is unchecked.
        checksum: u32,
    }

    /// The command is applied.
    pub struct DeltaAck {
        /// The command.
        mutation_id: u64,
        /// The client's last command that the server has answered.
        lsn: u64,
    }

    /// The command is refused for good. Later ones go on.
    pub struct DeltaReject {
        /// The command.
        mutation_id: u64,
        /// For people.
        reason: String,
    }
    optional {
        /// What the client might do about it.
        compensation: Option<Compensation>,
    }
    rare {
        /// The reason's code.
        code: String,
        /// The execution that holds the submission's key.
        duplicate_of: Option<ExecutionId>,
    }

    /// Starts a live view.
    pub struct ShapeSubscribe {
        /// The view.
        shape: Shape,
    }

    /// A live view.
    pub struct Shape {
        /// The client's name for it.
        shape_id: String,
        /// Must be 0: a token's lanes decide what a client sees.
        tenant_id: u64,
        /// Which executions are in it.
        shape_type: ShapeType,
        /// For the server's log.
        description: String,
        /// The document fields to send beside `id`; all if empty.
        field_filter: Vec<String>,
    }

    /// One part of all that a view holds, or the view's refusal.
    pub struct ShapeSnapshot {
        /// The view.
        shape_id: String,
        /// An array of [`Document`](crate::Document)s.
        data: Bytes,
        /// The same in each part. The next delta has the next number.
        snapshot_lsn: u64,
        /// The documents in this part.
        doc_count: u64,
    }
    rare {
        /// Counts the parts from 0.
        part: u64,
        /// Another part follows.
        more: bool,
        /// Why there is no such view. The other fields then say nothing.
        error: Option<String>,
        /// The error's code.
        code: String,
    }

    /// One change to a view.
    pub struct ShapeDelta {
        /// The view.
        shape_id: String,
        /// Always [`EXECUTIONS`](super::EXECUTIONS).
        collection: String,
        /// The execution's id.
        document_id: String,
        /// What happened.
        operation: Operation,
        /// The whole [`Document`](crate::Document); empty for a deletion.
        delta: Bytes,
        /// One more than the view's last.
        lsn: u64,
    }

    /// Ends a live view.
    pub struct ShapeUnsubscribe {
        /// The view.
        shape_id: String,
    }

    /// How far the sender has come, with commands or with one view.
    pub struct VectorClockSync {
        /// The counters.
        clocks: Clock,
        /// Chosen by the client and repeated in the answer; 0 where the server speaks unasked.
        sender_id: u64,
    }
    rare {
        /// The view that it is about.
        shape_id: String,
    }

    /// Usage of one budget. [`from_samples`](Self::from_samples) makes one.
    pub struct TimeseriesPush {
        /// Who metered it; the handshake's if empty.
        lite_id: String,
        /// The budget.
        collection: String,
        /// The samples' times.
        ts_block: Bytes,
        /// Their amounts.
        val_block: Bytes,
        /// Their series.
        series_block: Bytes,
        /// How many there are.
        sample_count: u64,
        /// The earliest time.
        min_ts: i64,
        /// The latest time.
        max_ts: i64,
        /// For each series, a time up to which the client knows it to be charged.
        watermarks: BTreeMap<u64, u64>,
    }
    rare {
        /// The names behind series that the budget may not know yet.
        dimensions: Vec<String>,
    }

    /// The answer to a [`TimeseriesPush`].
    pub struct TimeseriesAck {
        /// The budget.
        collection: String,
        /// Samples charged now.
        accepted: u64,
        /// Samples charged before, or all of them if there is an error.
        rejected: u64,
        /// The push's `max_ts`.
        lsn: u64,
    }
    rare {
        /// Why the push is refused for good.
        error: Option<String>,
        /// The error's code.
        code: String,
    }

    /// Commands must be sent again, or views start again from a snapshot.
    pub struct ResyncRequest {
        /// Why.
        reason: ResyncReason,
        /// The first command to send again; 0 for views.
        from_mutation_id: u64,
        /// [`EXECUTIONS`](super::EXECUTIONS) or a shape's id; empty for all.
        collection: String,
    }

    /// Limits how fast the server sends views.
    pub struct Throttle {
        /// Whether to limit it.
        throttle: bool,
        /// For the server's log.
        queue_depth: u64,
        /// Documents a second; 0 is the server's default.
        suggested_rate: u64,
    }

    /// Replaces the session's token.
    pub struct TokenRefresh {
        /// The token.
        new_token: Token,
    }

    /// The answer to a [`TokenRefresh`], or word that the token has expired. A refusal ends the connection.
    pub struct TokenRefreshAck {
        /// Whether the session goes on.
        success: bool,
    }
    optional {
        /// Why not.
        error: Option<String>,
        /// How long the token lasts; 0 when authentication is off.
        expires_in_secs: u64,
    }

    /// A sign of life.
    pub struct PingPong {
        /// A pong repeats its ping's.
        timestamp_ms: u64,
        /// Whether it is the answer.
        is_pong: bool,
    }
}

/// A bearer token, which `Debug` does not show.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Token(pub String);

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}

/// A hint that comes with a [`DeltaReject`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Compensation {
    /// Another execution holds one of the submission's keys.
    UniqueViolation {
        /// `idempotency_key` or `unique_key`.
        field: String,
        /// The key.
        conflicting_value: String,
    },
}

/// What a [`ShapeDelta`] does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
#[non_exhaustive]
pub enum Operation {
    /// The execution entered the view.
    Insert,
    /// It changed.
    Update,
    /// It left the view.
    Delete,
}

/// Why there is a [`ResyncRequest`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ResyncReason {
    /// A number was skipped.
    SequenceGap {
        /// The next number.
        expected: u64,
        /// The one that came.
        received: u64,
    },
    /// A command did not match its checksum.
    ChecksumMismatch {
        /// The command.
        mutation_id: u64,
    },
    /// A view cannot be continued.
    CorruptedState,
}

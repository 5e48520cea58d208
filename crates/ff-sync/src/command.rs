//! What a client asks of the engine: the `delta` of a push.

use ff_core::{Bytes, EngineError, ExecutionId, NewExecution, NewSignal, Result, limits};
use serde::{Deserialize, Serialize, Serializer, ser::SerializeMap};

use crate::wire::pack::{self, is_default};

/// What a client asks of the engine. Applying one again changes nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "most commands are submissions")]
pub enum Command {
    /// Submits an execution, which needs an id or an idempotency key.
    Submit(#[serde(serialize_with = "without_defaults")] NewExecution),
    /// Signals an execution.
    #[non_exhaustive]
    Signal {
        /// The execution.
        execution_id: ExecutionId,
        /// What its handler waits for.
        name: String,
        /// For the handler.
        #[serde(default, skip_serializing_if = "is_default")]
        payload: Bytes,
        /// Delivering this key again changes nothing.
        idempotency_key: String,
        /// Who sends it, as the sender says.
        #[serde(default, skip_serializing_if = "is_default")]
        source: Option<String>,
    },
    /// Cancels an execution.
    #[non_exhaustive]
    Cancel {
        /// The execution.
        execution_id: ExecutionId,
        /// For people.
        #[serde(default, skip_serializing_if = "is_default")]
        reason: String,
    },
}

impl Command {
    /// Sends the signal `name` to an execution, once for each `idempotency_key`.
    pub fn signal(
        execution_id: ExecutionId,
        name: impl Into<String>,
        payload: impl Into<Bytes>,
        idempotency_key: impl Into<String>,
        source: Option<String>,
    ) -> Self {
        let (name, payload, idempotency_key) = (name.into(), payload.into(), idempotency_key.into());
        Self::Signal { execution_id, name, payload, idempotency_key, source }
    }

    /// Cancels an execution.
    pub fn cancel(execution_id: ExecutionId, reason: impl Into<String>) -> Self {
        Self::Cancel { execution_id, reason: reason.into() }
    }

    /// The execution that it makes or concerns.
    pub fn execution_id(&self) -> Option<ExecutionId> {
        match self {
            Self::Submit(execution) => execution.id,
            Self::Signal { execution_id, .. } | Self::Cancel { execution_id, .. } => Some(*execution_id),
        }
    }

    /// The signal that it delivers, if it is one.
    pub fn to_signal(&self) -> Option<NewSignal> {
        let Self::Signal { name, payload, idempotency_key, source, .. } = self else { return None };
        Some(
            NewSignal::new()
                .name(name)
                .payload(payload.clone())
                .idempotency_key(idempotency_key)
                .source(source.clone()),
        )
    }

    /// Checks all that can be checked without the store, and that the command is safe to repeat.
    pub fn validate(&self) -> Result<()> {
        match self {
            Self::Submit(execution) if execution.debounce.is_some() => Err(EngineError::invalid(
                "debounce cannot be synced, since a repeat could run twice; use unique_key, or submit it online",
            )),
            Self::Submit(NewExecution { id: None, idempotency_key: None, .. }) => {
                Err(EngineError::invalid("a synced submission needs an id or an idempotency_key"))
            }
            Self::Submit(execution) => execution.validate(),
            Self::Signal { name, payload, idempotency_key, source, .. } => {
                limits::check_name("signal name", name)?;
                limits::check_payload("signal", payload)?;
                limits::check_name("idempotency key", idempotency_key)?;
                limits::check_names("signal source", source)
            }
            Self::Cancel { .. } => Ok(()),
        }
    }

    /// Its MessagePack.
    pub fn encode(&self) -> Result<Vec<u8>> {
        pack::to_vec(self)
    }

    /// Reads a delta. An unknown field is refused, since to ignore it would be to do something else than was asked.
    pub fn decode(delta: &[u8]) -> Result<Self> {
        pack::check_items(delta)?;
        pack::read_strictly(delta).map_err(|detail| EngineError::invalid(format!("the delta is no command: {detail}")))
    }
}

/// Leaves unused fields out, because their names would take most of the bytes.
fn without_defaults<S: Serializer>(execution: &NewExecution, serializer: S) -> Result<S::Ok, S::Error> {
    macro_rules! write_fields {
        ($($(#[$meta:meta])* $field:ident: $type:ty,)*) => {{
            let given = [$(!is_default(&execution.$field)),*].into_iter().filter(|given| *given).count();
            let mut map = serializer.serialize_map(Some(2 + given))?;
            map.serialize_entry("kind", &execution.kind)?;
            map.serialize_entry("lane", &execution.lane)?;
            $(if !is_default(&execution.$field) {
                map.serialize_entry(stringify!($field), &execution.$field)?;
            })*
            map.end()
        }};
    }
    ff_core::submission_fields!(all => write_fields! { id: Option<ExecutionId>, payload: Bytes, })
}

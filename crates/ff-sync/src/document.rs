//! An execution as a live view shows it.

use ff_core::{EngineError, Execution, ExecutionId, Failure, FlowId, Result, State, Tags, Timestamp};
use serde::{Deserialize, Serialize, Serializer, ser::SerializeMap};

use crate::wire::pack;

macro_rules! document {
    ($($(#[$meta:meta])* $field:ident: $type:ty,)*) => {
        /// An execution as a live view shows it: the fields whose every change is in the event log.
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        #[non_exhaustive]
        pub struct Document {
            $($(#[$meta])* pub $field: $type,)*
        }

        impl Document {
            /// The names that a shape's `field_filter` may hold.
            pub const FIELDS: &[&str] = &[$(stringify!($field)),*];
        }

        impl From<Execution> for Document {
            fn from(execution: Execution) -> Self {
                Self { $($field: execution.$field,)* }
            }
        }

        impl Serialize for Filtered<'_> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let count = Document::FIELDS.iter().filter(|field| self.keeps(field)).count();
                let mut map = serializer.serialize_map(Some(count))?;
                $(if self.keeps(stringify!($field)) {
                    map.serialize_entry(stringify!($field), &self.document.$field)?;
                })*
                map.end()
            }
        }
    };
}

document! {
    /// Its id.
    id: ExecutionId,
    /// Its queue.
    lane: String,
    /// Its handler.
    kind: String,
    /// Where it stands.
    state: State,
    /// Higher runs first.
    priority: i32,
    /// The attempt now pointed at, from 0.
    attempt: u32,
    /// Its labels.
    tags: Tags,
    /// Its flow.
    flow_id: Option<FlowId>,
    /// Its name in the flow.
    name: Option<String>,
    /// When it was submitted.
    created_at: Timestamp,
    /// When it ended.
    ended_at: Option<Timestamp>,
    /// Its latest failure, or why it was cancelled, expired or skipped.
    error: Option<Failure>,
}

struct Filtered<'a> {
    document: &'a Document,
    fields: &'a [String],
}

impl Filtered<'_> {
    fn keeps(&self, field: &str) -> bool {
        field == "id" || self.fields.is_empty() || self.fields.iter().any(|kept| kept == field)
    }
}

impl Document {
    /// A MessagePack map of `id` and these fields, or of all if none is named.
    pub fn encode(&self, fields: &[String]) -> Result<Vec<u8>> {
        pack::to_vec(&Filtered { document: self, fields })
    }

    /// Reads the `delta` of a change that has every field.
    pub fn decode(delta: &[u8]) -> Result<Self> {
        pack::read(delta).map_err(unreadable)
    }

    /// Reads the `data` of a snapshot that has every field.
    pub fn decode_all(data: &[u8]) -> Result<Vec<Self>> {
        pack::read(data).map_err(unreadable)
    }
}

fn unreadable(detail: String) -> EngineError {
    EngineError::corruption(format!("a view's document cannot be read: {detail}"))
}

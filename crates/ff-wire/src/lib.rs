//! The JSON of the HTTP API, shared by the server, the `http://` backend and `ff`.
//!
//! Types of `ff-core` that hold no raw bytes travel as they are. The others have a shape of the same name here, with
//! `From` in the direction that cannot fail and `TryFrom` in the other. Read what people send with [`parse`].
//!
//! This crate is internal: the JSON is stable, and its Rust types are not. Only `jwt` is public API, through
//! `ff-server` and `ff-backend-http`.

/// Declares a JSON object. The first block's fields are always written and are the arguments of `new`; `optional`
/// fields may be left out, and are while they have their type's default.
macro_rules! shape {
    ($(
        $(#[$meta:meta])*
        pub struct $name:ident { $($(#[$required_meta:meta])* $required:ident: $required_type:ty,)* }
        $(optional { $($(#[$optional_meta:meta])* $optional:ident: $optional_type:ty,)* })?
    )*) => {$(
        #[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
        #[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
        #[serde(expecting = "an object")]
        $(#[$meta])*
        pub struct $name {
            $($(#[$required_meta])* pub $required: $required_type,)*
            $($(
                $(#[$optional_meta])*
                #[serde(default, skip_serializing_if = "crate::is_default")]
                #[serde(deserialize_with = "crate::nullable")]
                #[cfg_attr(feature = "openapi", schema(nullable))]
                pub $optional: $optional_type,
            )*)?
        }

        impl $name {
            /// Makes one from the fields that are always written.
            #[allow(clippy::new_without_default, clippy::too_many_arguments)]
            pub fn new($($required: $required_type),*) -> Self {
                Self { $($required,)* $($($optional: Default::default(),)*)? }
            }
        }
    )*};
}

mod bytes;
mod counts;
mod encoding;
mod exact;
mod exchange;
mod execution;
mod flow;
#[cfg(feature = "jwt")]
pub mod jwt;
mod operate;
mod path;
mod problem;
mod query;
mod signal;
mod stream;
mod submit;
mod task;
mod text;

pub use bytes::{Base64, Json};
#[doc(hidden)]
pub use encoding::TextDecoder;
pub use encoding::decode_text;
pub use exchange::*;
pub use execution::*;
pub use flow::*;
pub use operate::*;
pub use path::{name_in_path, segment};
pub use problem::*;
pub use query::*;
pub use signal::*;
pub use stream::*;
pub use submit::*;
pub use task::*;
pub use text::{parse, parse_with};

shape! {
    /// An object without fields.
    pub struct Empty {}
}

/// The answers to a batch, in its order.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[non_exhaustive]
pub struct Items<T> {
    /// The answers.
    pub items: Vec<T>,
}

impl<T, U: Into<T>> FromIterator<U> for Items<T> {
    fn from_iter<I: IntoIterator<Item = U>>(items: I) -> Self {
        Self { items: items.into_iter().map(Into::into).collect() }
    }
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// Many languages write `null` for a field that is not set. It is a value only to types that can hold it.
fn nullable<'de, D, T>(deserializer: D) -> Result<T, D::Error>
where
    D: serde::Deserializer<'de>,
    T: serde::Deserialize<'de> + Default,
{
    let value: Option<T> = serde::Deserialize::deserialize(deserializer)?;
    Ok(value.unwrap_or_else(|| T::deserialize(serde_json::Value::Null).unwrap_or_default()))
}

/// Converts a list of requests. An error names its item.
fn convert_all<T, U: TryFrom<T, Error = ff_core::EngineError>>(list: &str, items: Vec<T>) -> ff_core::Result<Vec<U>> {
    let named = |index, error| ff_core::EngineError::invalid(format!("{list}[{index}]: {error}"));
    items.into_iter().enumerate().map(|(index, item)| U::try_from(item).map_err(|error| named(index, error))).collect()
}

/// Moves fields that have the same name in a shape and in its `ff-core` type.
macro_rules! transfer {
    ($from:ident => $to:expr; $($field:ident),* $(,)?) => {{
        let mut to = $to;
        $(to.$field = $from.$field;)*
        to
    }};
}
use transfer;

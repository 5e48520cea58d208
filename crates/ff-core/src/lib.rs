//! FlowFabric's backend trait, domain types, limits, codecs and errors. It does no I/O and has no driver.
//!
//! Programs use `ff-sdk`. This crate is for backends, and for code that calls an [`EngineBackend`] directly.

#[macro_use]
mod macros;

pub mod backend;
pub mod codec;
mod error;
mod field;
pub mod graph;
mod hint;
mod id;
mod keyring;
pub mod limits;
mod model;
pub mod observe;
mod opaque;
mod per_process;
#[doc(hidden)]
pub mod portable;
mod store_url;
mod time;
#[doc(hidden)]
pub mod timing;
mod tls;
#[doc(hidden)]
pub mod trace;

pub use async_trait::async_trait;
pub use backend::EngineBackend;
pub use bytes::Bytes;
pub use error::{ContentionKind, EngineError, Result, StateKind, ValidationKind};
pub use field::IntoField;
pub use hint::{Hint, HintHub, HintSet, Watch};
pub use id::{ExecutionId, FlowId, SignalId, random_nonce, slot_for_key};
pub use keyring::{Keyring, SigningKey};
pub use model::*;
pub use opaque::{Cursor, Fence, Handle, HandleKind};
#[doc(hidden)]
pub use per_process::PerProcess;
pub use rkyv;
#[doc(hidden)]
pub use store_url::{StoreUrl, check_namespace};
pub use time::{ClockSetting, TestClock, Timestamp, millis};
#[doc(hidden)]
pub use tls::with_tls_remedy;
pub use uuid::Uuid;

//! What a handler takes from a request.

use ff_core::{EngineError, Result};
use ff_wire as wire;
use serde::de::DeserializeOwned;
use utoipa::ToSchema;

use super::{Call, Operation};

pub(crate) trait Input: Sized + Send + 'static {
    fn read(call: &mut Call) -> Result<Self>;

    fn document(_: &mut Operation<'_>) {}
}

/// No query and no body.
impl Input for () {
    fn read(call: &mut Call) -> Result<()> {
        Query::<wire::Empty>::read(call).map(drop)
    }
}

/// The handler looks at the request itself. For links and probes, to which others add parameters.
pub(crate) struct Raw;

impl Input for Raw {
    fn read(_: &mut Call) -> Result<Self> {
        Ok(Self)
    }
}

pub(crate) struct Query<T>(pub(crate) T);

impl<T: DeserializeOwned + ToSchema + Send + 'static> Input for Query<T> {
    fn read(call: &mut Call) -> Result<Self> {
        let pairs = url::form_urlencoded::parse(call.head.uri.query().unwrap_or_default().as_bytes());
        let query = wire::parse_with(serde_urlencoded::Deserializer::new(pairs));
        query.map(Self).map_err(|error| EngineError::invalid(format!("in the query: {error}")))
    }

    fn document(operation: &mut Operation<'_>) {
        operation.query::<T>();
    }
}

/// A JSON object, whatever the request calls its type: `curl -d` says it is a form. No body is `{}`.
pub(crate) struct Body<T>(pub(crate) T);

impl<T: DeserializeOwned> Body<T> {
    pub(crate) fn parse(bytes: &[u8]) -> Result<T> {
        let text = wire::decode_text(bytes)?;
        wire::parse(if text.trim_start().is_empty() { "{}" } else { &text })
    }
}

impl<T: DeserializeOwned + ToSchema + Send + 'static> Input for Body<T> {
    fn read(call: &mut Call) -> Result<Self> {
        <()>::read(call)?;
        Self::parse(&std::mem::take(&mut call.body)).map(Self)
    }

    fn document(operation: &mut Operation<'_>) {
        operation.body::<T>(Self::parse(b"").is_err());
    }
}

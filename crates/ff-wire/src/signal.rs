use std::fmt;

use ff_core::{
    Bytes, Condition, EngineError, Fence, Handle, Member, OnTimeout, Result, ResumeCause, SignalEffect, SignalId,
    StepValue, Timestamp,
    codec::envelope::{self, CodecId},
    limits,
};

use super::{Base64, Json, bytes, transfer};

/// What a call to wait did with the lease.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
pub enum WaitOutcome {
    /// The lease is given up.
    Suspended,
    /// There was nothing to wait for, and the lease is kept.
    AlreadySatisfied,
}

shape! {
    /// A signal to deliver.
    pub struct NewSignal {}
    optional {
        /// Required when sent by execution id; the waitpoint's key unless given when sent by token.
        name: Option<String>,
        /// For the handler.
        payload: Json,
        /// A payload that is not JSON.
        payload_base64: Option<Base64>,
        /// Delivering this key again changes nothing.
        idempotency_key: Option<String>,
        /// Who sends it, as the sender says.
        source: Option<String>,
    }

    /// What became of a signal.
    pub struct Delivery {
        /// Its id; for a duplicate, the first signal's.
        signal_id: SignalId,
        /// Whether its idempotency key had been used.
        duplicate: bool,
        /// What it did.
        effect: SignalEffect,
    }

    /// A delivered signal.
    #[derive(PartialEq)]
    pub struct Signal {
        /// Its id.
        id: SignalId,
        /// Its name.
        name: String,
        /// When it arrived.
        received_at: Timestamp,
        /// The waitpoint, if it came by token.
        waitpoint: Option<String>,
        /// Who sent it.
        source: Option<String>,
    }
    optional {
        /// For the handler.
        payload: Json,
        /// The exact bytes, unless `payload` is that.
        payload_base64: Option<Base64>,
    }

    /// A waitpoint to open. Opening a key again returns a token for the same waitpoint.
    pub struct NewWaitpoint {
        /// The lease.
        handle: Handle,
        /// Names it within its execution.
        key: String,
        /// How long its token works; as long as the waitpoint is open unless given.
        expires_in_ms: Option<u64>,
    }

    /// A wait to enter. Give `handle` or `fence`, and `waitpoint` or `condition`.
    pub struct Suspend {}
    optional {
        /// The lease.
        handle: Option<Handle>,
        /// The lease, by its parts.
        fence: Option<Fence>,
        /// Wait for any signal at this waitpoint.
        waitpoint: Option<String>,
        /// What to wait for.
        condition: Option<Condition>,
        /// The step under which the wait's end is stored; `waitpoint:KEY`, or made from the condition, unless given.
        name: Option<String>,
        /// How long.
        timeout_ms: Option<u64>,
        /// What then: fail unless given, or resume for a condition of the timeout alone.
        on_timeout: Option<OnTimeout>,
    }

    /// What a wait did with the lease.
    pub struct Suspended {
        /// Whether the lease is given up.
        outcome: WaitOutcome,
        /// What ended the wait, if it is already satisfied.
        cause: Option<ResumeCause>,
        /// The signals that satisfied it.
        signals: Vec<Signal>,
    }

    /// A step's result to store.
    pub struct NewStep {
        /// The lease.
        handle: Handle,
        /// Unique in the execution.
        name: String,
    }
    optional {
        /// The result.
        result: Json,
        /// A result that is not JSON.
        result_base64: Option<Base64>,
        /// In place of those, a whole snapshot envelope.
        envelope_base64: Option<Base64>,
    }

    /// Something a handler need not do again: a result, the end of a wait, or children.
    #[derive(PartialEq)]
    pub struct Step {
        /// Unique in its execution.
        name: String,
        /// When it was stored.
        recorded_at: Timestamp,
    }
    optional {
        /// Its result.
        result: Json,
        /// The exact bytes, unless `result` is that.
        result_base64: Option<Base64>,
        /// A result in another codec than JSON, in its snapshot envelope.
        envelope_base64: Option<Base64>,
        /// What ended its wait.
        cause: Option<ResumeCause>,
        /// The signals that satisfied its wait.
        signals: Option<Vec<Signal>>,
        /// The children that it spawned.
        children: Option<Vec<Member>>,
    }
}

/// The right to signal one waitpoint.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(expecting = "an object")]
#[non_exhaustive]
pub struct SignalToken {
    /// For `POST /v1/signals/{token}`.
    pub token: String,
}

impl SignalToken {
    /// Wraps a token.
    pub fn new(token: String) -> Self {
        Self { token }
    }
}

/// Whoever reads the token in a log could use it.
impl fmt::Debug for SignalToken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SignalToken").finish_non_exhaustive()
    }
}

impl From<ff_core::NewSignal> for NewSignal {
    fn from(from: ff_core::NewSignal) -> Self {
        let (payload, payload_base64) = bytes::for_request(from.payload);
        transfer!(from => Self { payload, payload_base64, ..Self::new() }; name, idempotency_key, source)
    }
}

impl TryFrom<NewSignal> for ff_core::NewSignal {
    type Error = EngineError;

    fn try_from(from: NewSignal) -> Result<Self> {
        let payload = bytes::from_request("payload", from.payload, from.payload_base64)?;
        Ok(transfer!(from => Self::new().payload(payload); name, idempotency_key, source))
    }
}

impl From<ff_core::Delivery> for Delivery {
    fn from(delivery: ff_core::Delivery) -> Self {
        Self::new(delivery.signal_id, delivery.effect == SignalEffect::Deduplicated, delivery.effect)
    }
}

impl From<Delivery> for ff_core::Delivery {
    fn from(delivery: Delivery) -> Self {
        Self::new(delivery.signal_id, delivery.effect)
    }
}

impl From<ff_core::Signal> for Signal {
    fn from(from: ff_core::Signal) -> Self {
        let (payload, payload_base64) = bytes::for_reply(from.payload);
        Self { payload, payload_base64, ..Self::new(from.id, from.name, from.received_at, from.waitpoint, from.source) }
    }
}

impl From<Signal> for ff_core::Signal {
    fn from(from: Signal) -> Self {
        let payload = bytes::from_reply(from.payload, from.payload_base64).unwrap_or_default();
        transfer!(from => Self::new(from.id, from.name, from.received_at).payload(payload); waitpoint, source)
    }
}

impl From<ff_core::Suspend> for Suspend {
    fn from(from: ff_core::Suspend) -> Self {
        let to = Self { name: Some(from.name), condition: Some(from.condition), ..Self::new() };
        transfer!(from => to; timeout_ms, on_timeout)
    }
}

impl TryFrom<Suspend> for ff_core::Suspend {
    type Error = EngineError;

    fn try_from(from: Suspend) -> Result<Self> {
        let condition = match (from.waitpoint, from.condition) {
            (Some(key), None) => Condition::signal(key),
            (None, Some(condition)) => condition,
            _ => return Err(EngineError::invalid("give exactly one of waitpoint and condition")),
        };
        let name = from.name.unwrap_or_else(|| wait_name(&condition));
        Ok(transfer!(from => Self::new(name, condition); timeout_ms, on_timeout))
    }
}

/// A name that is the same each time a handler comes to the same wait.
fn wait_name(condition: &Condition) -> String {
    const PREFIX: &str = "waitpoint:";
    match condition {
        Condition::Signal { waitpoint, name: None, .. } if PREFIX.len() + waitpoint.len() <= limits::NAME_BYTES => {
            format!("{PREFIX}{waitpoint}")
        }
        _ => format!("condition:{:08x}", ff_core::Suspend::new("", condition.clone()).digest()),
    }
}

impl From<ff_core::Resolution> for Suspended {
    fn from(resolution: ff_core::Resolution) -> Self {
        let signals = resolution.signals.into_iter().map(Into::into).collect();
        Self::new(WaitOutcome::AlreadySatisfied, Some(resolution.cause), signals)
    }
}

impl Suspended {
    /// How the wait ended, if it is already satisfied.
    pub fn resolution(self) -> Option<ff_core::Resolution> {
        Some(resolution(self.cause?, self.signals))
    }
}

pub(super) fn resolution(cause: ResumeCause, signals: Vec<Signal>) -> ff_core::Resolution {
    ff_core::Resolution::new(cause, signals.into_iter().map(ff_core::Signal::from).collect::<Vec<_>>())
}

/// What is inside an envelope of the JSON codec.
fn json_inside(stored: &Bytes) -> Option<Bytes> {
    let envelope = envelope::parse(stored).ok().filter(|envelope| envelope.codec == CodecId::Json)?;
    Some(stored.slice_ref(envelope.payload))
}

impl NewStep {
    /// The request that stores `envelope` unchanged.
    pub fn from_envelope(handle: Handle, name: String, envelope: Bytes) -> Self {
        Self { envelope_base64: Some(Base64(envelope)), ..Self::new(handle, name) }
    }

    /// Takes out the envelope to store, which the Rust SDK can read too.
    pub fn take_envelope(&mut self) -> Result<Bytes> {
        let (result, result_base64) = (std::mem::take(&mut self.result), self.result_base64.take());
        match self.envelope_base64.take() {
            None => Ok(envelope::wrap(CodecId::Json, &bytes::from_request("result", result, result_base64)?).into()),
            Some(envelope) if result.text().is_none() && result_base64.is_none() => Ok(envelope.0),
            Some(_) => Err(EngineError::invalid("give only one of result, result_base64 and envelope_base64")),
        }
    }
}

impl From<ff_core::Step> for Step {
    fn from(from: ff_core::Step) -> Self {
        let mut step = Self::new(from.name, from.recorded_at);
        match from.value {
            StepValue::Result(stored) => match json_inside(&stored) {
                Some(result) => (step.result, step.result_base64) = bytes::for_reply(result),
                None => step.envelope_base64 = Some(Base64(stored)),
            },
            StepValue::Wait(resolution) => {
                step.cause = Some(resolution.cause);
                step.signals = Some(resolution.signals.into_iter().map(Into::into).collect());
            }
            StepValue::Children(children) => step.children = Some(children),
            _ => {}
        }
        step
    }
}

impl From<Step> for ff_core::Step {
    fn from(step: Step) -> Self {
        let value = match (step.cause, step.children, step.envelope_base64) {
            (Some(cause), ..) => StepValue::Wait(resolution(cause, step.signals.unwrap_or_default())),
            (_, Some(children), _) => StepValue::Children(children),
            (.., Some(envelope)) => StepValue::Result(envelope.0),
            _ => {
                let result = bytes::from_reply(step.result, step.result_base64).unwrap_or_default();
                StepValue::Result(envelope::wrap(CodecId::Json, &result).into())
            }
        };
        Self::new(step.name, step.recorded_at, value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn debug_does_not_show_a_token() {
        assert_eq!(format!("{:?}", SignalToken::new("secret".into())), "SignalToken { .. }");
    }
}

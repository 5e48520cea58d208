use ff_core::{Attempt, Execution, ExecutionId, ExecutionQuery, Failure, State};

use super::{Base64, Json, bytes, transfer};

shape! {
    /// Everything about an execution.
    pub struct ExecutionInfo {
        /// Its description.
        #[serde(flatten)]
        execution: Execution,
        /// Every attempt, in order.
        attempts: Vec<Attempt>,
    }
    optional {
        /// Its input.
        payload: Json,
        /// The exact bytes of its input, unless `payload` is that.
        payload_base64: Option<Base64>,
        /// Its output, once completed.
        result: Json,
        /// The exact bytes of its output, unless `result` is that.
        result_base64: Option<Base64>,
    }

    /// How an execution has ended, or that it has not.
    pub struct Outcome {
        /// The execution.
        id: ExecutionId,
        /// Its state.
        state: State,
        /// Its name in its flow, or among its parent's children.
        name: Option<String>,
        /// Its latest failure.
        error: Option<Failure>,
    }
    optional {
        /// Its output, once completed.
        result: Json,
        /// The exact bytes of its output, unless `result` is that.
        result_base64: Option<Base64>,
    }

    /// Executions to look up.
    pub struct Ids {
        /// Up to 1,000.
        ids: Vec<ExecutionId>,
    }
    optional {
        /// Answer only for the first ones, until their results hold 8 MiB.
        partial: bool,
    }

    /// The outcomes that were asked for.
    pub struct Outcomes {
        /// In the order asked; `null` for a missing execution.
        items: Vec<Option<Outcome>>,
    }

    /// Where an execution stands.
    pub struct CurrentState {
        /// Its state.
        state: State,
    }

    /// An operator's cancellation.
    pub struct Cancel {
        /// Kept as the execution's error.
        reason: Option<String>,
    }

    /// A replay.
    pub struct Replay {
        /// Forget this step and those stored later.
        from_step: Option<String>,
    }

    /// A new priority.
    pub struct Priority {
        /// From -1000 to 1000. Higher runs first.
        priority: i32,
    }

    /// A cancellation of all that match.
    pub struct CancelMatching {
        /// Which executions; `{}` for all.
        filter: ExecutionQuery,
        /// Kept as their error.
        reason: Option<String>,
    }

    /// A replay of all that match.
    pub struct ReplayMatching {
        /// Which executions; `{}` for all.
        filter: ExecutionQuery,
    }
}

impl From<ff_core::ExecutionInfo> for ExecutionInfo {
    fn from(info: ff_core::ExecutionInfo) -> Self {
        let (payload, payload_base64) = bytes::for_reply(info.payload);
        let (result, result_base64) = info.result.map(bytes::for_reply).unwrap_or_default();
        Self { execution: info.execution, attempts: info.attempts, payload, payload_base64, result, result_base64 }
    }
}

impl From<ExecutionInfo> for ff_core::ExecutionInfo {
    fn from(info: ExecutionInfo) -> Self {
        let payload = bytes::from_reply(info.payload, info.payload_base64).unwrap_or_default();
        Self::new(info.execution, info.attempts, payload).result(bytes::from_reply(info.result, info.result_base64))
    }
}

impl From<ff_core::Outcome> for Outcome {
    fn from(outcome: ff_core::Outcome) -> Self {
        let (result, result_base64) = outcome.result.map(bytes::for_reply).unwrap_or_default();
        Self { id: outcome.id, state: outcome.state, name: outcome.name, error: outcome.error, result, result_base64 }
    }
}

impl From<Outcome> for ff_core::Outcome {
    fn from(from: Outcome) -> Self {
        let to = Self::new(from.id, from.state).result(bytes::from_reply(from.result, from.result_base64));
        transfer!(from => to; name, error)
    }
}

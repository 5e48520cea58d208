//! Events as they are stored: one row for up to a thousand, packed one after another behind the version's header.

use std::sync::Arc;

use ff_core::{
    Cursor, EngineError, Event, EventKind, ExecutionId, FlowId, LeaseChange, Result, SignalEffect, SignalId, Tags,
    Timestamp, limits,
};
use serde::{Deserialize, Serialize};

use crate::{
    record::{Exec, pack_into},
    storage::{EventBatch, state_code, state_from_code},
    version,
};

const BATCH_BYTES: usize = 256 << 10;

/// The stored form of an [`EventKind`]. Names are short because each event carries one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum EventBody {
    #[serde(rename = "l")]
    Lease(LeaseChange, Arc<str>, u64),
    #[serde(rename = "e")]
    Completion,
    #[serde(rename = "s")]
    Signal(SignalEffect, SignalId, String),
    #[serde(rename = "t")]
    TagSet(String, String),
    #[serde(rename = "u")]
    TagCleared(String, String),
    #[serde(rename = "c")]
    Changed,
    #[serde(rename = "r")]
    Removed,
}

pub(crate) struct PendingEvent {
    pub id: ExecutionId,
    /// `None` stands for the execution's current attempt at the time when the event is written.
    pub attempt: Option<u32>,
    pub body: EventBody,
}

pub(crate) struct EventWriter {
    at: Timestamp,
    batches: Vec<EventBatch>,
}

impl EventWriter {
    pub fn new(at: Timestamp) -> Self {
        Self { at, batches: Vec::new() }
    }

    pub fn push(&mut self, execution: &Exec, attempt: Option<u32>, body: &EventBody) {
        let has_room = |batch: &EventBatch| (batch.count as usize) < limits::PAGE && batch.body.len() < BATCH_BYTES;
        let mut batch = self.batches.pop_if(|batch| has_room(batch)).unwrap_or_else(|| EventBatch {
            at: self.at,
            count: 0,
            body: version::HEADER.into(),
        });
        let attempt = attempt.unwrap_or_else(|| execution.current_attempt_index());
        let (state, flow) = (state_code(execution.state), execution.member.as_ref().map(|member| member.flow));
        pack_into(&mut batch.body, &(execution.id, attempt, &execution.spec.lane, state, flow, &execution.tags, body));
        batch.count += 1;
        self.batches.push(batch);
    }

    pub fn take_batches(&mut self) -> Vec<EventBatch> {
        std::mem::take(&mut self.batches)
    }
}

/// The events of a batch whose last position is `last`, each with its position and the cursor made from it.
pub fn unpack_events(last: i64, batch: &EventBatch, cursor: impl Fn(i64) -> Cursor) -> Result<Vec<(i64, Event)>> {
    type Stored = (ExecutionId, u32, String, i16, Option<FlowId>, Tags, EventBody);
    let damaged = || EngineError::corruption(format!("the events up to position {last} are damaged"));
    let bytes = version::body(&batch.body).map_err(|why| why.error(format_args!("the event at position {last}")))?;
    let mut reader = rmp_serde::Deserializer::new(bytes);
    let unpack = |position| {
        let (id, attempt, lane, state, flow, tags, body) = Stored::deserialize(&mut reader).map_err(|_| damaged())?;
        let kind = match body {
            EventBody::Lease(change, worker, epoch) => EventKind::lease(change, worker.to_string(), epoch),
            EventBody::Completion => EventKind::Completion,
            EventBody::Signal(effect, signal_id, name) => EventKind::signal(effect, signal_id, name),
            EventBody::TagSet(key, value) => EventKind::tag_set(key, value),
            EventBody::TagCleared(key, value) => EventKind::tag_cleared(key, value),
            EventBody::Changed => EventKind::Changed,
            EventBody::Removed => EventKind::Removed,
        };
        let state = state_from_code(state).ok_or_else(damaged)?;
        Ok((position, Event::new(cursor(position), id, attempt, batch.at, lane, state, kind).flow_id(flow).tags(tags)))
    };
    (last - i64::from(batch.count) + 1..=last).map(unpack).collect()
}

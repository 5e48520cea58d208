//! What the page of one execution shows, with users' bytes cut short and long histories cut to their end.

use axum::{
    http::header,
    response::{IntoResponse, Response},
};
use ff_core::{
    Attempt, Direction, EdgeState, EngineError, Execution, ExecutionId, PageRequest, Reason, Result, ResumeCause,
    Signal, SignalId, State, Step, StepValue, Timestamp, all_pages, codec::envelope,
};
use futures_util::future::{try_join_all, try_join3};
use serde::Serialize;
use utoipa::ToSchema;

use super::preview::Preview;
use crate::web::{Call, Json, Raw, Reply};

const DATA_BYTES: usize = 32 << 10;
const ENTRY_BYTES: usize = 2 << 10;
/// Of attempts, of steps and of signals.
const ENTRIES: usize = 200;
const BLOCKERS: usize = 5;
/// How many of its edges are searched for what holds a member back.
const BLOCKER_PAGES: usize = 10;

#[derive(Serialize, ToSchema)]
pub(super) struct Detail {
    #[serde(flatten)]
    execution: Execution,
    payload: Preview,
    result: Option<Preview>,
    attempts: Vec<Attempt>,
    steps: Vec<StepEntry>,
    signals: Vec<SignalEntry>,
    /// How many attempts, steps and signals came before those above.
    earlier: usize,
    /// Some of the upstream members that it waits for, or that got it skipped.
    blockers: Vec<Execution>,
}

#[derive(Serialize, ToSchema)]
struct StepEntry {
    name: String,
    recorded_at: Timestamp,
    result: Option<Preview>,
    cause: Option<ResumeCause>,
    children: Option<usize>,
}

#[derive(Serialize, ToSchema)]
struct SignalEntry {
    id: SignalId,
    name: String,
    source: Option<String>,
    received_at: Timestamp,
    payload: Preview,
}

impl From<Step> for StepEntry {
    fn from(step: Step) -> Self {
        let mut entry =
            Self { name: step.name, recorded_at: step.recorded_at, result: None, cause: None, children: None };
        match step.value {
            StepValue::Result(stored) => {
                let inside = envelope::parse(&stored).map_or(&stored[..], |envelope| envelope.payload);
                entry.result = Some(Preview::of(inside, ENTRY_BYTES));
            }
            StepValue::Wait(resolution) => entry.cause = Some(resolution.cause),
            StepValue::Children(children) => entry.children = Some(children.len()),
            _ => {}
        }
        entry
    }
}

impl From<Signal> for SignalEntry {
    fn from(signal: Signal) -> Self {
        let Signal { id, name, source, received_at, payload, .. } = signal;
        Self { id, name, source, received_at, payload: Preview::of(&payload, ENTRY_BYTES) }
    }
}

pub(super) async fn read(call: Call, _: Raw) -> Reply<Json<Detail>> {
    let (id, store) = (call.execution().await?, call.store());
    let info = store.read_execution_info(id).await?.ok_or_else(|| EngineError::not_found("execution", id))?;
    let signals = all_pages(|page| async { Ok(store.list_signals(id, page).await?.map(SignalEntry::from)) });
    let steps = all_pages(|page| async { Ok(store.list_steps(id, page).await?.map(StepEntry::from)) });
    let (steps, signals, blockers) = try_join3(steps, signals, blockers(&call, &info.execution)).await?;
    let earlier = [info.attempts.len(), steps.len(), signals.len()].iter().map(|all| all.saturating_sub(ENTRIES)).sum();
    Ok(Json(Detail {
        execution: info.execution,
        payload: Preview::of(&info.payload, DATA_BYTES),
        result: info.result.map(|result| Preview::of(&result, DATA_BYTES)),
        attempts: latest(info.attempts),
        steps: latest(steps),
        signals: latest(signals),
        earlier,
        blockers,
    }))
}

fn latest<T>(mut entries: Vec<T>) -> Vec<T> {
    entries.split_off(entries.len().saturating_sub(ENTRIES))
}

async fn blockers(call: &Call, member: &Execution) -> Result<Vec<Execution>> {
    let culprit = match (member.state, member.reason) {
        (State::Skipped, _) => EdgeState::Unsatisfied,
        (_, Some(Reason::Dependencies)) => EdgeState::Pending,
        _ => return Ok(Vec::new()),
    };
    let (mut ids, mut cursor) = (Vec::<ExecutionId>::new(), None);
    for _ in 0..BLOCKER_PAGES {
        let edges = call.store().list_edges(member.id, Direction::Upstream, PageRequest::full(cursor)).await?;
        ids.extend(edges.items.iter().filter(|edge| edge.state == culprit).map(|edge| edge.upstream));
        cursor = edges.next_cursor;
        if cursor.is_none() || !ids.is_empty() {
            break;
        }
    }
    let found = try_join_all(ids.into_iter().take(BLOCKERS).map(|id| call.store().describe_execution(id))).await?;
    Ok(found.into_iter().flatten().filter(|upstream| call.permit.reaches(&upstream.lane)).collect())
}

pub(super) async fn download_payload(call: Call) -> Reply<Response> {
    let context = call.store().read_execution_context(call.execution().await?).await?;
    Ok(([(header::CONTENT_TYPE, "application/octet-stream")], context.payload).into_response())
}

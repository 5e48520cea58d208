//! Live output.

use axum::{
    http::StatusCode,
    response::{IntoResponse, Response, sse::Event},
};
use ff_core::{Appended, EngineError, ExecutionId, Result, StreamQuery};
use ff_sdk::{Follow, OutputEvent, OutputPosition};
use ff_wire::{self as wire, OutputData};
use futures_util::{StreamExt, TryStreamExt};
use utoipa::ToSchema;

use crate::web::{Access, Body, Call, Events, Json, Operation, Output, Query, Reply, Routes};

/// Ends the id of an `end` event. Its position alone is that of the last frame, whose reader has yet to see the end.
const END_MARK: &str = "-end";

#[rustfmt::skip]
pub(super) fn add_to(routes: &mut Routes) {
    routes.add("POST /v1/tasks/frames", Access::WORK, "Append output, all or none", append_frames);
    routes.add("GET /v1/executions/{id}/stream", Access::READ, "Follow its output across attempts", follow_output);
    routes.add("GET /v1/executions/{id}/attempts/{attempt}/frames", Access::READ, "Read or await frames", read_frames);
    routes.add("GET /v1/executions/{id}/attempts/{attempt}/summary", Access::READ, "Read the summary", read_summary);
}

async fn append_frames(call: Call, Body(body): Body<wire::FrameBatch>) -> Reply<Json<Appended>> {
    let handle = body.handle.clone();
    call.lease(&handle).await?;
    Ok(Json(call.store().append_frames(&handle, body.try_into()?).await?))
}

async fn read_frames(call: Call, Query(range): Query<wire::FrameRange>) -> Reply<Json<wire::StreamPage>> {
    let query = range.of(call.execution().await?, call.attempt()?);
    let page = match call.within(range.wait_ms, call.store().tail_stream(&query, std::time::Duration::MAX)).await? {
        Some(page) => page,
        None => call.store().read_stream(&query).await?,
    };
    Ok(Json(page.into()))
}

async fn read_summary(call: Call, (): ()) -> Reply<Json<wire::FoldedSummary>> {
    let summary = call.store().read_summary(call.execution().await?, call.attempt()?).await?;
    Ok(Json(wire::FoldedSummary::new(summary.map(Into::into))))
}

/// Where following starts.
#[derive(Default, serde::Deserialize, ToSchema)]
#[serde(default)]
struct FollowQuery {
    /// The id of the last event seen. The header `Last-Event-ID` wins over it.
    after: Option<String>,
    /// Leave out best-effort frames.
    durable_only: bool,
}

enum Following {
    Open(Events<OutputData>),
    /// 204, which is how a server tells `EventSource` to stop reconnecting.
    Ended,
}

impl Output for Following {
    fn respond(self) -> Response {
        match self {
            Self::Open(events) => events.respond(),
            Self::Ended => StatusCode::NO_CONTENT.into_response(),
        }
    }

    fn document(operation: &mut Operation<'_>) {
        Events::<OutputData>::document(operation);
        operation.empty_response(204, "The id is that of the `end` event, and nothing has followed it.");
    }
}

async fn follow_output(call: Call, Query(query): Query<FollowQuery>) -> Reply<Following> {
    let id = call.execution().await?;
    let after = call.header("last-event-id").or(query.after.as_deref()).filter(|after| !after.is_empty());
    let position: OutputPosition = after.map(str::parse).transpose()?.unwrap_or_default();
    call.store().read_execution_state(id).await?.ok_or_else(|| EngineError::not_found("execution", id))?;
    if after.is_some_and(|after| after.ends_with(END_MARK)) && still_ends_at(&call, id, position).await? {
        return Ok(Following::Ended);
    }
    let output = call.app.client.follow(Follow::new(id).after(position).durable_only(query.durable_only));
    Ok(Following::Open(Events::new(&call, output.map_ok(output_event).boxed())?))
}

/// An execution that had ended may have been replayed since.
async fn still_ends_at(call: &Call, id: ExecutionId, end: OutputPosition) -> Result<bool> {
    let rest = call.store().read_stream(&StreamQuery::new(id, end.attempt).after(end.frame).limit(1_u32)).await?;
    let is_last_attempt = rest.attempts_started.saturating_sub(1) <= end.attempt;
    Ok(rest.state.is_final() && is_last_attempt && rest.closed && rest.frames.is_empty())
}

fn output_event(event: OutputEvent) -> Event {
    let id = format!("{}{}", event.position(), if matches!(event, OutputEvent::End { .. }) { END_MARK } else { "" });
    let (kind, data) = match event {
        OutputEvent::Frame { attempt, frame, .. } => ("frame", OutputData::frame(attempt, frame)),
        OutputEvent::Reset { attempt, .. } => ("reset", OutputData::Reset { attempt }),
        OutputEvent::End { state, .. } => ("end", OutputData::End { state }),
    };
    // A line break in JSON is only white space, and one line of data is all that simple readers expect.
    Event::default()
        .id(id)
        .event(kind)
        .data(serde_json::to_string(&data).unwrap_or_default().replace(['\r', '\n'], " "))
}

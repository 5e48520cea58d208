//! Live output.

use axum::response::sse::Event;
use ff_backend_http::wire::{self, OutputData};
use ff_core::{Appended, EngineError};
use ff_sdk::{Follow, OutputEvent};
use futures_util::{StreamExt, TryStreamExt};
use utoipa::ToSchema;

use crate::web::{Access, Body, Call, Events, Json, Query, Reply, Routes};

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
    Ok(Json(wire::FoldedSummary::new(call.store().read_summary(call.execution().await?, call.attempt()?).await?)))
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

async fn follow_output(call: Call, Query(query): Query<FollowQuery>) -> Reply<Events<OutputData>> {
    let id = call.execution().await?;
    let after = call.header("last-event-id").or(query.after.as_deref()).filter(|after| !after.is_empty());
    let follow = Follow::new(id).after(after.map(str::parse).transpose()?.unwrap_or_default());
    call.store().read_execution_state(id).await?.ok_or_else(|| EngineError::not_found("execution", id))?;
    let output = call.app.client.follow(follow.durable_only(query.durable_only));
    Ok(Events::new(&call, output.map_ok(output_event).boxed())?)
}

fn output_event(event: OutputEvent) -> Event {
    let id = event.position().to_string();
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

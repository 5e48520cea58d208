//! The dashboard. Its pages are the scripts in `assets/`, which call the API as any client does. The routes here
//! serve those files and the few summaries that would take a browser too many calls or bytes. They are no part of
//! the API, and change with the scripts.

mod activity;
mod assets;
mod execution;
mod flow_graph;
mod output;
mod preview;
mod search;
mod signal_page;

pub(crate) use activity::Activity;
use axum::response::{IntoResponse, Response};
pub(crate) use signal_page::SignalPage;

use crate::{
    app::ROUTES,
    web::{Access, Call, Reply, Routes},
};

pub(crate) fn add_to(routes: &mut Routes) {
    routes.add_page("GET /", Access::PUBLIC, assets::index);
    routes.add_page("GET /dashboard/assets/{*path}", Access::PUBLIC, assets::file);
    routes.add_page("GET /dashboard/openapi.json", Access::READ, read_openapi);
    routes.add_page("GET /dashboard/executions/{id}/payload", Access::READ, execution::download_payload);
    routes.add("GET /dashboard/activity", Access::READ, "Count the last hour's endings", activity::read);
    routes.add("GET /dashboard/executions/{id}", Access::READ, "Read an execution's page", execution::read);
    routes.add("GET /dashboard/executions/{id}/output/{attempt}", Access::READ, "Read output", output::read);
    routes.add("GET /dashboard/flows/{id}", Access::READ, "Read a flow as a small graph", flow_graph::read);
    routes.add("GET /dashboard/search", Access::READ, "Search for a bounded time", search::read);
}

/// The API's document with the routes above added. `assets/lib/types.js` is written from it.
async fn read_openapi(_: Call) -> Reply<Response> {
    Ok(axum::Json(ROUTES.openapi(false, |_| true)).into_response())
}

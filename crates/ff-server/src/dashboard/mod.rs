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

use crate::web::{Access, Reply, Routes};

pub(crate) fn add_to(routes: &mut Routes) {
    routes.add_page("GET /", Access::PUBLIC, assets::index);
    routes.add_page("GET /dashboard/assets/{*path}", Access::PUBLIC, assets::file);
    routes.add_page("GET /dashboard/activity", Access::READ, activity::read);
    routes.add_page("GET /dashboard/executions/{id}", Access::READ, execution::read);
    routes.add_page("GET /dashboard/executions/{id}/payload", Access::READ, execution::download_payload);
    routes.add_page("GET /dashboard/executions/{id}/output/{attempt}", Access::READ, output::read);
    routes.add_page("GET /dashboard/flows/{id}", Access::READ, flow_graph::read);
    routes.add_page("GET /dashboard/search", Access::READ, search::read);
}

fn answer(body: impl serde::Serialize) -> Reply<Response> {
    Ok(axum::Json(body).into_response())
}

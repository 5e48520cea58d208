//! The page and its files, embedded in the binary.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    sync::LazyLock,
};

use askama::Template;
use axum::{
    extract::OriginalUri,
    http::{StatusCode, header},
    response::{Html, IntoResponse, Response},
};
use ff_core::EngineError;

use crate::web::{Call, Reply};

/// Trusted types without a policy make the browser refuse every way of turning a string into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; \
    trusted-types 'none'";

macro_rules! embed {
    ($($path:literal)*) => { &[$(($path, include_str!(concat!("../../assets/", $path)))),*] };
}

static FILES: &[(&str, &str)] = embed! {
    "icon.svg" "main.js"
    "styles/base.css" "styles/controls.css" "styles/shell.css" "styles/parts.css" "styles/tables.css"
    "styles/overview.css" "styles/executions.css" "styles/execution.css" "styles/flow.css" "styles/limits.css"
    "lib/api.js" "lib/dom.js" "lib/format.js" "lib/links.js" "lib/live.js" "lib/search.js"
    "pages/approvals.js" "pages/execution.js" "pages/executions.js" "pages/flow.js" "pages/flows.js" "pages/limits.js"
    "pages/overview.js" "pages/schedules.js" "pages/sign-in.js" "pages/workers.js"
    "ui/actions.js" "ui/chart.js" "ui/dialog.js" "ui/graph.js" "ui/icons.js" "ui/layout.js" "ui/output.js" "ui/parts.js"
    "ui/preview.js" "ui/shell.js" "ui/timeline.js" "ui/why.js"
};

static VERSION: LazyLock<String> = LazyLock::new(|| {
    let mut hasher = DefaultHasher::new();
    FILES.hash(&mut hasher);
    format!("\"{:016x}\"", hasher.finish())
});

#[derive(Template)]
#[template(path = "index.html")]
struct Index {
    assets: String,
}

impl Index {
    fn ending_in(&self, extension: &'static str) -> impl Iterator<Item = &'static str> {
        FILES.iter().map(|(path, _)| *path).filter(move |path| path.ends_with(extension))
    }
}

pub(super) async fn index(call: Call) -> Reply<Response> {
    // Links are relative, so that any mount point or proxy works. A router nested at `/jobs` gets no final slash.
    let path = call.head.extensions.get::<OriginalUri>().map_or("/", |uri| uri.path());
    let assets = match path.rsplit('/').next().unwrap_or_default() {
        "" => "./dashboard/assets".to_owned(),
        mount => format!("./{mount}/dashboard/assets"),
    };
    let page = Index { assets }.render().expect("writing to a string cannot fail");
    let headers = [(header::CONTENT_SECURITY_POLICY, POLICY), (header::REFERRER_POLICY, "same-origin")];
    Ok((headers, Html(page)).into_response())
}

pub(super) async fn file(call: Call) -> Reply<Response> {
    let found = FILES.iter().find(|(path, _)| *path == call.param("path"));
    let (path, text) = found.ok_or_else(|| EngineError::not_found("file", "of that name"))?;
    let caching = [(header::ETAG, VERSION.as_str()), (header::CACHE_CONTROL, "no-cache")];
    if call.header(header::IF_NONE_MATCH).is_some_and(|versions| versions.contains(VERSION.as_str())) {
        return Ok((StatusCode::NOT_MODIFIED, caching).into_response());
    }
    let content_type = match path.rsplit('.').next() {
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        _ => "image/svg+xml",
    };
    Ok((caching, [(header::CONTENT_TYPE, content_type)], *text).into_response())
}

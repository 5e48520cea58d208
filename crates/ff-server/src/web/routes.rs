//! The table of routes.

use std::sync::Arc;

use axum::{
    Router,
    extract::Request,
    http::Method,
    response::Response,
    routing::{MethodFilter, on},
};
use ff_wire::Scope;
use futures_util::future::BoxFuture;

use super::{Call, Input, Operation, Output, Reply, dispatch, openapi};
use crate::app::App;

/// Who may call a route.
#[derive(Clone, Copy)]
pub(crate) struct Access {
    pub(super) needs_token: bool,
    /// Any one of these will do; any valid token if there are none.
    pub(super) scopes: &'static [Scope],
    pub(super) unconfined: bool,
}

impl Access {
    /// No token is read, and the caller is anonymous.
    pub(crate) const PUBLIC: Self = Self { needs_token: false, scopes: &[], unconfined: false };
    pub(crate) const ANY_TOKEN: Self = Self::any_of(&[]);
    pub(crate) const READ: Self = Self::any_of(&[Scope::Read]);
    pub(crate) const SUBMIT: Self = Self::any_of(&[Scope::Submit]);
    pub(crate) const WORK: Self = Self::any_of(&[Scope::Work]);
    pub(crate) const ADMIN: Self = Self::any_of(&[Scope::Admin]);
    /// Reads that a handler needs.
    pub(crate) const READ_OR_WORK: Self = Self::any_of(&[Scope::Read, Scope::Work]);

    const fn any_of(scopes: &'static [Scope]) -> Self {
        Self { needs_token: true, scopes, unconfined: false }
    }

    /// Refuses tokens that are confined to lanes. On other routes the handler confines the caller.
    pub(crate) const fn unconfined(self) -> Self {
        Self { unconfined: true, ..self }
    }
}

type Handler = Box<dyn Fn(Call) -> BoxFuture<'static, Reply<Response>> + Send + Sync>;

pub(super) struct Route {
    pub(super) method: &'static str,
    pub(super) path: &'static str,
    pub(super) access: Access,
    pub(super) handler: Handler,
    /// `None` for pages, files and the WebSocket.
    pub(super) documentation: Option<Documentation>,
}

pub(super) struct Documentation {
    pub(super) summary: &'static str,
    /// The handler's path, of which the last two parts are the tag and the operation's id.
    pub(super) handler: &'static str,
    pub(super) input: fn(&mut Operation<'_>),
    pub(super) output: fn(&mut Operation<'_>),
}

#[derive(Default)]
pub(crate) struct Routes(Vec<Arc<Route>>);

impl Routes {
    /// Adds a route that takes and answers JSON. `line` is a method and a path.
    pub(crate) fn add<I, O, H, F>(&mut self, line: &'static str, access: Access, summary: &'static str, handler: H)
    where
        I: Input,
        O: Output,
        H: Fn(Call, I) -> F + Send + Sync + 'static,
        F: Future<Output = Reply<O>> + Send + 'static,
    {
        let documentation =
            Documentation { summary, handler: std::any::type_name::<H>(), input: I::document, output: O::document };
        let handler = move |mut call: Call| -> BoxFuture<'static, _> {
            let answer = I::read(&mut call).map(|input| handler(call, input));
            Box::pin(async move { answer?.await.map(O::respond) })
        };
        self.push(line, access, Box::new(handler), Some(documentation));
    }

    /// Adds a route that the OpenAPI document leaves out, such as a page or a WebSocket.
    pub(crate) fn add_page<F>(
        &mut self,
        line: &'static str,
        access: Access,
        handler: impl Fn(Call) -> F + Send + Sync + 'static,
    ) where
        F: Future<Output = Reply<Response>> + Send + 'static,
    {
        self.push(line, access, Box::new(move |call| Box::pin(handler(call))), None);
    }

    fn push(&mut self, line: &'static str, access: Access, handler: Handler, documentation: Option<Documentation>) {
        let (method, path) = line.split_once(' ').expect("a route is a method and a path");
        self.0.push(Arc::new(Route { method, path, access, handler, documentation }));
    }

    pub(crate) fn openapi(&self, wants_tokens: bool, has_path: fn(&str) -> bool) -> serde_json::Value {
        openapi::document(self.0.iter().filter(|route| has_path(route.path)).map(AsRef::as_ref), wants_tokens)
    }

    pub(crate) fn router(&self, app: &Arc<App>) -> Router {
        let add = |router: Router, route: &Arc<Route>| {
            let method: Method = route.method.parse().expect("a route starts with a method");
            let (path, filter) = (route.path, MethodFilter::try_from(method).expect("a standard method"));
            let (app, route) = (app.clone(), route.clone());
            router.route(path, on(filter, move |request: Request| dispatch::answer(app, route, request)))
        };
        self.0.iter().fold(Router::new(), add).method_not_allowed_fallback(dispatch::unknown_method)
    }
}

//! What every route has in common. A handler is `async fn(Call, Input) -> Reply<Output>`; its signature gives the
//! OpenAPI document, and it cannot be routed without saying who may call it.

mod body;
mod call;
mod dispatch;
mod guard;
mod input;
mod openapi;
mod output;
mod pieces;
mod room;
mod routes;
mod schemas;

pub(crate) use call::Call;
pub(crate) use dispatch::unknown_path;
pub(crate) use input::{Body, Input, Query, Raw};
pub(crate) use openapi::Operation;
pub(crate) use output::{Answers, Created, Events, Json, Output, done};
pub(crate) use pieces::{InPieces, Next};
pub(crate) use room::{AnswerRoom, CountAgainst};
pub(crate) use routes::{Access, Routes};

/// A handler's answer. `?` turns an engine error into a problem.
pub(crate) type Reply<T> = Result<T, ff_wire::Problem>;

//! A list that is too large to hold: one JSON answer, read from the store and sent a piece at a time.

use std::marker::PhantomData;

use axum::{
    Extension,
    body::Body,
    http::header,
    response::{IntoResponse, Response},
};
use ff_core::{Bytes, EngineError, Result};
use serde::Serialize;

use super::{Call, Operation, Output, Reply, room};
use crate::caller::Caller;

/// An answer that reads as the output `O`, whose first field is `items`.
pub(crate) struct InPieces<O>(Response, PhantomData<fn() -> O>);

/// What follows the items of a piece.
pub(crate) enum Next<P> {
    /// The piece at this position.
    At(P),
    /// The end of the list, and then these fields, each after a comma.
    End(String),
}

impl<O> InPieces<O> {
    /// Reads pieces from `start` on, each once the client has taken most of the one before.
    ///
    /// An error in the first piece is the answer. A later one cuts the connection, since the status has been sent.
    pub(crate) async fn read<P, T, F>(
        call: &Call,
        start: P,
        fetch: impl Fn(Caller, P) -> F + Send + Sync + 'static,
    ) -> Reply<Self>
    where
        P: Clone + Send + Sync + 'static,
        T: Serialize + 'static,
        F: Future<Output = Result<(Vec<T>, Next<P>)>> + Send + 'static,
    {
        // Each piece takes a turn of its own.
        call.end_turn();
        let caller = call.caller.clone();
        let (first, mut next) = piece(&caller, &fetch, start, true).await?;
        let body = if next.is_none() {
            Body::from(first)
        } else {
            Body::from_stream(async_stream::stream! {
                yield Ok(first);
                while let Some(position) = next.take() {
                    match piece(&caller, &fetch, position, false).await {
                        Ok((bytes, after)) => {
                            next = after;
                            yield Ok(bytes);
                        }
                        Err(problem) => {
                            tracing::warn!(code = problem.code, detail = problem.detail, "an answer was cut short");
                            yield Err(EngineError::from(problem));
                        }
                    }
                }
            })
        };
        let response = (Extension(room::Counted), [(header::CONTENT_TYPE, "application/json")], body).into_response();
        Ok(Self(response, PhantomData))
    }
}

/// One piece's part of the JSON, and where the next starts. A first piece that is not the last must have an item.
async fn piece<P: Clone, T: Serialize, F: Future<Output = Result<(Vec<T>, Next<P>)>>>(
    caller: &Caller,
    fetch: &impl Fn(Caller, P) -> F,
    position: P,
    is_first: bool,
) -> Reply<(Bytes, Option<P>)> {
    let read = |_| {
        let fetching = fetch(caller.clone(), position.clone());
        async move {
            let (items, next) = fetching.await?;
            let mut json = if is_first { br#"{"items":["#.to_vec() } else { Vec::new() };
            for (index, item) in items.into_iter().enumerate() {
                json.extend((index > 0 || !is_first).then_some(b','));
                serde_json::to_writer(&mut json, &item).expect("the API's shapes have text for keys");
            }
            Ok(match next {
                Next::At(position) => (json, Some(position)),
                Next::End(fields) => {
                    json.extend(format!("]{fields}}}").bytes());
                    (json, None)
                }
            })
        }
    };
    // An answer that has begun cannot be refused, so it waits until clients that have stopped reading are cut off.
    let longest_wait = if is_first { room::LONGEST_WAIT } else { caller.app.config.client_timeout.saturating_mul(4) };
    let ((json, next), share) =
        caller.app.answer_room.read(longest_wait, |piece: &(Vec<u8>, _)| piece.0.len(), read).await?;
    Ok((room::holding(json.into(), share), next))
}

impl<O: Output> Output for InPieces<O> {
    fn respond(self) -> Response {
        self.0
    }

    fn document(operation: &mut Operation<'_>) {
        O::document(operation);
    }
}

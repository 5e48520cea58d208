//! An admitted request.

use std::{ops::Deref, sync::Arc, time::Duration};

use axum::{
    extract::RawPathParams,
    http::{header::AsHeaderName, request::Parts},
};
use ff_core::{Bytes, EngineError, ExecutionId, FlowId, Handle, Result, limits};
use ff_wire::{Problem, name_in_path};
use tokio::sync::OwnedSemaphorePermit;
use tokio_util::sync::CancellationToken;

use super::Reply;
use crate::caller::Caller;

const LONGEST_WAIT_MS: u64 = 3_600_000;

/// A request that has passed its route's [`Access`](super::Access). It dereferences to its [`Caller`].
#[derive(Clone)]
pub(crate) struct Call {
    pub(crate) caller: Caller,
    pub(crate) head: Parts,
    pub(crate) body: Bytes,
    params: Arc<RawPathParams>,
    /// Cancelled to give up its turn among the reads.
    pub(super) turn: CancellationToken,
}

impl Deref for Call {
    type Target = Caller;

    fn deref(&self) -> &Caller {
        &self.caller
    }
}

impl Call {
    pub(super) fn new(caller: Caller, head: Parts, params: RawPathParams, body: Bytes) -> Self {
        Self { caller, head, body, params: Arc::new(params), turn: CancellationToken::new() }
    }

    /// Lets the next read begin, before this one waits.
    pub(super) fn end_turn(&self) {
        self.turn.cancel();
    }

    /// A parameter of the route's path. The last one wins, since a mount point may have parameters too.
    pub(crate) fn param(&self, name: &str) -> &str {
        self.params.iter().filter(|(key, _)| *key == name).last().map_or("", |(_, value)| name_in_path(value))
    }

    pub(crate) fn header(&self, name: impl AsHeaderName) -> Option<&str> {
        self.head.headers.get(name).and_then(|value| value.to_str().ok())
    }

    /// The path's `{name}`, checked as the name of a `what`.
    pub(crate) fn name(&self, what: &str) -> Result<&str> {
        limits::check_name(what, self.param("name")).map(|()| self.param("name"))
    }

    /// The execution that the path's `{id}` names, if the caller may see it.
    pub(crate) async fn execution(&self) -> Result<ExecutionId> {
        let id = self.param("id").parse()?;
        self.check_execution(id).await.map(|()| id)
    }

    /// The flow that the path's `{id}` names, if the caller may see it.
    pub(crate) async fn flow(&self) -> Result<FlowId> {
        let id = self.param("id").parse()?;
        self.check_flow(id).await.map(|()| id)
    }

    /// Checks that a handle is well formed and within the caller's lanes.
    pub(crate) async fn lease(&self, handle: &Handle) -> Reply<()> {
        // A damaged handle is the caller's fault, where a damaged record is the store's.
        handle.fence().map_err(|error| Problem::of(400, error.code(), &error))?;
        Ok(self.check_handle(handle).await?)
    }

    /// Returns how long the request may wait, which is never past its token's expiry. The request counts against the
    /// limit on streams and waits until the second value is dropped.
    pub(crate) fn begin_wait(&self, wait_ms: u64) -> Result<(Duration, Option<OwnedSemaphorePermit>)> {
        limits::check_range("wait_ms", wait_ms, 0..=LONGEST_WAIT_MS)?;
        if wait_ms > 0 {
            self.end_turn();
        }
        let place = (wait_ms > 0).then(|| self.app.open_stream()).transpose()?;
        Ok((Duration::from_millis(wait_ms).min(self.time_left()), place))
    }

    /// What `waiting` yields within `wait_ms`, unless the server shuts down first.
    pub(crate) async fn within<T>(&self, wait_ms: u64, waiting: impl Future<Output = Result<T>>) -> Result<Option<T>> {
        let (wait, _place) = self.begin_wait(wait_ms)?;
        if wait.is_zero() {
            return Ok(None);
        }
        let ended = self.app.closing.run_until_cancelled(tokio::time::timeout(wait, waiting)).await;
        ended.and_then(Result::ok).transpose()
    }

    /// The attempt that the path's `{attempt}` names.
    pub(crate) fn attempt(&self) -> Result<u32> {
        self.param("attempt").parse().map_err(|_| EngineError::invalid("an attempt is a number, counted from 0"))
    }
}

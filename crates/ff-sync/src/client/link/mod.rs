//! Keeping an outbox in step with a server.

mod mirror;
mod remote;
mod session;
mod socket;
mod upload;

use std::{
    convert::Infallible,
    error::Error,
    fmt,
    num::NonZeroU32,
    time::{Duration, Instant},
};

use ff_core::{EngineError, Result, ValidationKind};
use futures_util::{FutureExt, future::BoxFuture};

use self::{remote::Remote, session::Goal};
use super::{Notice, Outbox};
use crate::wire::Token;

const FIRST_PAUSE_MS: u64 = 100;
const LONGEST_PAUSE_MS: u64 = 30_000;
/// A connection that lasted this long was no failure.
const STEADY: Duration = Duration::from_secs(5);

type TokenSource = Box<dyn Fn() -> BoxFuture<'static, Result<String, Box<dyn Error + Send + Sync>>> + Send + Sync>;

/// Sends an outbox's commands and usage to an `ff-server`, and keeps its views up to date.
///
/// One runs on an outbox at a time. Its futures may be dropped at any moment, and nothing is lost.
#[must_use]
pub struct Syncer {
    outbox: Outbox,
    remote: Remote,
    token_source: Option<TokenSource>,
    view_rate: Option<NonZeroU32>,
    listener: Box<dyn Fn(Notice) + Send + Sync>,
}

impl Syncer {
    /// A syncer for the server at an `http://` or `https://` URL, with the options `token`, `ca_file` and
    /// `timeout_ms`. Without `token` it reads `FF_TOKEN`.
    pub fn new(outbox: &Outbox, url: &str) -> Result<Self> {
        let remote = Remote::parse(url)?;
        Ok(Self { outbox: outbox.clone(), remote, token_source: None, view_rate: None, listener: Box::new(drop) })
    }

    /// Gets tokens from `source`: before each connection, and when half of a token's time is over.
    pub fn token_source<F, E>(mut self, source: impl Fn() -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<String, E>> + Send + 'static,
        E: Into<Box<dyn Error + Send + Sync>>,
    {
        self.token_source = Some(Box::new(move || source().map(|token| token.map_err(Into::into)).boxed()));
        self
    }

    /// Has the server send at most this many documents a second, to spare a slow link or device.
    pub fn throttle(self, documents_per_second: NonZeroU32) -> Self {
        Self { view_rate: Some(documents_per_second), ..self }
    }

    /// Calls `listener` with each notice, in order. Syncing waits for it, so it should be quick.
    pub fn on_notice(self, listener: impl Fn(Notice) + Send + Sync + 'static) -> Self {
        Self { listener: Box::new(listener), ..self }
    }

    /// Syncs for ever, and connects again with growing pauses whenever it must.
    ///
    /// It ends only with an error that no retry can mend, such as a damaged file, or a refused token when there is no
    /// [`token_source`](Self::token_source).
    pub async fn run(&self) -> Result<Infallible> {
        loop {
            self.pursue(Goal::Forever).await?;
        }
    }

    /// Like [`run`](Self::run), until all in the outbox is answered and each view then holds all that has happened.
    ///
    /// It waits for as long as the server is out of reach, so give it a timeout. A refused token always ends it.
    pub async fn catch_up(&self) -> Result<()> {
        self.pursue(Goal::CaughtUp).await
    }

    async fn pursue(&self, goal: Goal) -> Result<()> {
        let (_turn, mut pause_ms) = (self.outbox.0.take_turn()?, FIRST_PAUSE_MS);
        loop {
            let mut progress = session::Progress::default();
            // Boxed, or a caller's own future would be large, and nested too deeply for the compiler.
            let Err(error) = Box::pin(session::run(self, goal, &mut progress)).await else { return Ok(()) };
            let refused = matches!(error, EngineError::Validation { kind: ValidationKind::Unauthenticated, .. });
            if !(error.is_retryable() || (refused && goal == Goal::Forever && self.token_source.is_some())) {
                return Err(error);
            }
            if progress.uploaded || progress.greeted_at.as_ref().map(Instant::elapsed) > Some(STEADY) {
                pause_ms = FIRST_PAUSE_MS;
            }
            // Jittered, so that a fleet does not come back in step.
            let retry_in = Duration::from_millis(fastrand::u64(pause_ms / 2..=pause_ms));
            pause_ms = (pause_ms * 2).min(LONGEST_PAUSE_MS);
            tracing::debug!(%error, ?retry_in, "not connected");
            (self.listener)(Notice::Disconnected { error, retry_in });
            tokio::time::sleep(retry_in).await;
        }
    }

    async fn token(&self) -> Result<Token> {
        let Some(source) = &self.token_source else { return Ok(self.remote.token.clone()) };
        let token = self.remote.within("the token source", source()).await?;
        token.map(Token).map_err(|error| EngineError::transport("the token source", error))
    }
}

impl fmt::Debug for Syncer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Syncer").field("outbox", &self.outbox).field("server", &self.remote.url).finish_non_exhaustive()
    }
}

/// A fault of the connection or of what came over it, which the next connection may not have.
fn broken(detail: impl fmt::Display) -> EngineError {
    EngineError::transport("sync", detail.to_string())
}

/// The error that the server has sent.
fn refusal(code: &str, detail: &str) -> EngineError {
    EngineError::from_code(code, detail).unwrap_or_else(|| EngineError::configuration(detail))
}

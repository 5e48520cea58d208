//! What an operator decides about a server.

use std::{net::SocketAddr, time::Duration};

use ff_core::{EngineError, Result};
use ff_wire::jwt::Secret;

/// Who may call the API.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Authentication {
    /// Programs on this machine: the server listens on loopback only and refuses foreign `Host` and `Origin` headers.
    #[default]
    Loopback,
    /// Bearers of a JWT signed with this secret, as far as its scopes and lanes go.
    Bearer(Secret),
    /// Everyone, with every scope. For a router mounted behind the application's own checks.
    External,
}

/// A server's settings. Start from the default and change fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// Who may call.
    pub authentication: Authentication,
    /// The largest request body; 64 MiB. Eight times this is held for all requests together.
    pub max_body_bytes: usize,
    /// How much of large answers may wait for clients to read it; 128 MiB. Beyond that a large read waits five seconds
    /// for room and then gets 429. Each route that writes has as much again.
    pub max_answer_bytes: usize,
    /// Event streams and waiting requests at once; 10,000.
    pub max_streams: usize,
    /// Open connections; 20,000. Further ones wait to be accepted. It applies only to
    /// [`Server::serve`](crate::Server::serve), not to a mounted router.
    pub max_connections: usize,
    /// How long a client may take over a request's head, or stall in a body or an answer; 30 seconds.
    pub client_timeout: Duration,
    /// How long a connection may rest between requests; four times `client_timeout` unless given. Keep it above a load
    /// balancer's own idle time. It applies only to [`Server::serve`](crate::Server::serve).
    pub idle_timeout: Option<Duration>,
    /// How long requests in flight may take once shutdown has begun; 25 seconds.
    pub shutdown_grace: Duration,
    /// Whether the server runs maintenance, as it does by default. Some process on the store must.
    pub maintenance: bool,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            authentication: Authentication::default(),
            max_body_bytes: 64 << 20,
            max_answer_bytes: 128 << 20,
            max_streams: 10_000,
            max_connections: 20_000,
            client_timeout: Duration::from_secs(30),
            idle_timeout: None,
            shutdown_grace: Duration::from_secs(25),
            maintenance: true,
        }
    }
}

impl Config {
    pub(crate) fn idle_time(&self) -> Duration {
        self.idle_timeout.unwrap_or(self.client_timeout.saturating_mul(4))
    }

    /// Refuses a limit that would let no request through.
    #[doc(hidden)]
    pub fn check_limits(&self) -> Result<()> {
        let zeros = [
            ("max_body_bytes", self.max_body_bytes == 0),
            ("max_answer_bytes", self.max_answer_bytes == 0),
            ("max_streams", self.max_streams == 0),
            ("max_connections", self.max_connections == 0),
            ("client_timeout", self.client_timeout.is_zero()),
            ("idle_timeout", self.idle_time().is_zero()),
        ];
        match zeros.into_iter().find(|(_, is_zero)| *is_zero) {
            Some((name, _)) => Err(EngineError::configuration(format!("{name} must be more than zero"))),
            None => Ok(()),
        }
    }

    /// Refuses an address that other machines can reach, unless callers are authenticated.
    #[doc(hidden)]
    pub fn check_address(&self, address: SocketAddr) -> Result<()> {
        if matches!(self.authentication, Authentication::Loopback) && !address.ip().to_canonical().is_loopback() {
            let detail = format!("{address} is not a loopback address; set FF_AUTH_SECRET to listen on it");
            return Err(EngineError::configuration(detail));
        }
        Ok(())
    }
}

//! What an operator decides about a server.

use std::time::Duration;

use ff_backend_http::jwt::Secret;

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
    /// Event streams and waiting requests at once; 10,000.
    pub max_streams: usize,
    /// Open connections; 20,000. Further ones wait to be accepted.
    pub max_connections: usize,
    /// How long a client may take over a request's head, stall in a body or an answer, or stay idle; 30 seconds.
    pub client_timeout: Duration,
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
            max_streams: 10_000,
            max_connections: 20_000,
            client_timeout: Duration::from_secs(30),
            shutdown_grace: Duration::from_secs(25),
            maintenance: true,
        }
    }
}

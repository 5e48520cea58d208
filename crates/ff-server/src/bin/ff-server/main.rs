//! The `ff-server` command.

mod logging;
#[cfg(feature = "otlp")]
mod traces;

use std::{
    net::{SocketAddr, ToSocketAddrs},
    path::PathBuf,
    process::ExitCode,
    time::Duration,
};

use anyhow::{Context, Result, bail};
use clap::Parser;
use ff_server::{Authentication, Config, Listener, Secret, Server, Tls};

use crate::logging::LogFormat;

const STORE_CLOSING: Duration = Duration::from_secs(3);

/// Serves FlowFabric's HTTP API and dashboard.
///
/// With FF_AUTH_SECRET set, callers need a token from `ff token`. Without it the server listens on loopback only.
#[derive(Parser)]
#[command(version)]
struct Flags {
    /// The store: sqlite://FILE, postgres://… or valkey://…
    #[arg(long, env = "FF_URL", hide_env_values = true, default_value = "sqlite://flowfabric.db")]
    url: String,
    /// The address to listen on
    #[arg(long, env = "FF_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:9090", value_parser = address)]
    listen: SocketAddr,
    /// Install or upgrade the store's schema before serving
    #[arg(long)]
    migrate: bool,
    /// Serve HTTPS with this PEM certificate chain
    #[arg(long, env = "FF_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's PEM private key
    #[arg(long, env = "FF_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// How to write the log; RUST_LOG chooses what is in it
    #[arg(long, env = "FF_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    log_format: LogFormat,
    /// The largest request body
    #[arg(long, env = "FF_MAX_BODY_BYTES", value_name = "N", default_value_t = Config::default().max_body_bytes)]
    max_body_bytes: usize,
    /// How much of large answers may wait for clients to read it
    #[arg(long, env = "FF_MAX_ANSWER_BYTES", value_name = "N", default_value_t = Config::default().max_answer_bytes)]
    max_answer_bytes: usize,
    /// The most event streams and waiting requests at once
    #[arg(long, env = "FF_MAX_STREAMS", value_name = "N", default_value_t = Config::default().max_streams)]
    max_streams: usize,
    /// The most open connections
    #[arg(long, env = "FF_MAX_CONNECTIONS", value_name = "N", default_value_t = Config::default().max_connections)]
    max_connections: usize,
    /// How long a client may stall in a request or an answer
    #[arg(long, env = "FF_CLIENT_TIMEOUT_MS", value_name = "MS", default_value_t = ms(Config::default().client_timeout))]
    client_timeout_ms: u32,
    /// How long a connection may rest between requests [default: four times the client timeout]
    #[arg(long, env = "FF_IDLE_TIMEOUT_MS", value_name = "MS")]
    idle_timeout_ms: Option<u32>,
    /// How long requests in flight may take after SIGTERM
    #[arg(long, env = "FF_SHUTDOWN_GRACE_MS", value_name = "MS", default_value_t = ms(Config::default().shutdown_grace))]
    shutdown_grace_ms: u32,
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let found = text.to_socket_addrs().ok().and_then(|addresses| addresses.min_by_key(SocketAddr::is_ipv6));
    found.ok_or_else(|| "expected a host and a port, such as 127.0.0.1:9090".to_owned())
}

fn ms(duration: Duration) -> u32 {
    u32::try_from(duration.as_millis()).unwrap_or(u32::MAX)
}

impl Flags {
    fn config(&self) -> Result<Config> {
        let mut config = Config::default();
        // Not a flag, which every user of the machine could read.
        if let Some(secret) = std::env::var_os("FF_AUTH_SECRET") {
            config.authentication =
                Authentication::Bearer(Secret::new(secret.as_encoded_bytes()).context("FF_AUTH_SECRET")?);
            if secret.len() < Secret::STRONG_BYTES {
                tracing::warn!("FF_AUTH_SECRET is short enough to be guessed; use 32 random bytes or more");
            }
        }
        config.max_body_bytes = self.max_body_bytes;
        config.max_answer_bytes = self.max_answer_bytes;
        config.max_streams = self.max_streams;
        config.max_connections = self.max_connections;
        config.client_timeout = Duration::from_millis(self.client_timeout_ms.into());
        config.idle_timeout = self.idle_timeout_ms.map(|ms| Duration::from_millis(ms.into()));
        config.shutdown_grace = Duration::from_millis(self.shutdown_grace_ms.into());
        // The server checks both too, but only after the store has been opened or migrated.
        config.check_limits()?;
        config.check_address(self.listen)?;
        Ok(config)
    }

    fn listener(&self) -> Result<Listener> {
        let listener = Listener::bind(self.listen).with_context(|| format!("cannot listen on {}", self.listen))?;
        Ok(match (&self.tls_cert, &self.tls_key) {
            (Some(chain), Some(key)) => listener.tls(Tls::from_pem_files(chain, key)?),
            _ => listener,
        })
    }
}

fn main() -> ExitCode {
    let flags = Flags::parse();
    match logging::start(flags.log_format).and_then(|_log| serve(&flags)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            logging::report(flags.log_format, &error);
            ExitCode::FAILURE
        }
    }
}

#[tokio::main]
async fn serve(flags: &Flags) -> Result<()> {
    if flags.url.starts_with("http") {
        bail!("--url or FF_URL names a server, but ff-server needs a store: sqlite://, postgres:// or valkey://");
    }
    // The usual soft limit of 1,024 files is less than a modest fleet's connections.
    if let Err(error) = rlimit::increase_nofile_limit(u64::MAX) {
        tracing::warn!(%error, "cannot raise the limit on open files");
    }
    let (config, listener) = (flags.config()?, flags.listener()?);
    if flags.migrate {
        // Outside the macro, which evaluates nothing when its level is off.
        let outcome = ff_sdk::migrate(&flags.url).await?;
        tracing::info!(%outcome, "migrated");
    }
    let backend = ff_sdk::open(&flags.url).await?;
    let authenticated = matches!(config.authentication, Authentication::Bearer(_));
    let server = Server::new(backend.clone(), config).await?;
    let signal = ff_sdk::shutdown_signal();
    tracing::info!(store = backend.backend_label(), authenticated, "listening on {}", listener.url());
    let shutdown = async {
        signal.await;
        tracing::info!("shutting down");
    };
    server.serve(listener, shutdown).await?;
    Ok(backend.shutdown_prepare(STORE_CLOSING).await?)
}

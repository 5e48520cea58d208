//! Opening connections as libpq would.
//!
//! sqlx always trusts the system's authorities, has no channel binding, and takes neither a TLS configuration nor a
//! socket from its caller. So when a URL asks for more than sqlx does, this module opens the connection and logs in
//! by itself, and a [relay] passes the bytes on to sqlx.

mod connector;
mod login;
mod relay;
mod socket;
mod tls;

use std::{
    env, fmt,
    net::IpAddr,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use ff_core::{EngineError, Result};
use sqlx::postgres::{PgConnectOptions, PgSslMode};

pub(crate) use self::connector::Connector;
use self::{login::Login, socket::Tcp, tls::Tls};
use crate::{config::Parameters, error::Fault};

/// How the URL wants each of its servers to be reached.
pub(crate) struct Transport {
    tcp: Tcp,
    tls: Tls,
    login: Login,
    relayed: AtomicBool,
}

impl Transport {
    pub fn take(url: &mut Parameters) -> Result<Self> {
        let (tcp, tls, login) = (Tcp::take(url)?, Tls::take(url)?, Login::take(url)?);
        // sqlx reads PGHOSTADDR by itself, and would apply it to every host.
        let suits_driver = tcp.is_default() && tls.is_default() && login.is_default();
        let relayed = AtomicBool::new(!suits_driver || env::var_os("PGHOSTADDR").is_some());
        Ok(Self { tcp, tls, login, relayed })
    }
}

/// What one attempt at connecting does about TLS.
#[derive(Clone, Copy, PartialEq)]
enum Encryption {
    Off,
    IfOffered,
    Required,
}

/// One server, and how to reach it.
#[derive(Clone)]
pub(crate) struct Endpoint {
    driver: PgConnectOptions,
    ip: Option<IpAddr>,
    password: String,
    /// `None` for the application's own options, which are used as they are.
    transport: Option<Arc<Transport>>,
}

impl Endpoint {
    pub fn new(driver: PgConnectOptions, ip: Option<IpAddr>, password: String, transport: Arc<Transport>) -> Self {
        let driver = ip.into_iter().fold(driver, PgConnectOptions::hostaddr).password(&password);
        Self { driver, ip, password, transport: Some(transport) }
    }

    pub fn of_application(driver: PgConnectOptions) -> Self {
        Self { driver, ip: None, password: String::new(), transport: None }
    }

    /// Calls `connect` with options that are good for one connection. It may be called again if that is refused.
    pub async fn open<T, F>(&self, connect: impl Fn(PgConnectOptions) -> F) -> Result<T, Fault>
    where
        F: Future<Output = sqlx::Result<T>>,
    {
        let Some(transport) = &self.transport else { return Ok(connect(self.driver.clone()).await?) };
        let (first, second) = match transport.tls.mode {
            _ if self.is_socket() => (Encryption::Off, None),
            PgSslMode::Disable => (Encryption::Off, None),
            PgSslMode::Allow => (Encryption::Off, Some(Encryption::Required)),
            PgSslMode::Prefer => (Encryption::IfOffered, Some(Encryption::Off)),
            _ => (Encryption::Required, None),
        };
        let refusal = match self.attempt(transport, first, &connect).await {
            Err(fault) if is_of_tls(&fault) || is_of_access_rules(&fault) => fault,
            outcome => return outcome,
        };
        let Some(second) = second else { return Err(refusal) };
        match self.attempt(transport, second, &connect).await {
            Err(fault) if is_of_access_rules(&fault) => Err(refusal),
            Err(fault) if is_of_tls(&fault) || is_of_tls(&refusal) => Err(refusal),
            Ok(opened) if is_of_tls(&refusal) => {
                let error = EngineError::from(refusal);
                tracing::warn!(%error, server = %self, "connected without TLS, which sslmode=prefer allows");
                Ok(opened)
            }
            outcome => outcome,
        }
    }

    async fn attempt<T, F>(
        &self,
        transport: &Transport,
        encryption: Encryption,
        connect: &impl Fn(PgConnectOptions) -> F,
    ) -> Result<T, Fault>
    where
        F: Future<Output = sqlx::Result<T>>,
    {
        if !transport.relayed.load(Ordering::Relaxed) {
            let mode = match encryption {
                Encryption::Off => PgSslMode::Disable,
                Encryption::IfOffered => PgSslMode::Prefer,
                Encryption::Required => PgSslMode::Require,
            };
            match connect(self.driver.clone().ssl_mode(mode)).await.map_err(Fault::from) {
                // sqlx fails on a version 1 certificate even when it is to check nothing.
                Err(fault) if is_of_tls(&fault) => {}
                outcome => return outcome,
            }
        }
        let socket = transport.tcp.connect(self).await?;
        let mut channel = transport.tls.negotiate(socket, self.driver.get_host(), encryption).await?;
        transport.login.run(&mut channel, &self.driver, &self.password).await?;
        transport.relayed.store(true, Ordering::Relaxed);
        relay::open(channel.stream, &self.driver, connect).await
    }

    fn is_socket(&self) -> bool {
        self.driver.get_host().starts_with('/')
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.driver.get_host(), self.driver.get_port())
    }
}

/// Whether TLS failed. No other fault is both a lost connection and an error of configuration.
fn is_of_tls(fault: &Fault) -> bool {
    matches!(fault, Fault::Lost(EngineError::Validation { .. }))
}

/// Whether the server's rules refuse this kind of connection, as `hostssl` does one without TLS.
fn is_of_access_rules(fault: &Fault) -> bool {
    matches!(fault, Fault::Refused(error) if ["pg_hba.conf", "SSL required"].iter().any(|w| error.to_string().contains(w)))
}

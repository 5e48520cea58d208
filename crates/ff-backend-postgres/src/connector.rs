//! Opening a connection to whichever server takes writes.

use std::{
    sync::atomic::{AtomicUsize, Ordering},
    time::Duration,
};

use ff_core::{EngineError, Result};
use sqlx::{ConnectOptions, PgConnection, Row, postgres::PgConnectOptions};

use crate::error::{Fault, transport};

pub(crate) struct Connector {
    servers: Vec<PgConnectOptions>,
    /// The one that took the last connection, which is tried first.
    current: AtomicUsize,
    timeout: Duration,
}

impl Connector {
    pub fn new(servers: Vec<PgConnectOptions>, timeout: Duration) -> Self {
        Self { servers, current: AtomicUsize::new(0), timeout }
    }

    pub fn current(&self) -> &PgConnectOptions {
        &self.servers[self.current.load(Ordering::Relaxed)]
    }

    pub async fn connect(&self) -> Result<PgConnection> {
        let first = self.current.load(Ordering::Relaxed);
        let mut failures = Vec::new();
        for index in (first..self.servers.len()).chain(0..first) {
            let server = &self.servers[index];
            let failure = match tokio::time::timeout(self.timeout, connect_to_primary(server)).await {
                Ok(Ok(connection)) => {
                    self.current.store(index, Ordering::Relaxed);
                    return Ok(connection);
                }
                Ok(Err(fault)) => match fault.into() {
                    EngineError::Transport { source, .. } => source.to_string(),
                    refusal => return Err(refusal),
                },
                Err(_) => format!("no answer within {:?}", self.timeout),
            };
            failures.push(format!("cannot connect to {}: {failure}", address(server)));
        }
        Err(transport(failures.join("; ")))
    }
}

async fn connect_to_primary(server: &PgConnectOptions) -> Result<PgConnection, Fault> {
    let mut connection = server.connect().await?;
    if sqlx::raw_sql("SELECT pg_is_in_recovery()").fetch_one(&mut connection).await?.try_get(0)? {
        return Err(Fault::Lost(transport("it is a standby, and takes no writes")));
    }
    Ok(connection)
}

fn address(server: &PgConnectOptions) -> String {
    let host = server.get_socket().map_or_else(|| server.get_host().to_owned(), |path| path.display().to_string());
    format!("{host}:{}", server.get_port())
}

//! Opening a connection to whichever server takes writes.

use std::{
    sync::atomic::{AtomicBool, AtomicUsize, Ordering},
    time::Duration,
};

use ff_core::{EngineError, Result};
use sqlx::{ConnectOptions, PgConnection, Row};

use super::Endpoint;
use crate::error::{Fault, transport};

pub(crate) struct Connector {
    servers: Vec<Endpoint>,
    /// The one that took the last connection, which is tried first.
    current: AtomicUsize,
    has_connected: AtomicBool,
    timeout: Duration,
}

impl Connector {
    pub fn new(servers: Vec<Endpoint>, timeout: Duration) -> Self {
        Self { servers, current: AtomicUsize::new(0), has_connected: AtomicBool::new(false), timeout }
    }

    pub fn current(&self) -> &Endpoint {
        &self.servers[self.current.load(Ordering::Relaxed)]
    }

    pub fn has_choice(&self) -> bool {
        self.servers.len() > 1
    }

    /// Also says whether it has moved to another server. `busy` means that the server is out of connections.
    pub async fn connect(&self) -> Result<(PgConnection, bool)> {
        loop {
            let first = self.current.load(Ordering::Relaxed);
            let (connection, index) = self.search(first).await?;
            let had_connected = self.has_connected.swap(true, Ordering::Relaxed);
            match self.current.compare_exchange(first, index, Ordering::Relaxed, Ordering::Relaxed) {
                Ok(_) if index != first && had_connected => {
                    let (from, to) = (&self.servers[first], &self.servers[index]);
                    tracing::warn!(%from, %to, "moved to another Postgres server, since that one takes writes");
                    return Ok((connection, true));
                }
                // Another call has moved on meanwhile. A slow answer from the old server must not undo that.
                Err(current) if current != index => {}
                _ => return Ok((connection, false)),
            }
        }
    }

    /// If no server takes writes, the current one still serves reads. Any other may be out of date.
    async fn search(&self, first: usize) -> Result<(PgConnection, usize)> {
        let (mut failures, mut for_reads) = (Vec::new(), None);
        for index in (first..self.servers.len()).chain(0..first) {
            let server = &self.servers[index];
            let failure = match tokio::time::timeout(self.timeout, connect_to_primary(server)).await {
                Ok(Ok((connection, true))) => return Ok((connection, index)),
                Ok(Ok((connection, false))) => {
                    for_reads = for_reads.or((index == first).then_some((connection, index)));
                    "it is read-only".to_owned()
                }
                Ok(Err(fault)) => match fault.into() {
                    EngineError::Transport { source, .. } => source.to_string(),
                    refusal @ EngineError::Validation { .. } if for_reads.is_some() => refusal.to_string(),
                    refusal => return Err(refusal),
                },
                Err(_) => format!("no answer within {:?}", self.timeout),
            };
            failures.push(format!("cannot connect to {server}: {failure}"));
        }
        for_reads.ok_or_else(|| transport(failures.join("; ")))
    }
}

/// Also says whether it takes writes.
async fn connect_to_primary(server: &Endpoint) -> Result<(PgConnection, bool), Fault> {
    let mut connection = server.open(|options| async move { options.connect().await }).await?;
    let sql = "SELECT pg_is_in_recovery(), current_setting('transaction_read_only') = 'off'";
    let row = sqlx::raw_sql(sql).fetch_one(&mut connection).await?;
    if row.try_get(0)? {
        return Err(Fault::Lost(transport("it is a standby, and takes no writes")));
    }
    Ok((connection, row.try_get(1)?))
}

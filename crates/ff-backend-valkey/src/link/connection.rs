//! One fred client, used until it first fails.
//!
//! fred's own reconnection repeats commands that may have run, and holds callers for as long as the store is down. So
//! it is off, and a failed client is replaced whole, which also finds the new primary after a failover.

use std::{sync::atomic::{AtomicBool, Ordering}, time::Duration};

use bytes::Bytes;
use fred::{
    clients::Client,
    error::{Error, ErrorKind},
    interfaces::ClientLike,
    types::{
        ClusterHash, CustomCommand, Resp3Frame, Value,
        config::{Config, ConnectionConfig, TcpConfig},
    },
};
use tokio::{sync::watch, task::AbortHandle};

pub(super) struct Connection {
    pub client: Client,
    router: AbortOnDrop,
    /// Its sender goes when the router task ends.
    alive: watch::Receiver<()>,
    retired: AtomicBool,
}

struct AbortOnDrop(AbortHandle);

impl Drop for AbortOnDrop {
    fn drop(&mut self) {
        self.0.abort();
    }
}

impl Connection {
    /// Connects. fred's tasks run on the runtime that polls this.
    pub async fn open(config: Config, timeout: Duration) -> Result<Self, Error> {
        let connection = ConnectionConfig {
            connection_timeout: timeout,
            internal_command_timeout: timeout,
            max_command_attempts: 1,
            tcp: TcpConfig { nodelay: Some(true), ..TcpConfig::default() },
            // Its check needs every shard up, and would keep us from those that are.
            disable_cluster_health_check: true,
            ..ConnectionConfig::default()
        };
        let performance = fred::types::config::PerformanceConfig { broadcast_channel_capacity: 1024, ..Default::default() };
        let client = Client::new(config, Some(performance), Some(connection), None);
        let task = client.init().await?;
        let (router, (ended, alive)) = (AbortOnDrop(task.abort_handle()), watch::channel(()));
        tokio::spawn(async move {
            let _ = task.await;
            drop(ended);
        });
        Ok(Self { client, router, alive, retired: AtomicBool::new(false) })
    }

    pub fn is_open(&self) -> bool {
        !self.router.0.is_finished() && !self.retired.load(Ordering::Relaxed)
    }

    /// Makes later calls open a new connection. Those in flight keep this one.
    pub fn retire(&self) {
        self.retired.store(true, Ordering::Relaxed);
    }

    pub async fn closed(&self) {
        let _ = self.alive.clone().changed().await;
    }

    /// Sends a command to the node that serves `slot`. A refusal by the server is an error too.
    pub async fn send(&self, slot: u16, command: &'static str, arguments: &[Bytes]) -> Result<Resp3Frame, Error> {
        let command = CustomCommand::new_static(command, ClusterHash::Custom(slot), false);
        let arguments = arguments.iter().cloned().map(Value::Bytes).collect();
        let frame = tokio::select! {
            biased;
            frame = self.client.custom_raw::<Value>(command, arguments) => frame?,
            () = self.closed() => return Err(Error::new(ErrorKind::IO, "the connection was lost")),
        };
        match frame {
            Resp3Frame::SimpleError { data, .. } => Err(Error::new(ErrorKind::InvalidCommand, data.to_string())),
            frame => Ok(frame),
        }
    }
}

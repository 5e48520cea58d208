//! The way to the servers: connecting, reconnecting, timeouts, and loading the library where it is missing.

mod connection;
mod fault;
mod listener;
mod server;

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use bytes::Bytes;
use ff_core::{EngineError, Result};
use fred::{
    error::{Error, ErrorKind},
    types::{
        Resp3Frame,
        config::{ClusterDiscoveryPolicy, Config, ServerConfig},
    },
};
use tokio::{
    runtime::{Builder, Handle},
    sync::{Mutex, RwLock, oneshot, watch},
    time::{Instant, sleep, timeout, timeout_at},
};

use self::{
    connection::Connection,
    fault::{Fault, classify, explain},
    listener::Listener,
    server::ServerInfo,
};
use crate::{
    library,
    settings::{Durability, Settings},
    wakeups::Wakeups,
    wire::Reply,
};

const RETRY_PAUSE: Duration = Duration::from_millis(50);

type Shared = Arc<Mutex<Option<Arc<Connection>>>>;

pub(crate) struct Link {
    address: String,
    config: Config,
    timeout: Duration,
    durability: Durability,
    current: Shared,
    /// fred's tasks have a thread to themselves, so that leases are renewed while the user's runtime is blocked.
    runtime: Handle,
    stop: watch::Sender<()>,
    closing: AtomicBool,
    /// Each call holds it for reading.
    in_flight: RwLock<()>,
}

impl Link {
    pub async fn open(settings: &Settings, wakeups: Arc<Wakeups>) -> Result<Self> {
        let (runtime, stop) = start_thread().map_err(|error| EngineError::transport("valkey", error))?;
        let mut link = Self {
            address: settings.address.clone(),
            config: settings.driver.clone(),
            timeout: settings.timeout,
            durability: settings.durability,
            current: Shared::default(),
            runtime,
            stop,
            closing: AtomicBool::new(false),
            in_flight: RwLock::new(()),
        };
        let info = link.first_answer(settings).await?;
        info.check(&link.address, link.durability)?;
        if info.is_cluster() {
            let policy = ClusterDiscoveryPolicy::UseCache;
            link.config.server = ServerConfig::Clustered { hosts: settings.seeds.clone(), policy };
            link.current = Shared::default();
        } else if settings.seeds.len() > 1 && !link.config.server.is_sentinel() {
            return Err(EngineError::configuration(format!("{} is no cluster, so it has no nodes", link.address)));
        }
        let (started, subscribed) = oneshot::channel();
        let (config, channel) = (link.config.clone(), format!("{}:hints", settings.namespace));
        link.runtime.spawn(Listener { config, timeout: link.timeout, channel, wakeups, started: Some(started) }.run());
        let _ = subscribed.await;
        Ok(link)
    }

    /// The `INFO` of the first seed that gives it.
    async fn first_answer(&mut self, settings: &Settings) -> Result<ServerInfo> {
        let mut others = settings.seeds.iter().skip(1).filter(|_| !settings.driver.server.is_sentinel());
        loop {
            match (self.info(0).await, others.next()) {
                (Err(error), Some(server)) if error.is_retryable() => {
                    self.config.server = ServerConfig::Centralized { server: server.clone() };
                }
                (answer, _) => return answer,
            }
        }
    }

    pub fn is_cluster(&self) -> bool {
        self.config.server.is_clustered()
    }

    async fn info(&self, slot: u16) -> Result<ServerInfo> {
        Reply::from(self.send("connect", slot, "INFO", &[], false).await?).read().map(ServerInfo)
    }

    /// Refuses the server of `slot` if it could lose work, and says whether it persists anything.
    pub async fn check_server(&self, slot: u16) -> Result<bool> {
        let info = self.info(slot).await?;
        info.check(&self.address, self.durability)?;
        if info.has_aof() {
            return Ok(true);
        }
        // Hosted servers often forbid CONFIG.
        let save = self.send("prepare", slot, "CONFIG", &["GET".into(), "save".into()], false).await;
        Ok(save.and_then(|save| Reply::from(save).read()).ok().is_none_or(|(_, save): (String, String)| !save.is_empty()))
    }

    /// Sends a command, again while it is known not to have run, until the timeout.
    pub async fn send(
        &self,
        op: &'static str,
        slot: u16,
        command: &'static str,
        arguments: &[Bytes],
        writes: bool,
    ) -> Result<Resp3Frame> {
        let _in_flight = self.in_flight.try_read().ok().filter(|_| !self.closing.load(Ordering::Relaxed)).ok_or_else(closed)?;
        let deadline = Instant::now() + self.timeout;
        let timed_out = || EngineError::Timeout { op, elapsed: self.timeout };
        loop {
            let connection = timeout_at(deadline, self.connection()).await.map_err(|_| {
                explain(&self.address, &Error::new(ErrorKind::Timeout, format!("no answer in {:?}", self.timeout)))
            })??;
            let error = match timeout_at(deadline, run(&connection, slot, command, arguments)).await {
                Ok(Ok(frame)) if !writes || self.durability == Durability::default() => return Ok(frame),
                Ok(Ok(frame)) => return self.wait_until_durable(op, &connection, slot).await.map(|()| frame),
                Ok(Err(error)) => error,
                Err(_) => {
                    connection.retire();
                    return Err(timed_out());
                }
            };
            let fault = classify(&error);
            if matches!(fault, Fault::WrongServer | Fault::Broken) {
                connection.retire();
            }
            if matches!(fault, Fault::Refused | Fault::Broken) || Instant::now() + 2 * RETRY_PAUSE >= deadline {
                return Err(explain(&self.address, &error));
            }
            sleep(RETRY_PAUSE).await;
        }
    }

    /// Both commands wait for all that this connection has written.
    async fn wait_until_durable(&self, op: &'static str, connection: &Connection, slot: u16) -> Result<()> {
        let Durability { replicas, aof } = self.durability;
        let arguments = ["1".into(), replicas.to_string().into(), self.timeout.as_millis().to_string().into()];
        let wait = if aof { connection.send(slot, "WAITAOF", &arguments) } else { connection.send(slot, "WAIT", &arguments[1..]) };
        if let Ok(frame) = timeout(self.timeout, wait).await {
            let reply = Reply::from(frame.map_err(|error| explain(&self.address, &error))?);
            let (local, copies): (u16, u16) = if aof { reply.read()? } else { (1, reply.read()?) };
            if local == 1 && copies >= replicas {
                return Ok(());
            }
        }
        connection.retire();
        Err(EngineError::Timeout { op, elapsed: self.timeout })
    }

    async fn connection(&self) -> Result<Arc<Connection>> {
        let mut current = Arc::clone(&self.current).lock_owned().await;
        if let Some(connection) = current.as_ref().filter(|connection| connection.is_open()) {
            return Ok(Arc::clone(connection));
        }
        let opening = Connection::open(self.config.clone(), self.timeout);
        let opened = self.runtime.spawn(async move { Ok(Arc::clone(current.insert(Arc::new(opening.await?)))) });
        opened.await.map_err(|_| closed())?.map_err(|error| explain(&self.address, &error))
    }

    pub async fn close(&self, grace: Duration) {
        self.closing.store(true, Ordering::Relaxed);
        let _ = timeout(grace, self.in_flight.write()).await;
        self.stop.send_replace(());
    }
}

/// Sends a command, loading the library first if the server asks for that.
async fn run(connection: &Connection, slot: u16, command: &'static str, arguments: &[Bytes]) -> Result<Resp3Frame, Error> {
    match connection.send(slot, command, arguments).await {
        Err(error) if classify(&error) == Fault::NoLibrary => {
            match connection.send(slot, "FUNCTION", &["LOAD".into(), library::source()]).await {
                Err(error) if !error.details().contains("already exists") => Err(error),
                _ => connection.send(slot, command, arguments).await,
            }
        }
        answer => answer,
    }
}

fn closed() -> EngineError {
    EngineError::configuration("this backend has been shut down")
}

/// Starts a runtime on a thread that ends when the sender is used or dropped.
fn start_thread() -> std::io::Result<(Handle, watch::Sender<()>)> {
    let (stop, mut stopped) = watch::channel(());
    let (started, handle) = std::sync::mpsc::channel();
    std::thread::Builder::new().name("ff-valkey".into()).spawn(move || {
        match Builder::new_current_thread().enable_all().build() {
            Ok(runtime) => {
                let _ = started.send(Ok(runtime.handle().clone()));
                let _ = runtime.block_on(stopped.changed());
            }
            Err(error) => drop(started.send(Err(error))),
        }
    })?;
    Ok((handle.recv().map_err(std::io::Error::other)??, stop))
}

//! One fred client for one server, used until it first fails.
//!
//! fred's reconnection repeats commands that may have run, and its cluster mode stops for every shard when one is
//! down. So both are off: a failed client is replaced whole, and [`Topology`](super::topology::Topology) routes.

use std::{
    sync::{
        Arc, PoisonError,
        atomic::{AtomicBool, AtomicU64, Ordering},
    },
    time::{Duration, Instant},
};

use bytes::Bytes;
use fred::{
    clients::Client,
    error::{Error, ErrorKind},
    interfaces::ClientLike,
    types::{
        ClusterHash, CustomCommand, Resp3Frame, Value,
        config::{Config, ConnectionConfig, PerformanceConfig, Server, ServerConfig, TcpConfig},
    },
};
use tokio::{
    net::lookup_host,
    runtime::Handle,
    sync::{Mutex, watch},
    time::timeout,
};
use tokio_util::task::AbortOnDropHandle;

use super::{
    durability::Confirmations,
    fault::{Fault, classify, refuses_writes, silence},
};
use crate::{library, settings::Login};

/// Hints that may wait for the listener before it takes them for lost.
const UNREAD_HINTS: usize = 1024;
const WARN_EVERY: Duration = Duration::from_secs(10);

pub(super) struct Connection {
    pub client: Client,
    pub confirmations: Confirmations,
    /// The link's own runtime. Any task that holds a lock across I/O runs there, because a caller's runtime may be
    /// blocked and renewals would wait for that lock.
    pub runtime: Handle,
    _router: AbortOnDropHandle<()>,
    /// Closes when fred's task ends.
    alive: watch::Receiver<()>,
    retired: AtomicBool,
    silent: AtomicBool,
    loading: Mutex<()>,
    loads: AtomicU64,
    /// When it last logged that the server refuses writes.
    warned: std::sync::Mutex<Option<Instant>>,
    server: Server,
}

impl Connection {
    /// Connects. It must run on the link's single-threaded runtime, where fred's task then stays.
    pub async fn open(server: Server, login: Login, patience: Duration) -> Result<Arc<Self>, Error> {
        let patience = login.connect_timeout.map_or(patience, |limit| limit.min(patience));
        let opening = async {
            let mut opened = Err(Error::new(ErrorKind::IO, "it has no address of the URL's family"));
            for address in addresses(&server, &login).await? {
                opened = Self::connect(address, login.clone(), patience).await;
                if opened.is_ok() {
                    break;
                }
            }
            let connection = opened?;
            if let Some(name) = login.client_name {
                connection.exchange("CLIENT", &["SETNAME".into(), name.into()]).await?;
            }
            Ok(connection)
        };
        timeout(patience, opening).await.map_err(|_| silence())?
    }

    async fn connect(server: Server, login: Login, patience: Duration) -> Result<Arc<Self>, Error> {
        let Login { username, password, database, tls, .. } = login;
        let config = Config {
            server: ServerConfig::Centralized { server: server.clone() },
            username,
            password,
            database,
            tls,
            ..Config::default()
        };
        let connection = ConnectionConfig {
            connection_timeout: patience,
            internal_command_timeout: patience,
            max_command_attempts: 1,
            tcp: TcpConfig { nodelay: Some(true), ..TcpConfig::default() },
            ..ConnectionConfig::default()
        };
        let performance = PerformanceConfig { broadcast_channel_capacity: UNREAD_HINTS, ..Default::default() };
        let client = Client::new(config, Some(performance), Some(connection), None);
        let (task, (ended, alive)) = (AbortOnDropHandle::new(client.connect()), watch::channel(()));
        let router = AbortOnDropHandle::new(tokio::spawn(async move {
            let _ = task.await;
            drop(ended);
        }));
        client.wait_for_connect().await?;
        Ok(Arc::new(Self {
            client,
            confirmations: Confirmations::default(),
            runtime: Handle::current(),
            _router: router,
            alive,
            retired: AtomicBool::new(false),
            silent: AtomicBool::new(false),
            loading: Mutex::new(()),
            loads: AtomicU64::new(0),
            warned: std::sync::Mutex::default(),
            server,
        }))
    }

    pub fn is_open(&self) -> bool {
        self.alive.has_changed().is_ok() && !self.retired.load(Ordering::Relaxed)
    }

    /// Makes later calls open a new connection. Those in flight keep this one.
    pub fn retire(&self) {
        self.retired.store(true, Ordering::Relaxed);
    }

    pub fn went_silent(&self) -> bool {
        self.silent.load(Ordering::Relaxed)
    }

    pub async fn closed(&self) {
        let _ = self.alive.clone().changed().await;
    }

    /// Sends a command and waits `patience` for its reply. A refusal by the server is an error too.
    pub async fn send(
        self: &Arc<Self>,
        command: &'static str,
        arguments: &[Bytes],
        patience: Duration,
    ) -> Result<Resp3Frame, Error> {
        let answer = timeout(patience, self.send_with_library(command, arguments)).await.unwrap_or_else(|_| {
            self.silent.store(true, Ordering::Relaxed);
            Err(silence())
        });
        if answer.as_ref().is_err_and(|error| matches!(classify(error), Fault::Broken | Fault::Demoted)) {
            self.retire();
        }
        answer.inspect_err(|error| self.warn_if_writes_fail(error))
    }

    fn warn_if_writes_fail(&self, error: &Error) {
        let mut warned = self.warned.lock().unwrap_or_else(PoisonError::into_inner);
        if refuses_writes(error) && warned.is_none_or(|at| at.elapsed() >= WARN_EVERY) {
            *warned = Some(Instant::now());
            tracing::warn!(server = %self.server, error = error.details(), "the Valkey server refuses writes");
        }
    }

    /// Loads the library where it is missing: after a restart or `FUNCTION FLUSH`, and on a new primary.
    async fn send_with_library(
        self: &Arc<Self>,
        command: &'static str,
        arguments: &[Bytes],
    ) -> Result<Resp3Frame, Error> {
        let loads = self.loads.load(Ordering::Acquire);
        match self.exchange(command, arguments).await {
            Err(error) if classify(&error) == Fault::NoLibrary => {}
            answer => return answer,
        }
        let loading = AbortOnDropHandle::new(self.runtime.spawn(Arc::clone(self).load_library(loads)));
        loading.await.map_err(|_| Error::new_canceled())??;
        self.exchange(command, arguments).await
    }

    /// Does nothing if another call has loaded it since the count was `loads`.
    async fn load_library(self: Arc<Self>, loads: u64) -> Result<(), Error> {
        let _loading = self.loading.lock().await;
        if self.loads.load(Ordering::Acquire) == loads {
            match self.exchange("FUNCTION", &["LOAD".into(), library::source()]).await {
                Err(error) if !error.details().contains("already exists") => return Err(error),
                _ => self.loads.fetch_add(1, Ordering::Release),
            };
        }
        Ok(())
    }

    async fn exchange(&self, command: &'static str, arguments: &[Bytes]) -> Result<Resp3Frame, Error> {
        let is_call = command == "FCALL";
        let command = CustomCommand::new_static(command, ClusterHash::Random, false);
        let arguments = arguments.iter().cloned().map(Value::Bytes).collect();
        let frame = tokio::select! {
            biased;
            frame = self.client.custom_raw::<Value>(command, arguments) => frame?,
            () = self.closed() => return Err(Error::new_canceled()),
        };
        match frame {
            Resp3Frame::SimpleError { data, .. } => Err(Error::new(ErrorKind::InvalidCommand, data.to_string())),
            // Every function answers with a list or a number, so something else has answered in the server's place.
            Resp3Frame::SimpleString { .. } | Resp3Frame::BlobString { .. } | Resp3Frame::Null if is_call => {
                Err(Error::new(ErrorKind::Unknown, "the answer is not from one of FlowFabric's functions"))
            }
            frame => Ok(frame),
        }
    }
}

/// What to connect to, in turn. fred looks a name up by itself, but cannot keep to one family of addresses.
async fn addresses(server: &Server, login: &Login) -> Result<Vec<Server>, Error> {
    let tls_server_name = Some(login.tls_name.as_deref().map_or_else(|| server.host.clone(), Into::into));
    let at = |host| Server { host, port: server.port, tls_server_name: tls_server_name.clone() };
    let Some(family) = login.family else { return Ok(vec![at(server.host.clone())]) };
    let found = lookup_host((&*server.host, server.port)).await?;
    Ok(found.filter(|address| family.has(address)).map(|address| at(address.ip().to_string().into())).collect())
}

//! The way to the servers: routing, reconnecting, timeouts, and loading the library where it is missing.

mod connection;
mod durability;
mod fault;
mod listener;
mod monitor;
mod opening;
mod pool;
mod reach;
mod server;
mod survey;
mod tls;
mod topology;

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
    error::Error,
    types::{Resp3Frame, config::Server},
};
use tokio::{
    sync::{RwLock, watch},
    time::{Instant, sleep, timeout},
};

pub(crate) use self::tls::TlsOptions;
use self::{
    durability::Confirm,
    fault::{Fault, classify, explain, is_silence},
    monitor::Health,
    pool::Pool,
    server::ServerInfo,
    topology::Topology,
};
use crate::{settings::Durability, wire::Reply};

const FIRST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(200);
/// How long an attempt to reconnect to a failed node is waited for, since callers may have other shards to turn to.
const FAILED_NODE_TIME: Duration = Duration::from_millis(250);
/// A call gets a millisecond more for each so many bytes that it sends.
const BYTES_PER_MS: usize = 256;
/// The calls that idle workers make all the time, and that never answer with the result of an earlier try.
const POLLS: [&str; 3] = ["claim", "claim_for_worker", "maintain"];

pub(crate) struct Link {
    topology: Topology,
    is_cluster: bool,
    pool: Arc<Pool>,
    /// For writes that wait to be durable, so that reads are not held up behind them.
    confirming: Arc<Pool>,
    timeout: Duration,
    durability: Durability,
    stop: watch::Sender<()>,
    closing: AtomicBool,
    /// Each call holds it for reading.
    in_flight: RwLock<()>,
}

struct Call<'a> {
    op: &'static str,
    command: &'static str,
    arguments: &'a [Bytes],
    writes: bool,
    deadline: Instant,
}

impl Call<'_> {
    fn time_left(&self) -> Duration {
        self.deadline.saturating_duration_since(Instant::now())
    }
}

/// Where one try of a call stopped.
enum Failure {
    Connecting(Error),
    Sending(Error),
    Confirming(EngineError),
}

impl Link {
    pub fn is_cluster(&self) -> bool {
        self.is_cluster
    }

    /// Refuses the server of `hash_slot` if it could lose work, and says whether it persists anything.
    pub async fn check_server(&self, hash_slot: u16) -> Result<bool> {
        let info = ServerInfo(Reply::from(self.send("prepare", hash_slot, "INFO", &[], false).await?).read()?);
        info.check(&self.topology.primary_of(hash_slot).ok_or_else(|| unserved(hash_slot))?, self.durability)?;
        if info.has_aof() {
            return Ok(true);
        }
        // Hosted servers often forbid CONFIG.
        let save = self.send("prepare", hash_slot, "CONFIG", &["GET".into(), "save".into()], false).await;
        Ok(save
            .and_then(|save| Reply::from(save).read())
            .ok()
            .is_none_or(|(_, save): (String, String)| !save.is_empty()))
    }

    /// Sends a command to the primary of `hash_slot`: again while it is known not to have run, until the timeout.
    ///
    /// One that `writes` is an `FCALL` whose second key never exists.
    pub async fn send(
        &self,
        op: &'static str,
        hash_slot: u16,
        command: &'static str,
        arguments: &[Bytes],
        writes: bool,
    ) -> Result<Resp3Frame> {
        let admitted = self.in_flight.try_read().ok().filter(|_| !self.closing.load(Ordering::Relaxed));
        let _in_flight = admitted.ok_or_else(|| EngineError::configuration("this backend has been shut down"))?;
        let bytes: usize = arguments.iter().map(Bytes::len).sum();
        let allowance = self.timeout + Duration::from_millis((bytes / BYTES_PER_MS) as u64);
        let call = Call { op, command, arguments, writes, deadline: Instant::now() + allowance };
        let (mut pause, mut may_repeat) = (FIRST_PAUSE, !writes);
        loop {
            let Some(server) = self.topology.primary_of(hash_slot) else {
                if self.topology.finds_another(hash_slot, None).await {
                    continue;
                }
                return Err(unserved(hash_slot));
            };
            // The monitor is looking for its successor already, so this call need not wait for a survey.
            let is_known_down = self.is_cluster && self.topology.health(&server) == Health::Down;
            let (error, was_sent) = match self.try_on(&server, &call).await {
                Ok(frame) => return Ok(frame),
                Err(Failure::Connecting(error)) => (error, false),
                Err(Failure::Sending(error)) => (error, true),
                Err(Failure::Confirming(error)) => {
                    self.topology.doubt(None);
                    return Err(error);
                }
            };
            let fault = classify(&error);
            match fault {
                Fault::Moved => self.topology.doubt(Some(&server)),
                Fault::Demoted => {
                    self.pool.reconnect(&server);
                    self.confirming.reconnect(&server);
                    self.topology.doubt(None);
                }
                Fault::Broken => self.topology.doubt(None),
                Fault::NoLibrary | Fault::NotYet | Fault::Refused => {}
            }
            if was_sent && is_silence(&error) {
                return Err(EngineError::Timeout { op, elapsed: allowance });
            }
            let try_again = match fault {
                Fault::Refused => false,
                Fault::Broken if was_sent => std::mem::take(&mut may_repeat),
                Fault::Broken if is_known_down => self.topology.primary_of(hash_slot).is_some_and(|now| now != server),
                Fault::Broken => self.topology.finds_another(hash_slot, Some(&server)).await,
                Fault::NoLibrary | Fault::NotYet | Fault::Moved | Fault::Demoted => true,
            };
            // A last try with next to no time would hide this error behind a timeout.
            if !try_again || call.time_left() < pause + allowance / 10 {
                return Err(explain(&server, &error));
            }
            sleep(pause).await;
            pause = (pause * 2).min(LONGEST_PAUSE);
        }
    }

    async fn try_on(&self, server: &Server, call: &Call<'_>) -> Result<Resp3Frame, Failure> {
        let absent_key = call.arguments.get(3).filter(|_| call.writes && self.durability != Durability::default());
        let pool = if absent_key.is_some() { &self.confirming } else { &self.pool };
        let if_failed = if self.is_cluster { FAILED_NODE_TIME } else { Duration::MAX };
        let connection = pool.connection(server, call.time_left(), if_failed).await.map_err(Failure::Connecting)?;
        let Some(absent_key) = absent_key.cloned() else {
            return connection.send(call.command, call.arguments, call.time_left()).await.map_err(Failure::Sending);
        };
        let (durability, timeout) = (self.durability, self.timeout);
        let confirm = Confirm { server: server.clone(), connection, durability, timeout, absent_key };
        let outcome = send_confirmed(&confirm, call).await;
        // The next write may find a new primary under the same name, and reads would never notice by themselves.
        if !confirm.connection.is_open() {
            self.pool.reconnect(server);
        }
        outcome
    }

    pub async fn close(&self, grace: Duration) {
        self.closing.store(true, Ordering::Relaxed);
        let _ = timeout(grace, self.in_flight.write()).await;
        self.stop.send_replace(());
    }
}

async fn send_confirmed(confirm: &Confirm, call: &Call<'_>) -> Result<Resp3Frame, Failure> {
    let (connection, patience) = (&confirm.connection, call.time_left());
    // A new connection must pass a wait before it carries a write. Otherwise, while the replicas are down, every claim
    // would take leases that nobody is told of, and their expiry would count as crashes.
    if !connection.confirmations.any() {
        confirm.check_syncing().await.map_err(Failure::Confirming)?;
        connection.send("FCALL", &confirm.mark(), patience).await.map_err(Failure::Sending)?;
        confirm.wait(false).await.map_err(Failure::Confirming)?;
    }
    let frame = connection.send(call.command, call.arguments, patience).await.map_err(Failure::Sending)?;
    confirm.wait(!POLLS.contains(&call.op)).await.map_err(Failure::Confirming)?;
    Ok(frame)
}

fn unserved(hash_slot: u16) -> EngineError {
    EngineError::transport("valkey", format!("no node of the cluster serves slot {hash_slot}"))
}

//! Waiting until replicas or the append-only file hold a write.
//!
//! `WAIT` blocks its connection and covers all that was written on it, so calls share one instead of queueing theirs.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use bytes::Bytes;
use ff_core::{EngineError, Result};
use fred::{error::Error, types::config::Server};

use super::{
    connection::Connection,
    fault::{cause, explain, is_forbidden},
};
use crate::{library, settings::Durability, wire::Reply};

/// Lets the server end a wait, and say how far it got, before this side gives up on it.
const REPORT_TIME: Duration = Duration::from_millis(500);

/// The calls on one connection, numbered as they ask for confirmation.
#[derive(Clone, Copy, Default)]
struct Tally {
    asked: u64,
    /// The last that needs a mark in the log.
    marked: u64,
    /// The last that has been confirmed.
    given: u64,
}

impl Tally {
    fn ask(&mut self, mark: bool) -> u64 {
        self.asked += 1;
        if mark {
            self.marked = self.asked;
        }
        self.asked
    }
}

#[derive(Default)]
pub(super) struct Confirmations {
    tally: Mutex<Tally>,
    waiting: tokio::sync::Mutex<()>,
}

impl Confirmations {
    pub fn any(&self) -> bool {
        self.tally().given > 0
    }

    fn tally(&self) -> MutexGuard<'_, Tally> {
        self.tally.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Clone)]
pub(super) struct Confirm {
    pub server: Server,
    pub connection: Arc<Connection>,
    pub durability: Durability,
    pub timeout: Duration,
    /// A key of this server's that never exists.
    pub absent_key: Bytes,
}

impl Confirm {
    /// The arguments of the `FCALL` that marks the log.
    pub fn mark(&self) -> [Bytes; 3] {
        [library::name_of("mark_log"), "1".into(), self.absent_key.clone()]
    }

    /// Under `appendfsync everysec`, many releases answer `WAITAOF` before they sync, Valkey 9.1 among them.
    pub async fn check_syncing(&self) -> Result<()> {
        if !self.durability.aof {
            return Ok(());
        }
        let reply = self.connection.send("CONFIG", &["GET".into(), "appendfsync".into()], self.timeout).await;
        let reply = Reply::from(reply.map_err(|error| explain(&self.server, &error))?);
        match reply.read::<Vec<String>>()?.last().map_or("unknown", String::as_str) {
            "always" => Ok(()),
            other => Err(EngineError::configuration(format!(
                "valkey at {} has appendfsync {other}, under which wait_aof cannot be trusted; set it to always",
                self.server
            ))),
        }
    }

    /// Waits for all that has been written on this connection, or with `others_too` on any.
    ///
    /// A repeated call may write nothing and answer from its first try, which nobody has confirmed. So it marks the
    /// log, and waits for the mark.
    pub async fn wait(&self, others_too: bool) -> Result<()> {
        let ticket = self.connection.confirmations.tally().ask(others_too);
        let waiting = self.connection.runtime.spawn(self.clone().wait_for(ticket));
        waiting.await.unwrap_or_else(|_| Err(self.failed(&Error::new_canceled())))
    }

    async fn wait_for(self, ticket: u64) -> Result<()> {
        let state = &self.connection.confirmations;
        let _waiting = state.waiting.lock().await;
        let Tally { asked, marked, given } = *state.tally();
        if given >= ticket {
            return Ok(());
        }
        if !self.connection.is_open() {
            return Err(self.unconfirmed("an earlier call failed"));
        }
        let outcome = self.wait_once(marked > given).await;
        match outcome {
            Ok(()) => state.tally().given = asked,
            Err(_) => self.connection.retire(),
        }
        outcome
    }

    async fn wait_once(&self, mark: bool) -> Result<()> {
        let Durability { replicas, aof } = self.durability;
        if mark {
            self.connection.send("FCALL", &self.mark(), self.timeout).await.map_err(|error| self.failed(&error))?;
        }
        let arguments = ["1".into(), replicas.to_string().into(), self.timeout.as_millis().to_string().into()];
        let (command, arguments) = if aof { ("WAITAOF", &arguments[..]) } else { ("WAIT", &arguments[1..]) };
        let reply = self.connection.send(command, arguments, self.timeout + REPORT_TIME).await;
        let reply = Reply::from(reply.map_err(|error| self.failed(&error))?);
        let (synced, copies): (bool, u64) = if aof { reply.read()? } else { (true, reply.read()?) };
        let shortfall = match (synced, aof) {
            _ if synced && copies >= replicas.into() => return Ok(()),
            (false, _) => "its append-only file was not synced".to_owned(),
            (true, true) => format!("{copies} of {replicas} replicas synced an append-only file"),
            (true, false) => format!("{copies} of {replicas} replicas answered"),
        };
        Err(self.unconfirmed(&format!("{shortfall} within {:?}", self.timeout)))
    }

    /// A demoted primary refuses to wait with a plain `ERR`, which elsewhere would not be worth a retry.
    fn failed(&self, error: &Error) -> EngineError {
        if is_forbidden(error) { explain(&self.server, error) } else { self.unconfirmed(cause(error)) }
    }

    fn unconfirmed(&self, why: &str) -> EngineError {
        EngineError::transport("valkey", format!("{} cannot confirm that writes are durable: {why}", self.server))
    }
}

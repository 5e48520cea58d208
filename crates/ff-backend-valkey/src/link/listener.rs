//! The one subscription through which other processes' hints reach this one. A cluster passes them to every node.

use std::{convert::Infallible, sync::Arc, time::Duration};

use ff_core::Hint;
use fred::{
    error::{Error, ErrorKind},
    interfaces::{EventInterface, PubsubInterface},
    types::config::Server,
};
use tokio::{
    sync::{broadcast::error::RecvError, oneshot},
    time::{Instant, interval_at, sleep},
};

use super::{connection::Connection, fault::cause, topology::Topology};
use crate::{settings::Login, wakeups::Wakeups};

const CHECK_EVERY: Duration = Duration::from_secs(2);
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
const HASH_SLOTS: u16 = 16_384;

pub(super) struct Listener {
    pub login: Login,
    pub timeout: Duration,
    pub topology: Topology,
    pub channel: String,
    pub wakeups: Arc<Wakeups>,
    /// Dropped once the first subscription has been made, or has failed.
    pub started: Option<oneshot::Sender<()>>,
}

impl Listener {
    pub async fn run(mut self) {
        let mut pause = FIRST_PAUSE;
        loop {
            // Any primary will do. Chance spreads processes over them, and gets past one that is down.
            let (since, hash_slot) = (Instant::now(), ff_core::random_nonce() as u16 % HASH_SLOTS);
            if let Some(server) = self.topology.primary_of(hash_slot) {
                let Err(error) = self.listen(&server, hash_slot).await;
                if self.started.is_some() {
                    tracing::warn!(%server, error = cause(&error), "cannot subscribe to hints; polling until it works");
                }
            }
            self.started = None;
            self.topology.doubt(None);
            pause = if since.elapsed() > LONGEST_PAUSE { FIRST_PAUSE } else { (pause * 2).min(LONGEST_PAUSE) };
            sleep(pause).await;
        }
    }

    async fn listen(&mut self, server: &Server, hash_slot: u16) -> Result<Infallible, Error> {
        let connection = Connection::open(server.clone(), self.login.clone(), self.timeout).await?;
        let mut messages = connection.client.message_rx();
        tokio::select! {
            subscribed = connection.client.subscribe(self.channel.as_str()) => subscribed?,
            () = connection.closed() => return Err(Error::new_canceled()),
        }
        // fred does not wait for the answer to SUBSCRIBE, and hands a refusal to the next command.
        connection.send("PING", &[], self.timeout).await?;
        if self.started.take().is_none() {
            self.wakeups.publish(None, [Hint::Everything]);
        }
        let mut checks = interval_at(Instant::now() + CHECK_EVERY, CHECK_EVERY);
        loop {
            tokio::select! {
                message = messages.recv() => match message {
                    Ok(message) => self.wakeups.hear(&message.value.as_str().unwrap_or_default()),
                    Err(RecvError::Lagged(_)) => self.wakeups.publish(None, [Hint::Everything]),
                    Err(RecvError::Closed) => return Err(Error::new_canceled()),
                },
                _ = checks.tick() => {
                    if self.topology.primary_of(hash_slot).as_ref() != Some(server) {
                        return Err(Error::new(ErrorKind::Routing, "it is no longer a primary"));
                    }
                    connection.send("PING", &[], self.timeout).await?;
                }
                () = connection.closed() => return Err(Error::new_canceled()),
            }
        }
    }
}

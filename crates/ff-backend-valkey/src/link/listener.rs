//! The one subscription through which other processes' hints reach this one.

use std::{sync::Arc, time::Duration};

use ff_core::{Hint, HintSet};
use fred::{
    error::{Error, ErrorKind},
    interfaces::{ClientLike, EventInterface, PubsubInterface},
    types::config::Config,
};
use tokio::{
    sync::{broadcast::error::RecvError, oneshot},
    time::{Instant, interval_at, sleep, timeout},
};

use super::connection::Connection;
use crate::wakeups::Wakeups;

const PING_EVERY: Duration = Duration::from_secs(5);
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

pub(super) struct Listener {
    pub config: Config,
    pub timeout: Duration,
    pub channel: String,
    pub wakeups: Arc<Wakeups>,
    /// Dropped once the first subscription has been made, or has failed.
    pub started: Option<oneshot::Sender<()>>,
}

impl Listener {
    pub async fn run(mut self) {
        let mut pause = FIRST_PAUSE;
        loop {
            let since = Instant::now();
            let Err(error) = self.listen().await;
            if self.started.take().is_some() {
                tracing::warn!(%error, channel = self.channel, "cannot subscribe to hints; work is found by polling");
            }
            pause = if since.elapsed() > LONGEST_PAUSE { FIRST_PAUSE } else { (pause * 2).min(LONGEST_PAUSE) };
            sleep(pause).await;
        }
    }

    async fn listen(&mut self) -> Result<std::convert::Infallible, Error> {
        let silent = |_| Error::new(ErrorKind::Timeout, "the server does not answer");
        let connection = Connection::open(self.config.clone(), self.timeout).await?;
        let mut messages = connection.client.message_rx();
        timeout(self.timeout, connection.client.subscribe(self.channel.as_str())).await.map_err(silent)??;
        if self.started.take().is_none() {
            self.wakeups.publish(None, [Hint::Everything]);
        }
        let mut pings = interval_at(Instant::now() + PING_EVERY, PING_EVERY);
        loop {
            tokio::select! {
                message = messages.recv() => match message {
                    Ok(message) => self.pass_on(&message.value.as_str().unwrap_or_default()),
                    Err(RecvError::Lagged(_)) => self.wakeups.publish(None, [Hint::Everything]),
                    Err(RecvError::Closed) => return Err(Error::new_canceled()),
                },
                _ = pings.tick() => {
                    timeout(self.timeout, connection.client.ping::<()>(None)).await.map_err(silent)??;
                }
                () = connection.closed() => return Err(Error::new_canceled()),
            }
        }
    }

    /// A message is its sender, its partition and its hints, on a line each.
    fn pass_on(&self, message: &str) {
        let mut parts = message.splitn(3, '\n');
        if parts.next() != Some(self.wakeups.origin()) {
            let partition = parts.next().and_then(|partition| partition.parse().ok());
            self.wakeups.publish(partition, HintSet::decode(parts.next().unwrap_or("*")));
        }
    }
}

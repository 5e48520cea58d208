//! A Valkey primary and two replicas, watched by three Sentinels.

use std::io;
use std::time::Duration;

use crate::{Options, Server, addresses, wait_until};

/// A primary with replicas and Sentinels, on loopback. Dropping it ends them all.
pub struct Sentinels {
    /// The first primary, then its replicas.
    pub servers: Vec<Server>,
    /// The Sentinels, which have no password.
    pub sentinels: Vec<Server>,
}

impl Sentinels {
    /// The name under which the primary is watched.
    pub const NAME: &str = "main";

    /// Starts them, and waits until they could fail over. They do so when the primary is away for `down_after`.
    pub fn start(options: Options, down_after: Duration) -> io::Result<Self> {
        let mut servers = vec![Server::valkey(options.clone().replicating())?];
        for _ in 0..2 {
            servers.push(servers[0].replica(options.clone())?);
        }
        let (name, ms) = (Self::NAME, down_after.as_millis());
        let watching = Options::new()
            .sentinel()
            .setting("sentinel", format!("monitor {name} 127.0.0.1 {} 2", servers[0].port()))
            .setting("sentinel", format!("down-after-milliseconds {name} {ms}"))
            .setting("sentinel", format!("failover-timeout {name} {}", 4 * ms));
        let watching = match &options.password {
            Some(password) => {
                watching.setting("sentinel", format!("auth-pass {name} {}", crate::valkey::quoted(password)))
            }
            None => watching,
        };
        let sentinels = (0..3).map(|_| Server::valkey(watching.clone())).collect::<io::Result<Vec<_>>>()?;
        for sentinel in &sentinels {
            wait_until("the Sentinels know each other and the replicas", || {
                Ok(sentinel.query(&["INFO", "sentinel"])?.contains("slaves=2,sentinels=3"))
            })?;
        }
        Ok(Self { servers, sentinels })
    }

    /// A URL that names all three Sentinels, and carries the servers' password.
    pub fn url(&self) -> String {
        let primary = &self.servers[0];
        let url = primary.url();
        let start = url.trim_end_matches(|c: char| c.is_ascii_digit());
        format!("{start}{}?sentinel={}&nodes={}", self.sentinels[0].port(), Self::NAME, addresses(&self.sentinels[1..]))
    }
}

//! The throwaway store of a run.

use std::{fmt, path::Path};

use anyhow::Result;
use clap::ValueEnum;
use ff_testkit::{Options, Server};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum StoreKind {
    Sqlite,
    Postgres,
    Valkey,
    /// One Valkey server with four partitions
    ValkeyPartitioned,
}

impl fmt::Display for StoreKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.to_possible_value().ok_or(fmt::Error)?.get_name())
    }
}

pub struct Store {
    pub kind: StoreKind,
    pub url: String,
    /// SQLite has none.
    pub server: Option<Server>,
}

impl Store {
    pub fn start(kind: StoreKind, dir: &Path) -> Result<Self> {
        let server = match kind {
            StoreKind::Sqlite => None,
            // A clean shutdown waits for a paused process that is halfway through connecting, by default for a minute.
            StoreKind::Postgres => Some(Server::postgres(Options::new().setting("authentication_timeout", 3))?),
            StoreKind::Valkey | StoreKind::ValkeyPartitioned => {
                // Under `everysec`, Valkey may acknowledge a write that it has not yet handed to the kernel.
                let options = Options::new().setting("appendfsync", "always");
                // Early rewrites keep restarts short, and put crashes in the middle of some.
                Some(Server::valkey(options.setting("auto-aof-rewrite-min-size", "2mb"))?)
            }
        };
        let url = match &server {
            Some(server) if kind == StoreKind::ValkeyPartitioned => format!("{}?partitions=4", server.url()),
            Some(server) => server.url(),
            None => {
                let path = dir.join("store.db").display().to_string();
                format!("sqlite://{}", path.replace('%', "%25").replace('?', "%3F"))
            }
        };
        Ok(Self { kind, url, server })
    }

    /// Bytes that occur in the request after which a write is durable.
    pub fn commit_marker(&self) -> &'static str {
        if self.kind == StoreKind::Postgres { "COMMIT" } else { "FCALL" }
    }
}

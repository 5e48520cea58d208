//! An empty store for each trial, with the same durability for every engine.

use anyhow::{Context, Result};
use ff_testkit::{Options, Server};
use tempfile::TempDir;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum Store {
    Sqlite,
    Postgres,
    Valkey,
}

impl Store {
    pub fn name(self) -> &'static str {
        match self {
            Self::Sqlite => "sqlite",
            Self::Postgres => "postgres",
            Self::Valkey => "valkey",
        }
    }
}

/// Keeps one Postgres cluster between trials, since making one takes seconds.
#[derive(Default)]
pub struct Stores {
    postgres: Option<Server>,
}

/// An empty store, which is removed when this is dropped.
pub enum Instance<'a> {
    Sqlite(TempDir),
    Postgres(&'a Server),
    Valkey(Box<Server>),
}

impl Stores {
    pub fn fresh(&mut self, store: Store) -> Result<Instance<'_>> {
        Ok(match store {
            Store::Sqlite => Instance::Sqlite(tempfile::tempdir()?),
            Store::Postgres => {
                let server = match &mut self.postgres {
                    Some(server) => server,
                    none => none.insert(Server::postgres(Options::new().setting("max_connections", 200))?),
                };
                server.query(&["CREATE DATABASE bench", "CHECKPOINT"])?;
                Instance::Postgres(server)
            }
            Store::Valkey => {
                let options = Options::new().setting("latency-tracking-info-percentiles", 100);
                Instance::Valkey(Box::new(Server::valkey(options)?))
            }
        })
    }
}

impl Instance<'_> {
    pub fn url(&self) -> String {
        match self {
            Self::Sqlite(dir) => format!("sqlite://{}", dir.path().join("bench.db").display()),
            Self::Postgres(server) => format!("postgres://postgres@127.0.0.1:{}/bench", server.port()),
            Self::Valkey(server) => server.url(),
        }
    }

    /// The bytes that Valkey's data take. `None` on other stores.
    pub fn valkey_bytes(&self) -> Result<Option<f64>> {
        let Self::Valkey(server) = self else { return Ok(None) };
        let info = server.query(&["INFO", "memory"])?;
        let field = |name| info.lines().find_map(|line| line.strip_prefix(name)?.trim().parse::<f64>().ok());
        let used = field("used_memory:").context("Valkey reported no used_memory")?;
        Ok(Some(used - field("mem_not_counted_for_evict:").unwrap_or_default()))
    }

    /// The longest that any one command has held Valkey's thread. `None` on other stores.
    pub fn longest_valkey_call_ms(&self) -> Result<Option<f64>> {
        let Self::Valkey(server) = self else { return Ok(None) };
        let info = server.query(&["INFO", "latencystats"])?;
        let microseconds = info.lines().filter_map(|line| line.split_once("p100=")?.1.trim().parse::<f64>().ok());
        Ok(microseconds.reduce(f64::max).map(|longest| longest / 1e3))
    }
}

impl Drop for Instance<'_> {
    fn drop(&mut self) {
        // Now, so that no vacuum runs into the next trial. If this fails, so does making the next database.
        if let Self::Postgres(server) = self {
            let _ = server.query(&["DROP DATABASE bench WITH (FORCE)"]);
        }
    }
}

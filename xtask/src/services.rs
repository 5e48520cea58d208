//! The Postgres and Valkey servers that tests share.

use std::env;

use anyhow::{Context, Result};
use ff_testkit::{Options, POSTGRES_URL_VAR, Server, VALKEY_URL_VAR};

use crate::process::wait_for_interrupt;

/// The servers that were started, by the variable that names each. Dropping this stops them.
pub struct Services(Vec<(&'static str, Server)>);

impl Services {
    /// Starts each server that the environment does not name already.
    pub fn start() -> Result<Self> {
        let is_unset = |variable| env::var_os(variable).is_none_or(|url| url.is_empty());
        let mut servers = Vec::new();
        if is_unset(POSTGRES_URL_VAR) {
            // Each test has a pool and a schema of its own, and these data need not outlive the machine.
            let options = Options::new().setting("max_connections", 400).setting("fsync", "off");
            servers.push((POSTGRES_URL_VAR, Server::postgres(options).context("cannot start Postgres")?));
        }
        if is_unset(VALKEY_URL_VAR) {
            servers.push((VALKEY_URL_VAR, Server::valkey(Options::new()).context("cannot start Valkey")?));
        }
        Ok(Self(servers))
    }

    pub fn variables(&self) -> impl Iterator<Item = (&'static str, String)> {
        self.0.iter().map(|(variable, server)| (*variable, server.url()))
    }
}

pub fn serve() -> Result<()> {
    let services = Services::start()?;
    anyhow::ensure!(!services.0.is_empty(), "{POSTGRES_URL_VAR} and {VALKEY_URL_VAR} are set; unset them first");
    for (variable, url) in services.variables() {
        println!("export {variable}={url}");
    }
    eprintln!("Ctrl-C stops the servers and removes their data.");
    wait_for_interrupt();
    Ok(())
}

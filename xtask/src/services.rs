//! The Postgres server, Valkey server and Valkey Cluster that tests share.

use std::env;

use anyhow::{Context, Result, ensure};
use ff_testkit::{CLUSTER_URL_VAR, Cluster, Options, POSTGRES_URL_VAR, Server, VALKEY_URL_VAR};

use crate::process::wait_for_interrupt;

/// The servers that were started. Dropping this stops them.
pub struct Services {
    postgres: Option<Server>,
    valkey: Option<Server>,
    cluster: Option<Cluster>,
}

/// Each test has a pool and a schema of its own, and these data need not outlive the machine.
pub fn postgres_options() -> Options {
    Options::new().setting("max_connections", 400).setting("fsync", "off")
}

impl Services {
    /// Starts each one that the environment does not name already.
    pub fn start() -> Result<Self> {
        let is_unset = |variable| env::var_os(variable).is_none_or(|url| url.is_empty());
        let postgres = is_unset(POSTGRES_URL_VAR).then(|| Server::postgres(postgres_options()));
        let postgres = postgres.transpose().context("cannot start Postgres")?;
        let valkey = is_unset(VALKEY_URL_VAR).then(|| Server::valkey(Options::new()));
        let valkey = valkey.transpose().context("cannot start Valkey")?;
        let cluster = is_unset(CLUSTER_URL_VAR).then(|| Cluster::start(Options::new().setting("appendonly", "no")));
        Ok(Self { postgres, valkey, cluster: cluster.transpose().context("cannot start a Valkey Cluster")? })
    }

    pub fn variables(&self) -> impl Iterator<Item = (&'static str, String)> {
        let urls = [
            (POSTGRES_URL_VAR, self.postgres.as_ref().map(Server::url)),
            (VALKEY_URL_VAR, self.valkey.as_ref().map(Server::url)),
            (CLUSTER_URL_VAR, self.cluster.as_ref().map(Cluster::url)),
        ];
        urls.into_iter().filter_map(|(variable, url)| Some((variable, url?)))
    }
}

pub fn serve() -> Result<()> {
    let services = Services::start()?;
    ensure!(services.variables().count() > 0, "the FF_TEST_*_URL variables are all set; unset them first");
    for (variable, url) in services.variables() {
        println!("export {variable}='{url}'");
    }
    eprintln!("Ctrl-C stops the servers and removes their data.");
    wait_for_interrupt();
    Ok(())
}

//! What a URL says.

use std::time::Duration;

use ff_core::{EngineError, Result, StoreUrl, TestClock, limits};
use fred::types::config::{Server, TlsConfig};
use percent_encoding::percent_decode_str;

use crate::link::TlsOptions;

const OPTIONS: &str = "namespace, partitions, timeout_ms, nodes, sentinel, sentinel_user, sentinel_password, \
                       wait_replicas, wait_aof, ca_file, cert_file, key_file, tls_name and test_clock";
const DEFAULT_TIMEOUT_MS: u64 = 5_000;

/// The settings of one backend.
pub(crate) struct Settings {
    pub login: Login,
    /// The servers to ask first: the URL's, then those in `nodes`.
    pub seeds: Vec<Server>,
    pub sentinel: Option<Sentinel>,
    pub namespace: String,
    pub partitions: Option<u16>,
    pub timeout: Duration,
    pub durability: Durability,
    pub test_clock: Option<TestClock>,
}

/// How to get into a server. Not `Debug`, because it holds the password.
#[derive(Clone)]
pub(crate) struct Login {
    pub username: Option<String>,
    pub password: Option<String>,
    pub database: Option<u8>,
    pub tls: Option<TlsConfig>,
    /// The name that certificates must have, in place of each server's address.
    pub tls_name: Option<String>,
}

/// The seeds are Sentinels, and watch the primary under `name`.
pub(crate) struct Sentinel {
    pub name: String,
    pub login: Login,
}

/// What must hold a write before it is acknowledged, besides the primary's memory.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Durability {
    pub replicas: u16,
    pub aof: bool,
}

impl Settings {
    pub fn parse(text: &str) -> Result<Self> {
        let mut url = StoreUrl::parse(text)?;
        let secure = match url.expose().scheme() {
            "valkey" | "redis" => false,
            "valkeys" | "rediss" => true,
            _ => {
                return Err(EngineError::invalid(
                    "a Valkey URL starts with valkey://, valkeys://, redis:// or rediss://",
                ));
            }
        };
        refuse_spilled_password(&url)?;
        let (namespace, test_clock) = (url.take_namespace()?, url.take_test_clock()?);
        let partitions = url.take("partitions")?;
        limits::check_range("partitions", partitions.unwrap_or(1), 1..=256)?;
        let timeout_ms = url.take("timeout_ms")?.unwrap_or(DEFAULT_TIMEOUT_MS);
        limits::check_range("timeout_ms", timeout_ms, limits::LEASE_MS)?;
        let durability = Durability {
            replicas: url.take("wait_replicas")?.unwrap_or(0),
            aof: url.take("wait_aof")?.unwrap_or(false),
        };
        let login = login(&mut url, secure)?;
        let sentinel = sentinel(&mut url, &login)?;
        let seeds = seeds(&mut url, if sentinel.is_some() { 26379 } else { 6379 })?;
        if let Some((name, _)) = url.expose().query_pairs().next() {
            return Err(EngineError::invalid(format!("the URL's option {name:?} is unknown; there are {OPTIONS}")));
        }
        let timeout = Duration::from_millis(timeout_ms);
        Ok(Self { login, seeds, sentinel, namespace, partitions, timeout, durability, test_clock })
    }
}

/// An unescaped `/`, `?` or `#` in a password moves the rest of it, and the `@`, to where errors would quote it.
fn refuse_spilled_password(url: &StoreUrl) -> Result<()> {
    let url = url.expose();
    let spilled = |(name, value): (&str, &str)| name.contains('@') || (value.contains('@') && !OPTIONS.contains(name));
    if url.fragment().is_some() || url.path().contains('@') || url.query_pairs().any(|(n, v)| spilled((&n, &v))) {
        return Err(EngineError::invalid("the store URL is malformed: percent-encode any /, ?, # or @ in a password"));
    }
    Ok(())
}

fn login(url: &mut StoreUrl, secure: bool) -> Result<Login> {
    let files = TlsOptions {
        ca_file: url.take("ca_file")?,
        cert_file: url.take("cert_file")?,
        key_file: url.take("key_file")?,
    };
    let tls_name = url.take("tls_name")?;
    if !secure && (files != TlsOptions::default() || tls_name.is_some()) {
        return Err(EngineError::invalid("ca_file, cert_file, key_file and tls_name go with valkeys:// or rediss://"));
    }
    let url = url.expose();
    let database = match url.path().trim_matches('/') {
        "" | "0" => None,
        number => Some(number.parse().map_err(|_| EngineError::invalid("the URL's path must be a database number"))?),
    };
    let username = Some(url.username()).filter(|name| !name.is_empty()).map(decoded).transpose()?;
    let password = url.password().map(decoded).transpose()?;
    if username.is_some() && password.is_none() {
        return Err(EngineError::invalid("the URL has a user but no password: write user:password@ or :password@"));
    }
    Ok(Login { username, password, database, tls: secure.then(|| files.load()).transpose()?, tls_name })
}

fn sentinel(url: &mut StoreUrl, login: &Login) -> Result<Option<Sentinel>> {
    match (url.take("sentinel")?, url.take("sentinel_user")?, url.take("sentinel_password")?) {
        (_, Some(_), None) => Err(EngineError::invalid("sentinel_user goes with sentinel_password")),
        (None, _, Some(_)) => Err(EngineError::invalid("sentinel_password goes with sentinel")),
        (name, username, password) => {
            Ok(name.map(|name| Sentinel { name, login: Login { username, password, database: None, ..login.clone() } }))
        }
    }
}

fn decoded(text: &str) -> Result<String> {
    let text = percent_decode_str(text).decode_utf8();
    text.map(Into::into).map_err(|_| EngineError::invalid("the URL's user and password must be UTF-8"))
}

fn seeds(url: &mut StoreUrl, default_port: u16) -> Result<Vec<Server>> {
    let server = |host: &str, port| Server::new(host.trim().trim_matches(['[', ']']), port);
    let others: String = url.take("nodes")?.unwrap_or_default();
    let host = url.expose().host_str().filter(|host| !host.is_empty());
    let host = host.ok_or_else(|| EngineError::invalid("the URL names no host"))?;
    let mut seeds = vec![server(host, url.expose().port().unwrap_or(default_port))];
    for node in others.split_terminator(',') {
        let parts = node.rsplit_once(':').filter(|(host, _)| !host.is_empty());
        let parsed = parts.and_then(|(host, port)| Some(server(host, port.parse().ok()?)));
        seeds.push(parsed.ok_or_else(|| EngineError::invalid("write the URL's option nodes as host:port,host:port"))?);
    }
    Ok(seeds)
}

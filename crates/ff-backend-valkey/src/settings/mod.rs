//! What a URL says.

mod options;

use std::{net::SocketAddr, time::Duration};

use ff_core::{EngineError, Result, StoreUrl, TestClock, check_namespace, limits};
use fred::types::config::{Server, TlsConfig};
use percent_encoding::percent_decode_str;

use self::options::{ALWAYS_CHECKED, Options};
use crate::link::TlsOptions;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(5);
const NO_SOCKETS: &str = "Unix sockets are not supported, so give the server a port and write valkey://127.0.0.1:PORT";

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
    /// What `CLIENT LIST` shows for each connection.
    pub client_name: Option<String>,
    /// Which of a host's addresses to use, if not all.
    pub family: Option<Family>,
    pub connect_timeout: Option<Duration>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Family {
    V4,
    V6,
}

impl Family {
    pub fn has(self, address: &SocketAddr) -> bool {
        address.is_ipv4() == matches!(self, Self::V4)
    }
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
        let secure = is_secure(text)?;
        let mut url = StoreUrl::parse(text).map_err(|error| several_hosts(text).unwrap_or(error))?;
        refuse_spilled_password(&url)?;
        let options = Options::of(&url)?;
        let namespace = options.get("namespace")?.map_or_else(|| url.take_namespace(), Ok)?;
        check_namespace(&namespace)?;
        let test_clock = options.get("test_clock")?.unwrap_or(false).then(TestClock::default);
        let partitions = options.get("partitions")?;
        limits::check_range("partitions", partitions.unwrap_or(1), 1..=256)?;
        let timeout = timeout(&options, "timeout_ms")?.unwrap_or(DEFAULT_TIMEOUT);
        let durability = Durability {
            replicas: options.get("wait_replicas")?.unwrap_or(0),
            aof: options.get("wait_aof")?.unwrap_or(false),
        };
        let login = login(&url, &options, secure)?;
        let sentinel = sentinel(&options, &login)?;
        let seeds = seeds(&url, &options, if sentinel.is_some() { 26379 } else { 6379 })?;
        Ok(Self { login, seeds, sentinel, namespace, partitions, timeout, durability, test_clock })
    }
}

/// Whether the scheme asks for TLS. Other clients' schemes are refused with ours for the same thing.
fn is_secure(url: &str) -> Result<bool> {
    let scheme = url.trim_start().split(':').next().unwrap_or_default().to_ascii_lowercase();
    let advice = match &*scheme {
        "valkey" | "redis" => return Ok(false),
        "valkeys" | "rediss" => return Ok(true),
        _ if scheme.contains("unix") || scheme.contains("socket") => NO_SOCKETS,
        _ if scheme.contains("sentinel") => "for Sentinels, write valkey://host:port?sentinel=NAME&nodes=host:port",
        _ if scheme.contains("cluster") => "for a cluster, write valkey://host:port?nodes=host:port",
        _ => "those that end in s use TLS",
    };
    Err(EngineError::invalid(format!(
        "a Valkey URL starts with valkey://, valkeys://, redis:// or rediss://; {advice}"
    )))
}

fn several_hosts(url: &str) -> Option<EngineError> {
    let address = url.split_once("://")?.1.split(['/', '?']).next()?.rsplit('@').next()?;
    address.contains(',').then(|| {
        EngineError::invalid(
            "a Valkey URL has one host and port, then ?options; name more servers with nodes=host:port",
        )
    })
}

/// An unescaped `/`, `?` or `#` in a password moves the rest of it, and the `@`, to where errors would quote it.
fn refuse_spilled_password(url: &StoreUrl) -> Result<()> {
    let url = url.expose();
    if url.fragment() == Some("insecure") {
        return Err(EngineError::invalid(format!("the URL's #insecure cannot be honoured: {ALWAYS_CHECKED}")));
    }
    let spilled = |(name, value): (&str, &str)| name.contains('@') || (value.contains('@') && !options::is_known(name));
    if url.fragment().is_some() || url.path().contains('@') || url.query_pairs().any(|(n, v)| spilled((&n, &v))) {
        return Err(EngineError::invalid("the store URL is malformed: percent-encode any /, ?, # or @ in a password"));
    }
    Ok(())
}

fn timeout(options: &Options, name: &str) -> Result<Option<Duration>> {
    let checked = |ms| limits::check_range(name, ms, limits::LEASE_MS).map(|()| Duration::from_millis(ms));
    options.get(name)?.map(checked).transpose()
}

/// A setting that has a place of its own in the URL, and may also be the option `name`.
fn either<T: PartialEq>(in_place: Option<T>, option: Option<T>, name: &str) -> Result<Option<T>> {
    match (in_place, option) {
        (Some(one), Some(other)) if one != other => {
            Err(EngineError::invalid(format!("the URL's option {name} contradicts the part before the ?")))
        }
        (one, other) => Ok(one.or(other)),
    }
}

fn login(url: &StoreUrl, options: &Options, secure: bool) -> Result<Login> {
    let url = url.expose();
    let secure = either(secure.then_some(true), options.switch("tls")?, "tls or ssl")?.unwrap_or(false);
    let files = TlsOptions {
        ca_file: options.get("ca_file")?,
        cert_file: options.get("cert_file")?,
        key_file: options.get("key_file")?,
    };
    let tls_name = options.get("tls_name")?;
    if !secure && (files != TlsOptions::default() || tls_name.is_some() || options.checks_certificates) {
        return Err(EngineError::invalid("the URL's options about certificates go with valkeys:// or rediss://"));
    }
    let database = match url.path().trim_matches('/') {
        "" => None,
        _ if !url.has_host() || url.host_str() == Some("") => return Err(EngineError::invalid(NO_SOCKETS)),
        number => Some(number.parse().map_err(|_| EngineError::invalid("the URL's path must be a database number"))?),
    };
    let username = Some(url.username()).filter(|name| !name.is_empty()).map(decoded).transpose()?;
    let username = either(username, options.get("username")?, "username")?;
    let password = either(url.password().map(decoded).transpose()?, options.get("password")?, "password")?;
    if username.is_some() && password.is_none() {
        return Err(EngineError::invalid("the URL has a user but no password: write user:password@ or :password@"));
    }
    let client_name: Option<String> = options.get("client_name")?;
    if client_name.as_ref().is_some_and(|name| !name.bytes().all(|byte| byte.is_ascii_graphic())) {
        return Err(EngineError::invalid("the URL's option client_name must be ASCII, without spaces"));
    }
    Ok(Login {
        username,
        password,
        database: either(database, options.get("db")?, "db")?.filter(|number| *number != 0),
        tls: secure.then(|| files.load()).transpose()?,
        tls_name,
        client_name,
        family: match options.get("family")? {
            None | Some(0u8) => None,
            Some(4) => Some(Family::V4),
            Some(6) => Some(Family::V6),
            Some(_) => return Err(EngineError::invalid("the URL's option family must be 4, 6, or 0 for both")),
        },
        connect_timeout: timeout(options, "connect_timeout_ms")?,
    })
}

fn sentinel(options: &Options, login: &Login) -> Result<Option<Sentinel>> {
    match (options.get("sentinel")?, options.get("sentinel_user")?, options.get("sentinel_password")?) {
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

fn seeds(url: &StoreUrl, options: &Options, default_port: u16) -> Result<Vec<Server>> {
    let server = |host: &str, port| Server::new(host.trim().trim_matches(['[', ']']), port);
    let others: String = options.get("nodes")?.unwrap_or_default();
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

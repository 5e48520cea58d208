//! What a URL, or the application's pool, says about where and how to connect.

mod files;
mod names;
mod parameters;

use std::{net::IpAddr, path::Path, str::FromStr, sync::Arc, time::Duration};

use ff_core::{EngineError, Result, TestClock, check_namespace, limits};
use sqlx::{ConnectOptions, PgPool, postgres::PgConnectOptions};
use url::Url;

use self::{files::Passwords, parameters::split_port};
pub(crate) use self::{
    files::at_home,
    parameters::{Parameters, invalid},
};
use crate::connection::{Endpoint, Transport};

const DEFAULT_PORT: u16 = 5432;
const DEFAULT_CONNECTIONS: u64 = 10;
const DEFAULT_TIMEOUT_MS: u64 = 10_000;
/// Where Debian, Homebrew and Postgres itself keep the server's socket.
const SOCKET_FOLDERS: [&str; 3] = ["/var/run/postgresql", "/private/tmp", "/tmp"];

pub(crate) struct Options {
    pub namespace: String,
    /// The URL's own hosts, then its fallbacks.
    pub servers: Vec<Endpoint>,
    pub listen: Option<Endpoint>,
    pub borrowed: Option<PgPool>,
    pub max_connections: usize,
    pub timeout: Duration,
    /// For each host.
    pub connect_timeout: Duration,
    /// Whether connections go through a pooler, if the URL says.
    pub pooler: Option<bool>,
    pub test_clock: Option<TestClock>,
}

impl Options {
    pub fn from_url(text: &str) -> Result<Self> {
        let mut url = Parameters::read(text)?;
        let namespace = url.take("namespace")?.unwrap_or_else(|| String::from("flowfabric"));
        check_namespace(&namespace)?;
        let max_connections = url.take("max_connections")?.unwrap_or(DEFAULT_CONNECTIONS);
        limits::check_range("max_connections", max_connections, 1..=1_000)?;
        let timeout_ms = url.take("timeout_ms")?.unwrap_or(DEFAULT_TIMEOUT_MS);
        limits::check_range("timeout_ms", timeout_ms, 100..=3_600_000)?;
        let timeout = Duration::from_millis(timeout_ms);
        let connect_timeout = url.take::<i32>("connect_timeout")?.map_or(timeout / 2, |seconds| {
            if seconds > 0 { Duration::from_secs(seconds.unsigned_abs().into()) } else { Duration::MAX }
        });
        let (servers, listen) = endpoints(&mut url)?;
        Ok(Self {
            namespace,
            servers,
            listen,
            borrowed: None,
            max_connections: max_connections as usize,
            timeout,
            connect_timeout,
            pooler: url.flag("pgbouncer")?,
            test_clock: url.take("test_clock")?.unwrap_or(false).then(TestClock::default),
        })
    }

    pub fn from_pool(pool: PgPool, namespace: &str) -> Result<Self> {
        check_namespace(namespace)?;
        let timeout = Duration::from_millis(DEFAULT_TIMEOUT_MS);
        Ok(Self {
            namespace: namespace.to_owned(),
            servers: Vec::new(),
            listen: None,
            max_connections: pool.options().get_max_connections() as usize,
            borrowed: Some(pool),
            timeout,
            connect_timeout: timeout / 2,
            pooler: None,
            test_clock: None,
        })
    }
}

/// The servers in the order in which to try them, and the one to listen on.
fn endpoints(url: &mut Parameters) -> Result<(Vec<Endpoint>, Option<Endpoint>)> {
    let (driver, transport) = (driver_options(url)?, Arc::new(Transport::take(url)?));
    let mut addresses = own_addresses(url)?;
    if url.choose("load_balance_hosts", &[("disable", false), ("random", true)])? == Some(true) {
        fastrand::shuffle(&mut addresses);
    }
    addresses.extend(url.take::<Addresses>("fallback")?.into_iter().flat_map(|list| list.0));

    let password = url.text("password");
    let stored = password.is_none().then(|| Passwords::read(url.text("passfile")));
    let stored_for = |address: &Address| {
        let (user, port) = (driver.get_username(), address.port.to_string());
        let find = |host| stored.as_ref()?.find([host, &port, driver.get_database().unwrap_or(user), user]);
        find(&address.host).or_else(|| SOCKET_FOLDERS.contains(&&*address.host).then(|| find("localhost"))?)
    };
    let usual = password.or_else(|| stored_for(&addresses[0])).unwrap_or_default();
    let endpoint = |address: &Address| {
        let driver = driver.clone().host(&address.host).port(address.port);
        Endpoint::new(driver, address.ip, stored_for(address).unwrap_or_else(|| usual.clone()), Arc::clone(&transport))
    };
    Ok((addresses.iter().map(endpoint).collect(), url.take::<Address>("listen")?.as_ref().map(endpoint)))
}

/// The options that sqlx sends itself, which are the same for every host.
fn driver_options(url: &mut Parameters) -> Result<PgConnectOptions> {
    // sqlx passes `options` on unchanged only if it reads them from a URL. The empty password keeps it from reading the
    // password file.
    let mut for_driver = Url::parse("postgres://localhost?password=").expect("this URL is well formed");
    for_driver.query_pairs_mut().extend_pairs(&url.server_options);
    let mut driver = PgConnectOptions::from_url(&for_driver).map_err(|error| invalid("options", error))?;
    if let Some(user) = url.text("user") {
        driver = driver.username(&user);
    }
    if let Some(database) = url.text("dbname") {
        driver = driver.database(&database);
    }
    if let Some(capacity) = url.take("statement-cache-capacity")? {
        driver = driver.statement_cache_capacity(capacity);
    }
    let name = url.text("application_name").or(url.text("fallback_application_name"));
    let driver = driver.application_name(name.as_deref().unwrap_or("flowfabric"));
    // PgBouncer refuses a connection that sets extra_float_digits.
    Ok(driver.extra_float_digits(None).disable_statement_logging())
}

/// Pairs the lists `host`, `hostaddr` and `port`. There is always at least one address.
fn own_addresses(url: &mut Parameters) -> Result<Vec<Address>> {
    let (hosts, ips, ports) = (url.list("host"), url.list("hostaddr"), url.list("port"));
    let count = hosts.len().max(ips.len()).max(1);
    if ![0, count].contains(&hosts.len()) || ![0, count].contains(&ips.len()) || ![0, 1, count].contains(&ports.len()) {
        return Err(EngineError::invalid(
            "the URL needs one port, or one for each host, and a hostaddr for each or none",
        ));
    }
    let item = |list: &[String], index: usize| list.get(index).filter(|item| !item.is_empty()).cloned();
    let address = |index| {
        let port = item(&ports, if ports.len() == 1 { 0 } else { index });
        let port = port.map_or(Ok(DEFAULT_PORT), |port| port.parse()).map_err(|error| invalid("port", error))?;
        let ip = item(&ips, index).map(|ip| ip.parse()).transpose().map_err(|error| invalid("hostaddr", error))?;
        let name = item(&hosts, index).filter(|host| ip.is_none() || !host.starts_with('/'));
        Ok(Address { host: name.or_else(|| item(&ips, index)).unwrap_or_else(|| local_host(port)), ip, port })
    };
    (0..count).map(address).collect()
}

fn local_host(port: u16) -> String {
    let has_socket = |folder: &&str| Path::new(folder).join(format!(".s.PGSQL.{port}")).exists();
    SOCKET_FOLDERS.into_iter().find(has_socket).unwrap_or("localhost").to_owned()
}

struct Address {
    /// A name, an IP address, or the folder of a socket.
    host: String,
    ip: Option<IpAddr>,
    port: u16,
}

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = split_port(text).or_else(|| text.rsplit_once(':')).filter(|(host, _)| !host.is_empty());
        let address = |(host, port): (&str, &str)| Some(Self { host: host.into(), ip: None, port: port.parse().ok()? });
        parts.and_then(address).ok_or("expected host:port")
    }
}

struct Addresses(Vec<Address>);

impl FromStr for Addresses {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.split(',').map(str::parse).collect::<Result<_, _>>().map(Self)
    }
}

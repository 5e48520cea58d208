//! What a URL, or the application's pool, says about where and how to connect.

use std::{fs::File, str::FromStr, time::Duration};

use ff_core::{EngineError, Result, StoreUrl, TestClock, check_namespace, limits};
use sqlx::{ConnectOptions, PgPool, postgres::PgConnectOptions};
use url::Url;

const DEFAULT_CONNECTIONS: u64 = 10;
const DEFAULT_TIMEOUT_MS: u64 = 10_000;

/// What sqlx acts on. It would ignore any other option, and log its value.
const DRIVER_OPTIONS: [&str; 18] = [
    "application_name",
    "dbname",
    "host",
    "hostaddr",
    "options",
    "password",
    "port",
    "ssl-ca",
    "ssl-cert",
    "ssl-key",
    "ssl-mode",
    "ssl-root-cert",
    "sslcert",
    "sslkey",
    "sslmode",
    "sslrootcert",
    "statement-cache-capacity",
    "user",
];

pub(crate) struct Options {
    pub namespace: String,
    /// The URL's own host, then its fallbacks.
    pub servers: Vec<PgConnectOptions>,
    pub listen: Option<PgConnectOptions>,
    pub borrowed: Option<PgPool>,
    pub max_connections: usize,
    pub timeout: Duration,
    pub test_clock: Option<TestClock>,
}

impl Options {
    pub fn from_url(text: &str) -> Result<Self> {
        let mut url = StoreUrl::parse(text)?;
        if !matches!(url.expose().scheme(), "postgres" | "postgresql") {
            return Err(EngineError::invalid("a Postgres URL begins with postgres:// or postgresql://"));
        }
        let (namespace, test_clock) = (url.take_namespace()?, url.take_test_clock()?);
        let max_connections = url.take("max_connections")?.unwrap_or(DEFAULT_CONNECTIONS);
        limits::check_range("max_connections", max_connections, 1..=1_000)?;
        let timeout_ms = url.take("timeout_ms")?.unwrap_or(DEFAULT_TIMEOUT_MS);
        limits::check_range("timeout_ms", timeout_ms, 100..=3_600_000)?;
        let (fallback, listen) = (url.take::<Addresses>("fallback")?, url.take::<Address>("listen")?);

        let own = driver_options(url.expose())?;
        let fallback = fallback.map_or_else(Vec::new, |addresses| addresses.0);
        if (listen.is_some() || !fallback.is_empty()) && names_its_endpoint_apart(&own, url.expose()) {
            return Err(EngineError::invalid("fallback and listen cannot be combined with a socket or hostaddr"));
        }
        let at = |address: Address| own.clone().host(&address.host).port(address.port);
        Ok(Self {
            namespace,
            servers: std::iter::once(own.clone()).chain(fallback.into_iter().map(at)).collect(),
            listen: listen.map(at),
            borrowed: None,
            max_connections: max_connections as usize,
            timeout: Duration::from_millis(timeout_ms),
            test_clock,
        })
    }

    pub fn from_pool(pool: PgPool, namespace: &str) -> Result<Self> {
        check_namespace(namespace)?;
        Ok(Self {
            namespace: namespace.to_owned(),
            servers: Vec::new(),
            listen: None,
            max_connections: pool.options().get_max_connections() as usize,
            borrowed: Some(pool),
            timeout: Duration::from_millis(DEFAULT_TIMEOUT_MS),
            test_clock: None,
        })
    }
}

fn driver_options(url: &Url) -> Result<PgConnectOptions> {
    let known = |name: &str| DRIVER_OPTIONS.contains(&name) || (name.starts_with("options[") && name.ends_with(']'));
    // An unescaped `/`, `?` or `#` in a password moves the rest of it, and the `@`, out of the authority.
    let in_an_option =
        url.query_pairs().any(|(name, value)| name.contains('@') || (value.contains('@') && !known(&name)));
    if url.fragment().is_some() || in_an_option || url.path().contains('@') {
        return Err(EngineError::invalid("the store URL is malformed: percent-encode any /, ?, # or @ in a password"));
    }
    if let Some((name, _)) = url.query_pairs().find(|(name, _)| !known(name)) {
        return Err(EngineError::invalid(format!(
            "the URL's option {name:?} is unknown; Postgres takes namespace, max_connections, timeout_ms, fallback, \
             listen, sslmode, sslrootcert, sslcert, sslkey, application_name and options"
        )));
    }
    for (name, path) in url.query_pairs().filter(|(name, _)| name.starts_with("ssl") && !name.ends_with("mode")) {
        // sqlx would report this as a fault of the network, without the option's name.
        File::open(&*path)
            .map_err(|error| EngineError::configuration(format!("cannot read the file that {name} names: {error}")))?;
    }
    let options = PgConnectOptions::from_url(url)
        .map_err(|error| EngineError::invalid(format!("the store URL is malformed: {error}")))?;
    let name = options.get_application_name().unwrap_or("flowfabric").to_owned();
    // PgBouncer refuses a connection that sets extra_float_digits.
    Ok(options.application_name(&name).extra_float_digits(None).disable_statement_logging())
}

fn names_its_endpoint_apart(options: &PgConnectOptions, url: &Url) -> bool {
    options.get_socket().is_some() || url.query_pairs().any(|(name, _)| name == "hostaddr")
}

struct Address {
    host: String,
    port: u16,
}

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = text.rsplit_once(':').filter(|(host, _)| !host.is_empty());
        let address = parts.and_then(|(host, port)| Some(Self { host: host.to_owned(), port: port.parse().ok()? }));
        address.ok_or("expected host:port")
    }
}

struct Addresses(Vec<Address>);

impl FromStr for Addresses {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.split(',').map(str::parse).collect::<Result<_, _>>().map(Self)
    }
}

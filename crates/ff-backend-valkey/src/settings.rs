//! What a URL says.

use std::{path::PathBuf, sync::Arc, time::Duration};

use ff_core::{EngineError, Result, StoreUrl, TestClock, limits};
use fred::types::config::{Config, Server, ServerConfig, TlsConfig};
use percent_encoding::percent_decode_str;
use rustls::pki_types::{CertificateDer, pem::PemObject};

const OPTIONS: &str = "namespace, partitions, timeout_ms, ca_file, nodes, sentinel, sentinel_password, wait_replicas, \
                       wait_aof and test_clock";
const DEFAULT_TIMEOUT_MS: u64 = 5_000;

/// The settings of one backend. Not `Debug`, because the driver's part holds the password.
pub(crate) struct Settings {
    /// The scheme, host and port, for messages.
    pub address: String,
    pub driver: Config,
    /// The servers to ask first: the URL's, then those in `nodes`.
    pub seeds: Vec<Server>,
    pub namespace: String,
    pub partitions: Option<u16>,
    pub timeout: Duration,
    pub durability: Durability,
    pub test_clock: Option<TestClock>,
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
            _ => return Err(EngineError::invalid("a Valkey URL starts with valkey://, valkeys://, redis:// or rediss://")),
        };
        let (namespace, test_clock) = (url.take_namespace()?, url.take_test_clock()?);
        let partitions = url.take("partitions")?;
        limits::check_range("partitions", partitions.unwrap_or(1), 1..=256)?;
        let timeout_ms = url.take("timeout_ms")?.unwrap_or(DEFAULT_TIMEOUT_MS);
        limits::check_range("timeout_ms", timeout_ms, limits::LEASE_MS)?;
        let durability =
            Durability { replicas: url.take("wait_replicas")?.unwrap_or(0), aof: url.take("wait_aof")?.unwrap_or(false) };
        let tls = match (secure, url.take("ca_file")?) {
            (true, ca_file) => Some(tls(ca_file)?),
            (false, None) => None,
            (false, Some(_)) => return Err(EngineError::invalid("ca_file goes with valkeys:// or rediss://")),
        };
        let sentinel: Option<String> = url.take("sentinel")?;
        let seeds = seeds(&mut url, if sentinel.is_some() { 26379 } else { 6379 })?;
        let server = match (sentinel, url.take("sentinel_password")?) {
            (Some(service_name), password) => {
                ServerConfig::Sentinel { hosts: seeds.clone(), service_name, username: None, password }
            }
            (None, None) => ServerConfig::Centralized { server: seeds[0].clone() },
            (None, Some(_)) => return Err(EngineError::invalid("sentinel_password goes with sentinel")),
        };
        let rest = url.expose();
        if let Some((name, _)) = rest.query_pairs().next() {
            return Err(EngineError::invalid(format!("the URL's option {name:?} is unknown; there are {OPTIONS}")));
        }
        let database = match rest.path().trim_start_matches('/') {
            "" | "0" => None,
            number => Some(number.parse().map_err(|_| EngineError::invalid("the URL's path must be a database number"))?),
        };
        let username = Some(rest.username()).filter(|name| !name.is_empty()).map(decoded).transpose()?;
        let password = rest.password().map(decoded).transpose()?;
        if username.is_some() && password.is_none() {
            return Err(EngineError::invalid("the URL has a user but no password: write user:password@ or :password@"));
        }
        Ok(Self {
            address: url.to_string(),
            driver: Config { server, username, password, database, tls, ..Config::default() },
            seeds,
            namespace,
            partitions,
            timeout: Duration::from_millis(timeout_ms),
            durability,
            test_clock,
        })
    }
}

fn decoded(text: &str) -> Result<String> {
    let text = percent_decode_str(text).decode_utf8();
    text.map(Into::into).map_err(|_| EngineError::invalid("the URL's user and password must be UTF-8"))
}

fn seeds(url: &mut StoreUrl, default_port: u16) -> Result<Vec<Server>> {
    let server = |host: &str, port| Server::new(host.trim_matches(['[', ']']), port);
    let others: String = url.take("nodes")?.unwrap_or_default();
    let host = url.expose().host_str().ok_or_else(|| EngineError::invalid("the URL names no host"))?;
    let mut seeds = vec![server(host, url.expose().port().unwrap_or(default_port))];
    for node in others.split_terminator(',') {
        let parsed = node.rsplit_once(':').and_then(|(host, port)| Some(server(host, port.parse().ok()?)));
        seeds.push(parsed.ok_or_else(|| EngineError::invalid("write the URL's option nodes as host:port,host:port"))?);
    }
    Ok(seeds)
}

/// Trusts the authorities in `ca_file` alone, or else the system's.
fn tls(ca_file: Option<PathBuf>) -> Result<TlsConfig> {
    let mut roots = rustls::RootCertStore::empty();
    if let Some(path) = ca_file {
        let unusable = |why: String| EngineError::configuration(format!("cannot use ca_file {}: {why}", path.display()));
        let text = std::fs::read(&path).map_err(|error| unusable(error.to_string()))?;
        let certificates = CertificateDer::pem_slice_iter(text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&text));
        let certificates = certificates.collect::<Result<Vec<_>, _>>().map_err(|error| unusable(error.to_string()))?;
        if roots.add_parsable_certificates(certificates).0 == 0 {
            return Err(unusable("it holds no PEM certificate".into()));
        }
    } else {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    }
    #[allow(deprecated, reason = "ring is the provider that the whole workspace builds with")]
    let builder = rustls::ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()));
    let builder = builder.with_safe_default_protocol_versions().map_err(EngineError::configuration)?;
    Ok(builder.with_root_certificates(roots).with_no_client_auth().into())
}

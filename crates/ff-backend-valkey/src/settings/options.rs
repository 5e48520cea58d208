//! A URL's options: FlowFabric's own, and those that providers and other Redis clients put in URLs.
//!
//! Each of the latter becomes one of our own, asks for what is done anyway, or is refused with what to write instead.

use std::{collections::BTreeMap, fmt::Display, str::FromStr, time::Duration};

use ff_core::{EngineError, Result, StoreUrl};

const OWN: [&str; 21] = [
    "namespace",
    "partitions",
    "timeout_ms",
    "connect_timeout_ms",
    "nodes",
    "sentinel",
    "sentinel_user",
    "sentinel_password",
    "wait_replicas",
    "wait_aof",
    "ca_file",
    "cert_file",
    "key_file",
    "tls_name",
    "tls",
    "db",
    "username",
    "password",
    "client_name",
    "family",
    "test_clock",
];

pub(super) const ALWAYS_CHECKED: &str = "certificates are always checked. Name the server's authority, or its self-signed \
                                         certificate, with ca_file, and the name on the certificate with tls_name";
const YES: &[&str] = &["true", "yes", "1", "on"];
const NO: &[&str] = &["false", "no", "0", "off"];

/// What another client's option means here.
enum Meaning {
    /// Our option of this name.
    Same(&'static str),
    /// Our option of this name, with the milliseconds in a number that has no unit. `None` where clients disagree.
    Time(&'static str, Option<f64>),
    /// What is done anyway if it has one of these values. Any other is refused for this reason.
    Only(&'static [&'static str], &'static str),
    /// Refused for this reason.
    Refused(&'static str),
}

/// Clients differ in case and in separators, so `name` is in lower case and has none.
fn meaning(name: &str) -> Option<Meaning> {
    use Meaning::{Only, Refused, Same, Time};
    Some(match name {
        "ssl" | "usessl" => Same("tls"),
        "database" => Same("db"),
        "user" => Same("username"),
        "auth" => Same("password"),
        "name" | "connectionname" => Same("client_name"),
        "sslcacerts" | "sslcafile" | "sslrootcert" | "cacert" | "tlscacertfile" => Same("ca_file"),
        "sslcertfile" | "sslcert" | "tlscertfile" => Same("cert_file"),
        "sslkeyfile" | "sslkey" | "tlskeyfile" => Same("key_file"),
        "sni" | "servername" | "sslhost" => Same("tls_name"),
        "sentinelusername" => Same("sentinel_user"),
        "mastername" | "sentinelmasterid" | "sentinelservicename" | "servicename" => Same("sentinel"),
        "sockettimeout" | "readtimeout" | "writetimeout" => Time("timeout_ms", Some(1_000.0)),
        "commandtimeout" | "synctimeout" | "asynctimeout" => Time("timeout_ms", Some(1.0)),
        "timeout" => Time("timeout_ms", None),
        "socketconnecttimeout" | "dialtimeout" => Time("connect_timeout_ms", Some(1_000.0)),
        "connecttimeout" | "connectiontimeout" => Time("connect_timeout_ms", None),
        "sslcertreqs" => Only(&["required", "cert_required", "2"], ALWAYS_CHECKED),
        "verifypeer" | "sslverify" | "rejectunauthorized" => Only(&["true", "1", "full"], ALWAYS_CHECKED),
        "sslcheckhostname" => Only(YES, ALWAYS_CHECKED),
        "skipverify" | "insecure" | "insecureskipverify" | "tlsinsecure" => Only(NO, ALWAYS_CHECKED),
        "protocol" => Only(&["2", "resp2"], "FlowFabric speaks RESP2, which every server has. Write protocol=2"),
        "sslmode" => Refused("for TLS, start the URL with valkeys:// or rediss://"),
        "sslcapath" | "sslcadata" => Refused("put the authorities in one PEM file, and name it with ca_file"),
        "sslpassword" => Refused("give key_file a key that is not encrypted"),
        "addr" | "node" => Refused("write the other servers as nodes=host:port,host:port"),
        "cluster" => Refused("a cluster is recognised without it. Name more of its servers with nodes"),
        "keyprefix" | "prefix" => Refused("write namespace instead"),
        "maxconnections" | "poolsize" | "pooltimeout" | "poolfifo" | "minidleconns" | "maxidleconns"
        | "maxactiveconns" | "connmaxidletime" | "connmaxlifetime" | "idletimeout" => {
            Refused("leave it out, since all calls to a server share one connection")
        }
        "retryontimeout"
        | "retryonerror"
        | "maxretries"
        | "maxretriesperrequest"
        | "minretrybackoff"
        | "maxretrybackoff"
        | "connectretry"
        | "abortconnect"
        | "healthcheckinterval"
        | "socketkeepalive"
        | "keepalive" => Refused("leave it out. FlowFabric reconnects and retries by itself, within timeout_ms"),
        "decoderesponses" | "encoding" => Refused("leave it out, since FlowFabric stores bytes as they are"),
        _ => Same(OWN.into_iter().find(|own| plain(own) == name)?),
    })
}

fn plain(name: &str) -> String {
    name.replace(['_', '-'], "").to_ascii_lowercase()
}

pub(super) fn is_known(name: &str) -> bool {
    meaning(&plain(name)).is_some()
}

/// The options of a URL, by our names for them.
pub(super) struct Options {
    given: BTreeMap<&'static str, Given>,
    /// One of them asks for certificates to be checked, which would be an empty promise without TLS.
    pub checks_certificates: bool,
}

struct Given {
    /// The name as the URL has it.
    spelling: String,
    value: String,
}

impl Options {
    /// No error quotes a value, which may be a password.
    pub fn of(url: &StoreUrl) -> Result<Self> {
        let (mut options, mut checks_certificates) = (BTreeMap::<_, Given>::new(), false);
        for (spelling, value) in url.expose().query_pairs().into_owned() {
            let refused = |why: &str| EngineError::invalid(format!("the URL's option {spelling:?} {why}"));
            let (name, value) = match meaning(&plain(&spelling)) {
                None => return Err(refused(&format!("is unknown; there are {}", OWN.join(", ")))),
                Some(Meaning::Same(name)) => (name, value),
                Some(Meaning::Time(name, bare_ms)) => {
                    let advice = || refused(&format!("needs a time with its unit, such as 5s; or write {name}"));
                    (name, milliseconds(&value, bare_ms).ok_or_else(advice)?.to_string())
                }
                Some(Meaning::Only(values, why)) if values.contains(&&*value.to_ascii_lowercase()) => {
                    checks_certificates |= why == ALWAYS_CHECKED;
                    continue;
                }
                Some(Meaning::Only(_, why) | Meaning::Refused(why)) => {
                    return Err(refused(&format!("cannot be honoured: {why}")));
                }
            };
            // The last of one spelling wins, so that an option can be added to a URL that has it.
            if let Some(other) = options.get(name).filter(|other| other.spelling != spelling && other.value != value) {
                return Err(refused(&format!("differs from {:?}, and both mean {name}", other.spelling)));
            }
            options.insert(name, Given { spelling, value });
        }
        Ok(Self { given: options, checks_certificates })
    }

    pub fn get<T: FromStr<Err: Display>>(&self, name: &str) -> Result<Option<T>> {
        let parse = |Given { spelling, value }: &Given| {
            value.parse().map_err(|error| EngineError::invalid(format!("the URL's option {spelling}: {error}")))
        };
        self.given.get(name).map(parse).transpose()
    }

    /// A switch, in any of the ways that clients write one.
    pub fn switch(&self, name: &str) -> Result<Option<bool>> {
        let Some(Given { spelling, value }) = self.given.get(name) else { return Ok(None) };
        match &*value.to_ascii_lowercase() {
            word if YES.contains(&word) => Ok(Some(true)),
            word if NO.contains(&word) => Ok(Some(false)),
            _ => Err(EngineError::invalid(format!("the URL's option {spelling} must be true or false"))),
        }
    }
}

fn milliseconds(time: &str, bare_ms: Option<f64>) -> Option<u128> {
    let number = time.trim_end_matches(char::is_alphabetic);
    let unit_ms = match &time[number.len()..] {
        "" => bare_ms?,
        "ms" => 1.0,
        "s" => 1_000.0,
        "m" => 60_000.0,
        _ => return None,
    };
    Duration::try_from_secs_f64(number.parse::<f64>().ok()? * unit_ms / 1_000.0).ok().map(|time| time.as_millis())
}

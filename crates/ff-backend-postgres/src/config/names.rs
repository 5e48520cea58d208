//! The options that a URL may have, and what to write in place of those that cannot be honoured.

use ff_core::{EngineError, Result};

pub(super) const OWN: [&str; 7] =
    ["namespace", "max_connections", "timeout_ms", "fallback", "listen", "pgbouncer", "test_clock"];

/// The libpq options that are supported, each with the environment variable that supplies its default.
pub(super) const VARIABLES: [(&str, &str); 22] = [
    ("application_name", "PGAPPNAME"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("dbname", "PGDATABASE"),
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS"),
    ("passfile", "PGPASSFILE"),
    ("password", "PGPASSWORD"),
    ("port", "PGPORT"),
    ("require_auth", "PGREQUIREAUTH"),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION"),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
    ("sslcert", "PGSSLCERT"),
    ("sslcertmode", "PGSSLCERTMODE"),
    ("sslcrl", "PGSSLCRL"),
    ("sslkey", "PGSSLKEY"),
    ("sslmode", "PGSSLMODE"),
    ("sslnegotiation", "PGSSLNEGOTIATION"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslsni", "PGSSLSNI"),
    ("user", "PGUSER"),
];

const WITHOUT_VARIABLE: [&str; 8] = [
    "fallback_application_name",
    "keepalives",
    "keepalives_count",
    "keepalives_idle",
    "keepalives_interval",
    "service",
    "statement-cache-capacity",
    "tcp_user_timeout",
];

const NO_KERBEROS: &str = "there is no GSSAPI; use sslmode=verify-full, with a password or sslcert";

/// Options that cannot be changed. Each entry has their names, the values that are accepted because they match what
/// happens anyway, and the advice for any other value.
const FIXED: &[(&[&str], &[&str], &str)] = &[
    (
        &["target_session_attrs"],
        &["any", "read-write", "primary"],
        "every connection must take writes; use target_session_attrs=read-write",
    ),
    (&["client_encoding"], &["utf8", "utf-8", "unicode", "auto"], "use client_encoding=UTF8"),
    (&["gssencmode"], &["disable", "prefer"], "there is no GSSAPI; use gssencmode=disable and sslmode=verify-full"),
    (&["gssdelegation"], &["0"], NO_KERBEROS),
    (&["gsslib", "krbsrvname"], &[], NO_KERBEROS),
    (&["replication"], &["0", "false", "off", "no"], "a replication connection cannot run the engine; remove it"),
    (&["sslcompression"], &["0"], "Postgres 14 and later never compress; use sslcompression=0"),
    (&["requiressl"], &["0"], "use sslmode"),
    (&["min_protocol_version"], &["3.0"], "use min_protocol_version=3.0"),
    (&["max_protocol_version"], &["3.0", "3.2", "latest"], "use max_protocol_version=3.0"),
    (&["sslpassword"], &[], "decrypt the key with `openssl pkey`, and name the result in sslkey"),
    (&["sslcrldir"], &[], "join the lists in one file, and name it in sslcrl"),
    (&["sslkeylogfile"], &[], "TLS keys are never logged; remove it"),
    (&["requirepeer"], &[], "name in host a socket folder that only the server's user can write to"),
    (&["scram_client_key", "scram_server_key"], &[], "use password"),
    (&["oauth_issuer", "oauth_client_id", "oauth_client_secret", "oauth_scope"], &[], "use password or sslcert"),
    // The rest come from Prisma, JDBC, node-postgres, pgx and hosting providers. psql refuses them too.
    (&["schema", "currentSchema", "search_path"], &[], "use namespace, which names the schema of FlowFabric's tables"),
    (&["connection_limit", "pool_max_conns", "pool_size"], &[], "use max_connections"),
    (&["pool_timeout", "socket_timeout", "socketTimeout", "statement_timeout"], &[], "use timeout_ms"),
    (&["connectTimeout", "loginTimeout"], &[], "use connect_timeout"),
    (&["statement_cache_size", "prepareThreshold", "pool_mode"], &[], "use pgbouncer=true behind a pooler"),
    (&["ssl", "sslaccept", "sslfactory"], &[], "use sslmode=require, or sslmode=verify-full to check the certificate"),
    (&["sslidentity"], &[], "use sslcert and sslkey, with PEM files"),
    (&["channelBinding"], &[], "use channel_binding"),
    (&["targetServerType"], &[], "use target_session_attrs=read-write"),
    (&["ApplicationName"], &[], "use application_name"),
    (&["supa", "workaround", "uselibpqcompat"], &[], "it is meant for another client; remove it"),
];

/// Turns other spellings, libpq's and sqlx's, into the usual one.
pub(super) fn canonical(name: &str, value: String) -> (&str, String) {
    match (name, value.as_str()) {
        ("ssl", "true") | ("requiressl", "1") => ("sslmode", "require".to_owned()),
        ("ssl-mode", _) => ("sslmode", value),
        ("ssl-ca" | "ssl-root-cert", _) => ("sslrootcert", value),
        ("ssl-cert", _) => ("sslcert", value),
        ("ssl-key", _) => ("sslkey", value),
        _ => (name, value),
    }
}

pub(super) fn is_server_option(name: &str) -> bool {
    name == "options" || (name.starts_with("options[") && name.ends_with(']'))
}

fn is_honoured(name: &str) -> bool {
    OWN.contains(&name) || WITHOUT_VARIABLE.contains(&name) || VARIABLES.iter().any(|(known, _)| *known == name)
}

pub(super) fn is_known(name: &str) -> bool {
    let (name, _) = canonical(name, String::new());
    is_honoured(name) || is_server_option(name) || FIXED.iter().any(|(names, ..)| names.contains(&name))
}

/// Refuses an unsupported option, and says whether a supported one has any effect. The error never quotes the value,
/// which may be a secret.
pub(super) fn check(name: &str, value: &str) -> Result<bool> {
    match FIXED.iter().find(|(names, ..)| names.contains(&name)) {
        Some((_, met, _)) if value.is_empty() || met.iter().any(|word| word.eq_ignore_ascii_case(value)) => Ok(false),
        Some((.., advice)) => {
            Err(EngineError::invalid(format!("the URL's option {name} cannot be honoured: {advice}")))
        }
        None if is_honoured(name) => Ok(true),
        None => Err(EngineError::invalid(format!(
            "the URL's option {name:?} is unknown; Postgres takes namespace, max_connections, timeout_ms, fallback, \
             listen, pgbouncer, and psql's options, such as sslmode, sslrootcert, application_name and options"
        ))),
    }
}

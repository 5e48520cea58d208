//! URLs as providers print them, each tried with `psql` too.

use std::{env, fs, os::unix::fs::PermissionsExt, path::Path, process::Command};

use ff_backend_postgres::connect;
use ff_core::backend::*;
use ff_testkit::{Options, Proxy, Server};

use crate::{
    connecting::refusal,
    fixture::{Namespace, PATIENCE, assert_says},
};

/// Both open it.
pub async fn opens(url: &str) {
    Server::psql_opens(url).unwrap_or_else(|error| panic!("{url}: {error}"));
    we_open(url).await;
}

pub async fn we_open(url: &str) {
    let backend = connect(url).await.unwrap_or_else(|error| panic!("{url}: {error}"));
    backend.ping().await.unwrap();
    backend.shutdown_prepare(PATIENCE).await.unwrap();
}

/// Both refuse it, and our error has these words.
pub async fn is_refused(url: &str, words: &str) {
    assert!(Server::psql_opens(url).is_err(), "psql opens {url}");
    let error = refusal(url).await;
    assert!(!error.is_retryable() && error.to_string().contains(words), "{url}: {error}");
}

/// A test cannot set its own environment, so this runs it again in a process where `variables` name files in a new
/// folder. It returns that folder in the second process, and `None` in the first, once the second has passed.
pub fn with_variables(test: &str, variables: &[(&str, &str)]) -> Option<String> {
    if let Ok(folder) = env::var("FF_TEST_FOLDER") {
        return Some(folder);
    }
    let folder = tempfile::tempdir().unwrap();
    let mut again = Command::new(env::current_exe().unwrap());
    again.args([test, "--exact", "--include-ignored"]).env("FF_TEST_FOLDER", folder.path());
    let output = again.envs(variables.iter().map(|(name, file)| (name, folder.path().join(file)))).output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(report.contains("1 passed"), "{report}{}", String::from_utf8_lossy(&output.stderr));
    None
}

fn write_private(path: &Path, text: &str) {
    fs::write(path, text).unwrap();
    fs::set_permissions(path, fs::Permissions::from_mode(0o600)).unwrap();
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn what_psql_opens_is_opened() {
    let variables = [("PGSERVICEFILE", "services")];
    let Some(folder) = with_variables("urls::what_psql_opens_is_opened", &variables) else { return };
    let options = Options::new().password("s3cret#?+:").setting("unix_socket_directories", "/tmp");
    let mut server = Server::postgres(options).unwrap();
    ff_backend_postgres::migrate(&server.url()).await.unwrap();
    let (port, closed) = (server.port(), ff_testkit::free_port().unwrap());
    let login = "postgres:s3cret%23%3F+%3A";
    write_private(&Path::new(&folder).join("passwords"), &format!("*:1:*:*:no\n*:{port}:*:postgres:s3cret#?+\\:\n"));
    let service = format!("[other]\nport=1\n[jobs]\nhost=127.0.0.1\nport={port}\nuser=nobody\npassword=s3cret#?+:\n");
    fs::write(Path::new(&folder).join("services"), service).unwrap();

    for url in [
        format!("postgresql://postgres:s3cret#?+:@127.0.0.1:{port}"),
        format!("postgres://{login}@127.0.0.1:{closed},localhost:{port}/postgres?target_session_attrs=read-write"),
        format!("postgres://{login}@[::1]:{closed},127.0.0.1:{port}/"),
        format!("postgres://{login}@/postgres?host=127.0.0.1,127.0.0.1&port={closed},{port}"),
        format!("postgres://{login}@db.invalid:{port}?hostaddr=127.0.0.1"),
        format!("postgres://{login}@%2Ftmp:{port}/postgres?sslmode=require"),
        format!("postgres://{login}@:{port}/postgres?host=/tmp&keepalives=1"),
        format!("postgres://127.0.0.1:{port}/?application_name=a@b&user=postgres&password=s3cret%23%3F+%3A"),
        format!("postgres://postgres@127.0.0.1:{port}?passfile={folder}/passwords"),
        "postgres://postgres@?service=jobs".to_owned(),
    ] {
        opens(&url).await;
    }
    let with = |options| format!("postgres://{login}@127.0.0.1:{port}/postgres?{options}");
    for options in [
        "connect_timeout=10&target_session_attrs=primary&gssencmode=disable&client_encoding=utf8&sslcompression=0",
        "connect_timeout=0&channel_binding=prefer&fallback_application_name=jobs&sslmode=allow",
        "keepalives=1&keepalives_idle=30&keepalives_interval=10&keepalives_count=5&tcp_user_timeout=60000",
        "keepalives=0&options=-c%20statement_timeout%3D60s&sslrootcert=&replication=false",
    ] {
        opens(&with(options)).await;
    }
    // These are ours, or are newer than the oldest psql.
    for options in ["pgbouncer=true", "require_auth=scram-sha-256&load_balance_hosts=random&sslnegotiation=postgres"] {
        we_open(&with(options)).await;
    }
    we_open(&format!("postgres://127.0.0.1:{port}?application_name=a@b&user=postgres&password=s3cret%23%3F+%3A")).await;
    is_refused(&with("ssl=true"), "does not support TLS").await;
    is_refused(&with("channel_binding=require"), "channel_binding=prefer").await;
    is_refused(&with("require_auth=!scram-sha-256"), "require_auth rules out").await;
    is_refused(&with("keepalives=1&password=wrong"), "password authentication failed").await;
    is_refused(&with("keepalives=1&dbname=absent"), "\"absent\"").await;

    let old = "CREATE ROLE old SUPERUSER LOGIN PASSWORD 's3cret'";
    server.query(&["SET password_encryption = md5", old]).unwrap();
    for method in ["md5", "password", "trust"] {
        fs::write(server.dir().join("data/pg_hba.conf"), format!("host all all all {method}\n")).unwrap();
        server.restart().unwrap();
        opens(&with("keepalives=1&user=old&password=s3cret")).await;
    }
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn settings_reach_the_server_however_the_connection_is_opened() {
    let store = Namespace::migrated().await;
    let read_only = "options=-c+default_transaction_read_only%3Don";
    for (index, options) in ["keepalives=0", "keepalives=1"].into_iter().enumerate() {
        let name = format!("{}_{index}", store.name);
        let backend = store.connect_with(&format!("{options}&{read_only}&fallback_application_name={name}")).await;
        let named = format!("SELECT (count(*) > 0)::int::int8 FROM pg_stat_activity WHERE application_name = '{name}'");
        assert_eq!(store.sql(&named).await, [1]);
        assert_says(&backend.ping().await.unwrap_err(), "transport", "read-only");
    }
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn connect_timeout_limits_the_wait_for_a_host() {
    let proxy = Proxy::start(&Namespace::unmigrated(&ff_testkit::postgres_url()).url).unwrap();
    proxy.black_hole();
    assert_says(&refusal(&format!("{}&connect_timeout=1", proxy.url())).await, "transport", "no answer within 1s");
}

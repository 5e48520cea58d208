//! Servers that cannot be reached or used, and URLs that are wrong.

use ff_backend_postgres::{connect, migrate};
use ff_core::{backend::*, *};
use ff_testkit::{Options, Proxy, Server};

use crate::fixture::{Namespace, PATIENCE, assert_says, hear, job, request};

/// Why `url` is refused, which must be said soon and without its password.
pub async fn refusal(url: &str) -> EngineError {
    let error = tokio::time::timeout(PATIENCE, connect(url)).await.expect("connecting hung").unwrap_err();
    assert!(!format!("{error} {error:?}").contains("s3cret"), "{error:?}");
    error
}

#[tokio::test]
async fn a_wrong_url_is_refused_with_its_cause_and_without_its_password() {
    let port = ff_testkit::free_port().unwrap();
    for (options, cause) in [
        ("namespace=a;b", "namespace"),
        ("namespace=", "namespace"),
        ("max_connections=0", "max_connections"),
        ("timeout_ms=soon", "timeout_ms"),
        ("fallback=127.0.0.1", "host:port"),
        ("sslmode=perhaps", "perhaps"),
        ("pgbouncer=maybe", "pgbouncer"),
        ("host=a,b&port=1,2,3", "one for each host"),
        ("connect_timeout=soon", "connect_timeout"),
        ("keepalives_idle=-1", "keepalives_idle"),
        ("require_auth=md5,!password", "require_auth"),
        ("service=absent", "no service file"),
        ("sslmode=require&sslrootcert=system", "sslmode=verify-full"),
        ("sslnegotiation=direct", "sslmode=require"),
        ("ssl_max_protocol_version=TLSv1.1", "TLSv1.2"),
        ("sslcert=client.pem", "sslkey"),
        ("target_session_attrs=standby", "use target_session_attrs=read-write"),
        ("gssencmode=require", "use gssencmode=disable"),
        ("client_encoding=LATIN1", "use client_encoding=UTF8"),
        ("sslpassword=s3cret", "openssl pkey"),
        ("schema=public", "use namespace"),
        ("connection_limit=1", "use max_connections"),
        ("supa=base-pooler.x", "remove it"),
        ("pasword=s3cret", "\"pasword\" is unknown"),
    ] {
        let error = refusal(&format!("postgres://app:s3cret@127.0.0.1:{port}/app?{options}")).await;
        assert!(!error.is_retryable() && error.to_string().contains(cause), "{options}: {error}");
    }
    let after_an_at = ["/s3cret", "/?s3cret", "/?s3cret=1", "#/s3cret"].map(|rest| format!("p@127.0.0.1:{port}{rest}"));
    let plain = ["s3cret/s3cret", "s3cret#/s3cret", "1?/s3cret", "1/s3cret"].map(str::to_owned);
    for password in plain.into_iter().chain(after_an_at) {
        let error = refusal(&format!("postgres://app:{password}@127.0.0.1:{port}/app")).await;
        assert_says(&error, "invalid_input", "malformed");
    }
}

#[tokio::test]
async fn a_closed_port_is_named() {
    let address = format!("127.0.0.1:{}", ff_testkit::free_port().unwrap());
    let error = refusal(&format!("postgres://app:s3cret@{address}/app")).await;
    assert_says(&error, "transport", &format!("cannot connect to {address}"));
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_server_that_never_answers_is_given_up() {
    let proxy = Proxy::start(&Namespace::unmigrated(&ff_testkit::postgres_url()).url).unwrap();
    proxy.black_hole();
    assert_says(&refusal(&format!("{}&timeout_ms=200", proxy.url())).await, "transport", "no answer within");
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_server_that_says_it_is_too_old_is_refused() {
    let store = Namespace::unmigrated(&ff_testkit::postgres_url());
    // No old server is at hand, so a function earlier in the search path makes this one report 14.
    let says_14 = "SELECT CASE $1 WHEN 'server_version_num' THEN '140011' ELSE pg_catalog.current_setting($1) END";
    let function = format!("CREATE FUNCTION ns.current_setting(text) RETURNS text LANGUAGE sql AS $${says_14}$$");
    store.sql(&format!("CREATE SCHEMA {}; {function}", store.name)).await;
    let url = format!("{}&options[search_path]={},pg_catalog", store.url, store.name);
    for error in [refusal(&url).await, migrate(&url).await.unwrap_err()] {
        assert_says(&error, "configuration", "Postgres 14; FlowFabric needs 15 or later");
    }
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn passwords_certificates_databases_and_privileges_are_checked() {
    let server = Server::postgres(Options::new().password("s3cret/@ ?#").tls()).unwrap();
    let store = Namespace::on(&server.url()).await;
    let (producer, worker) = (store.connect().await, store.connect().await);
    let mut hints = worker.hints().subscribe();
    let id = producer.create_execution(job()).await.unwrap().id;
    hear(&mut hints, Hint::Work("default".into())).await;
    assert_eq!(worker.try_claim(&request()).await.unwrap().tasks[0].id, id);

    let wrong_password = refusal(&store.url.replace("s3cret", "s3cret2")).await;
    assert_says(&wrong_password, "unauthenticated", "password authentication failed");
    let unknown_authority = store.url.replace(&format!("&sslrootcert={}", server.ca_file().display()), "");
    assert_says(&refusal(&unknown_authority).await, "configuration", "certificate");
    let missing_authority = store.url.replace("ca.pem", "absent.pem");
    assert_says(&refusal(&missing_authority).await, "configuration", "sslrootcert");
    assert_says(&refusal(&store.url.replace("/postgres?", "/absent?")).await, "configuration", "\"absent\"");

    assert_says(&refusal(&store.url.replace("/postgres?", "/a%40b?")).await, "configuration", "\"a@b\"");

    server.query(&["CREATE DATABASE latin ENCODING 'LATIN1' TEMPLATE template0"]).unwrap();
    assert_says(&refusal(&store.url.replace("/postgres?", "/latin?")).await, "configuration", "needs UTF8");

    server.query(&["CREATE ROLE app LOGIN PASSWORD 's3cret/@ ?#'", "CREATE SCHEMA own AUTHORIZATION app"]).unwrap();
    let as_app = |namespace| store.url.replace("//postgres:", "//app:").replace(&store.name, namespace);
    assert_says(&refusal(&as_app(&store.name)).await, "forbidden", "permission denied");
    assert_says(&migrate(&as_app("new")).await.unwrap_err(), "forbidden", "permission denied");
    migrate(&as_app("own")).await.unwrap();
    connect(&as_app("own")).await.unwrap().create_execution(job()).await.unwrap();
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_role_with_the_documented_grants_can_work() {
    let store = Namespace::migrated().await;
    let name = &store.name;
    let grants = format!(
        "CREATE ROLE {name}; GRANT USAGE ON SCHEMA {name} TO {name}; \
         GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA {name} TO {name}"
    );
    store.sql(&grants).await;
    let backend = store.connect_with(&format!("options[role]={name}")).await;
    let cursor = backend.read_events(&Cursor::default(), 1).await.unwrap().cursor;
    backend.create_execution(job()).await.unwrap();
    let task = backend.try_claim(&request()).await.unwrap().tasks.remove(0);
    backend.complete(&task.handle, Bytes::new()).await.unwrap();
    assert_eq!(backend.read_events(&cursor, 9).await.unwrap().events.len(), 3);
    backend.shutdown_prepare(PATIENCE).await.unwrap();
    store.remove().await;
    store.sql(&format!("DROP ROLE {name}")).await;
}

//! URLs, logins, TLS, and servers that are not fit for use.

use std::io::{BufRead, BufReader, Write};

mod certificates;
mod options;
mod refusals;

use crate::servers::*;

#[tokio::test]
async fn a_wrong_url_is_refused_with_its_cause_and_without_its_password() {
    for (url, words) in [
        ("http://:secret@127.0.0.1", "starts with valkey://"),
        ("valkey://", "names no host"),
        ("valkey://secret@127.0.0.1", "no password"),
        ("valkey://:secret@127.0.0.1/jobs", "database number"),
        ("valkey://:secret@127.0.0.1?partition=4", "\"partition\" is unknown"),
        ("valkey://127.0.0.1?passwort=secret", "\"passwort\" is unknown"),
        ("valkey://127.0.0.1?wait_aof=yes", "wait_aof"),
        ("valkey://127.0.0.1?wait_replicas=-1", "wait_replicas"),
        ("valkey://127.0.0.1?namespace={a}", "namespace"),
        ("valkey://127.0.0.1?nodes=127.0.0.1", "host:port"),
        ("valkey://127.0.0.1?sentinel_password=secret", "goes with sentinel"),
        ("valkey://127.0.0.1?sentinel=main&sentinel_user=app", "goes with sentinel_password"),
        ("valkey://127.0.0.1?ca_file=ca.pem", "valkeys://"),
        ("valkeys://127.0.0.1?key_file=client.key", "go together"),
        ("valkey://localhost:1/secret@127.0.0.1", "percent-encode"),
        ("valkey://localhost:1?secret@127.0.0.1", "percent-encode"),
        ("valkey://localhost:1?secret=x@127.0.0.1", "percent-encode"),
        ("valkey://localhost:1#secret@127.0.0.1", "percent-encode"),
    ] {
        assert_says(&refusal(url).await, "invalid_input", words);
    }
    for option in ["partitions=0", "partitions=257", "timeout_ms=0"] {
        let error = refusal(&with("valkey://127.0.0.1:1", option)).await;
        assert!(error.to_string().contains(option.split('=').next().unwrap()) && !error.is_retryable(), "{error}");
    }
}

#[tokio::test]
async fn a_closed_port_is_named() {
    let address = format!("127.0.0.1:{}", ff_testkit::free_port().unwrap());
    let error = refusal(&format!("redis://:secret@{address}?timeout_ms=3600000")).await;
    assert_says(&error, "transport", &format!("cannot reach {address}: Connection refused"));
}

#[tokio::test]
async fn a_server_that_never_answers_is_given_up() {
    let mute = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("valkey://{}?timeout_ms=200", mute.local_addr().unwrap());
    assert_says(&refusal(&url).await, "transport", "does not answer");
}

#[tokio::test]
async fn a_server_that_says_it_is_too_old_is_refused() {
    let old = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("redis://{}", old.local_addr().unwrap());
    std::thread::spawn(move || {
        let (mut stream, _) = old.accept().unwrap();
        for _ in
            BufReader::new(stream.try_clone().unwrap()).lines().map_while(Result::ok).filter(|l| l.starts_with('*'))
        {
            let _ = stream.write_all(b"$20\r\nredis_version:6.2.14\r\n");
        }
    });
    assert_says(&refusal(&url).await, "configuration", "runs version 6.2.14");
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn passwords_are_checked_and_databases_kept_apart() {
    let server = Server::valkey(Options::new().password("secret/?#@ é")).unwrap();
    let without_auth = Server::valkey(Options::new().setting("rename-command", "AUTH \"\"")).unwrap();
    let at = |login, server: &Server| format!("redis://{login}{}", server.address());
    assert_says(&refusal(&at("", &server)).await, "unauthenticated", "needs a password");
    assert_says(&refusal(&at(":secret@", &server)).await, "unauthenticated", "refused the user name or password");
    assert_says(&refusal(&at("nobody:secret@", &server)).await, "unauthenticated", "refused the user name");
    assert_says(&refusal(&at(":secret@", &without_auth)).await, "unauthenticated", "cannot check");
    assert_says(&refusal(&format!("{}/99", server.url())).await, "configuration", "out of range");

    let (first, third) = (open(&server.url()).await, open(&format!("{}/2", server.url())).await);
    let id = first.create_execution(job()).await.unwrap().id;
    assert_eq!(third.read_execution_state(id).await.unwrap(), None);
    run_one(&third).await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_user_with_the_documented_acl_works_in_its_namespace_alone() {
    let server = Server::valkey(Options::new().password("other")).unwrap();
    let rule = include_str!("../../../../../docs/valkey.md").lines().find(|line| line.starts_with("ACL SETUSER app"));
    server.query(&Vec::from_iter(rule.unwrap().replace("PASSWORD", "secret").split(' '))).unwrap();
    let url = format!("valkey://app:secret@{}", server.address());
    let (producer, worker) = (open(&url).await, open(&url).await);
    run_one(&producer).await;
    wake_ups_flow(&producer, &worker).await;
    assert_says(&refusal(&with(&url, "namespace=other")).await, "forbidden", "ACL");

    server.query(&["ACL", "SETUSER", "app", "resetchannels"]).unwrap();
    run_one(&*open(&url).await).await;
    server.query(&["ACL", "SETUSER", "app", "-info"]).unwrap();
    assert_says(&refusal(&url).await, "forbidden", "info");
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn certificates_are_checked_both_ways() {
    let server = Server::valkey(Options::new().password("secret").client_certificates()).unwrap();
    let file = |name| server.dir().join(name).display().to_string();
    let trusting = with(&server.url(), &format!("ca_file={}", file("ca.pem")));
    let showing = |cert, key| with(&trusting, &format!("cert_file={}&key_file={}", file(cert), file(key)));
    let url = showing("client.pem", "client.key");
    let (producer, worker) = (open(&url).await, open(&url.replace("valkeys://", "rediss://")).await);
    run_one(&producer).await;
    wake_ups_flow(&producer, &worker).await;
    open(&with(&url, "tls_name=localhost")).await;

    for (url, words) in [
        (server.url(), "name its authority with ca_file"),
        (with(&url, "tls_name=other.test"), "as tls_name"),
        (with(&server.url(), &format!("ca_file={}", file("absent"))), "cannot use ca_file"),
        (with(&server.url(), &format!("ca_file={}", file("ca.key"))), "no PEM certificate"),
        (showing("client.pem", "client.pem"), "no PEM key"),
        (showing("client.pem", "server.key"), "cannot use key_file"),
    ] {
        assert_says(&refusal(&url).await, "configuration", words);
    }
    // The server's alert races with its closing of the connection, so the words vary.
    refusal(&trusting).await;
    refusal(&server.url().replace("valkeys://", "valkey://")).await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_server_that_evicts_is_refused_by_connect_and_by_prepare() {
    let server = Server::valkey(Options::new()).unwrap();
    let backend = open(&server.url()).await;
    for policy in ["allkeys-lru", "allkeys-lfu", "allkeys-random"] {
        server.query(&["CONFIG", "SET", "maxmemory-policy", policy]).unwrap();
        assert_says(&refusal(&server.url()).await, "configuration", policy);
        assert_says(&backend.prepare().await.unwrap_err(), "configuration", "set it to noeviction");
    }
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn prepare_warns_when_nothing_is_persisted() {
    let server = Server::valkey(Options::new()).unwrap();
    let backend = open(&server.url()).await;
    for (aof, save, warns) in [("yes", "", false), ("no", "3600 1", false), ("no", "", true)] {
        server.query(&["CONFIG", "SET", "appendonly", aof, "save", save]).unwrap();
        let path = server.dir().join("warnings");
        let log = std::sync::Arc::new(std::fs::File::create(&path).unwrap());
        let subscriber = tracing_subscriber::fmt().with_max_level(tracing::Level::WARN).with_writer(log).finish();
        let _logging = tracing::subscriber::set_default(subscriber);
        // Another thread may have found, just now, that nobody listens for this warning.
        tracing::callsite::rebuild_interest_cache();
        backend.prepare().await.unwrap();
        assert_eq!(std::fs::read_to_string(path).unwrap().contains("persist"), warns, "{aof} {save}");
    }
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_url_that_mistakes_the_kind_of_server_says_so() {
    let server = Server::valkey(Options::new()).unwrap();
    let replica = server.replica(Options::new()).unwrap();
    let watching = Options::new().sentinel().setting("sentinel", format!("monitor main 127.0.0.1 {} 1", server.port()));
    let sentinel = Server::valkey(watching.password("secret")).unwrap();
    let through = |options: &str| format!("valkey://{}?{options}", sentinel.address());
    let slotless = Server::valkey(Options::new().setting("cluster-enabled", "yes")).unwrap();
    for (url, code, words) in [
        (replica.url(), "transport", "is a replica"),
        (sentinel.url(), "configuration", "add sentinel=NAME"),
        (slotless.url(), "configuration", "without slots"),
        (with(&server.url(), "sentinel=main"), "configuration", "SENTINEL"),
        (with(&server.url(), &format!("nodes={}", replica.address())), "configuration", "no cluster"),
        (through("sentinel=main"), "unauthenticated", "sentinel_password"),
        (through("sentinel=other&sentinel_password=secret"), "configuration", "no primary named \"other\""),
    ] {
        assert_says(&refusal(&url).await, code, words);
    }
    run_one(&*open(&through("sentinel=main&sentinel_user=default&sentinel_password=secret")).await).await;
}

//! The binary as an operator meets it: start, stop, crash, outage, log and TLS.

use std::{net::TcpListener, process::Command};

use ff_sdk::{Client, Submit};
use ff_server::Scope;
use ff_testkit::{Proxy, Signal};
use serde_json::{Value, json};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::support::{Api, Binary, SECRET, Store, eventually, on_every_store, token};

on_every_store!(what_was_acknowledged_survives_a_kill);

#[tokio::test]
async fn with_no_store_named_it_makes_one_in_its_folder() {
    let folder = Store::sqlite();
    let mut server = Binary::spawn(Binary::command(&folder).env_remove("FF_URL")).await;
    server.api().get("/readyz").await.ok();
    server.api().submit(json!({"kind": "a"})).await;
    server.stop().await;
    assert!(folder.dir().join("flowfabric.db").exists());
}

#[track_caller]
fn refusal(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(matches!(output.status.code(), Some(1 | 2)), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn it_says_why_it_cannot_start() {
    let (store, taken) = (Store::sqlite(), TcpListener::bind("127.0.0.1:0").unwrap());
    let taken = taken.local_addr().unwrap().to_string();
    for (arguments, reason) in [
        (&["--listen", "0.0.0.0:0"][..], "FF_AUTH_SECRET"),
        (&["--listen", &taken], "cannot listen on"),
        (&["--listen", "9090"], "a host and a port"),
        (&["--url", "mysql://me:hunter2@localhost"], "sqlite://"),
        (&["--url", &format!("http://{taken}")], "needs a store"),
        (&["--tls-cert", "absent.pem", "--tls-key", "absent.key"], "cannot read absent.pem"),
        (&["--tls-cert", "absent.pem"], "--tls-key"),
        (&["--max-streams", "0"], "max_streams must be more than zero"),
    ] {
        let said = refusal(Binary::command(&store).args(arguments));
        assert!(said.contains(reason) && !said.contains("hunter2"), "{arguments:?}: {said}");
    }
    let said = refusal(Binary::command(&store).env("FF_AUTH_SECRET", "").env("FF_LOG_FORMAT", "json"));
    assert!(serde_json::from_str::<Value>(&said).unwrap()["message"].as_str().unwrap().contains("empty"));
}

#[test]
#[ignore = "needs Postgres"]
fn on_postgres_it_migrates_only_when_told() {
    assert!(refusal(&mut Binary::command(&Store::postgres())).contains("migrate"));
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn it_migrates_when_told_even_with_its_log_turned_down() {
    let store = Store::postgres();
    let mut command = Binary::command(&store);
    let mut server = command.arg("--migrate").env("RUST_LOG", "error").spawn().unwrap();
    eventually("the schema", async || {
        assert!(server.try_wait().unwrap().is_none(), "the server ended");
        Client::connect(&store.url).await.ok()
    })
    .await;
    server.kill().and_then(|()| server.wait()).unwrap();
}

async fn what_was_acknowledged_survives_a_kill(store: Store) {
    let mut server = Binary::start(&store).await;
    let id = server.api().submit(json!({"kind": "a"})).await;
    let task = server.api().claim("default").await;
    server.signal(Signal::SIGKILL);
    server.ended().await;

    let mut server = Binary::spawn(&mut Binary::command(&store)).await;
    server.api().task(&task, "complete", json!({"result": 1})).await.ok();
    assert_eq!(server.api().state(&id).await, "completed");
    server.stop().await;
}

#[tokio::test]
async fn shutdown_ends_waits_and_streams_and_finishes_what_is_in_flight() {
    let store = Store::sqlite();
    let mut server = Binary::spawn(Binary::command(&store).args(["--shutdown-grace-ms", "600000"])).await;
    let (api, body) = (server.api(), r#"{"kind":"late","lane":"other"}"#);
    let mut upload = TcpStream::connect(server.url.trim_start_matches("http://")).await.unwrap();
    let head = "POST /v1/executions HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\nContent-Length";
    upload.write_all(format!("{head}: {}\r\n\r\n", body.len()).as_bytes()).await.unwrap();
    upload.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()]).await.unwrap();
    let feed = api.events("/v1/events/completions").await;

    let terminate = async {
        let both_wait = async || api.get("/metrics").await.text().contains("\nff_open_streams 2\n").then_some(());
        eventually("the claim to wait", both_wait).await;
        server.signal(Signal::SIGTERM);
    };
    let (claim, ()) = tokio::join!(api.post("/v1/claims", json!({"worker": "w", "wait_ms": 3_600_000})), terminate);
    assert_eq!(claim.ok(), json!({"items": []}));
    assert!(feed.rest().await.is_empty());

    let mut answer = String::new();
    upload.write_all(body.as_bytes()).await.unwrap();
    upload.read_to_string(&mut answer).await.unwrap();
    assert!(answer.starts_with("HTTP/1.1 201"), "{answer}");
    assert!(server.ended().await.success());
    assert_eq!(Binary::start(&store).await.api().claim("other").await["kind"], "late");
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn it_outlasts_an_outage_of_postgres() {
    outlasts_an_outage(&ff_testkit::postgres_url()).await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn it_outlasts_an_outage_of_valkey() {
    outlasts_an_outage(&ff_testkit::valkey_url()).await;
}

async fn outlasts_an_outage(url: &str) {
    let proxy = Proxy::start(url).unwrap();
    let store = Store::at(|_| ff_testkit::with_fresh_namespace(&proxy.url()));
    let server = Binary::start(&store).await;
    let api = server.api();
    let mut feed = api.events("/v1/events/leases").await;

    proxy.refuse();
    let (ready, submit) = tokio::join!(api.get("/readyz"), api.post("/v1/executions", json!({"kind": "a"})));
    assert_eq!([&ready.expect(503)["retryable"], &submit.expect(503)["retryable"]], [true, true]);
    api.get("/healthz").await.ok();

    proxy.heal();
    eventually("readiness", async || (api.get("/readyz").await.status == 200).then_some(())).await;
    let id = api.submit(json!({"kind": "b", "lane": "after"})).await;
    api.claim("after").await;
    assert_eq!(feed.next().await.unwrap().json()["execution_id"], id);
}

#[tokio::test]
async fn the_fullest_log_is_json_lines_without_a_token_or_secret() {
    let store = Store::sqlite();
    let settings = [("FF_AUTH_SECRET", SECRET), ("RUST_LOG", "trace"), ("FF_LOG_FORMAT", "json")];
    let mut server = Binary::spawn(Binary::command(&store).envs(settings)).await;
    let bearer = token(&[Scope::Admin]);
    let api = server.api().bearer(&bearer);
    api.submit(json!({"kind": "a"})).await;
    let task = api.claim("default").await;
    let link = api.task(&task, "waitpoints", json!({"key": "k"})).await.ok()["token"].as_str().unwrap().to_owned();
    Api::new(&server.url).post(&format!("/v1/signals/{link}"), json!({})).await.ok();
    api.get(&format!("/v1/signals/{link}/more?token={bearer}")).await.problem(404, "unknown_route");
    api.bearer(&format!("{bearer}x")).get("/v1/lanes").await.problem(401, "unauthenticated");
    let metrics = api.get("/metrics").await.text();
    server.stop().await;

    let log = server.log();
    let lines: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.iter().any(|line| line["span"]["route"] == "/v1/signals/{token}" && line["span"]["status"] == 200));
    for secret in [SECRET, bearer.rsplit('.').next().unwrap(), &link, task["handle"].as_str().unwrap()] {
        assert!(!log.contains(secret) && !metrics.contains(secret));
    }
}

#[tokio::test]
async fn it_serves_tls_to_clients_that_trust_its_certificate() {
    let store = Store::sqlite();
    let request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 2 -subj /CN=test -keyout tls.key \
                   -out tls.pem -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE";
    let made = Command::new("openssl").args(request.split(' ')).current_dir(store.dir()).output().unwrap();
    assert!(made.status.success(), "{made:?}");
    let server = Binary::spawn(Binary::command(&store).args(["--tls-cert", "tls.pem", "--tls-key", "tls.key"])).await;

    let untrusting = Client::connect(&server.url).await.unwrap_err().to_string();
    assert!(untrusting.contains("certificate"), "{untrusting}");
    assert!(Client::connect(&server.url.replace("https", "http")).await.is_err());
    let client = Client::connect(&format!("{}?ca_file={}", server.url, store.dir().join("tls.pem").display())).await;
    client.unwrap().submit(Submit::new("a")).await.unwrap();
    let outbox = ff_sync::Outbox::in_memory().await.unwrap();
    outbox.submit(Submit::new("b")).await.unwrap();
    crate::sync::catch_up(&outbox, &format!("{}?ca_file={}", server.url, store.dir().join("tls.pem").display())).await;

    let swapped = refusal(Binary::command(&store).args(["--tls-cert", "tls.key", "--tls-key", "tls.pem"]));
    assert!(swapped.contains("tls.key holds no PEM certificate"), "{swapped}");
}

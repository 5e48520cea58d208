use serde_json::{Value, json};
use tokio::{io::AsyncWriteExt, net::TcpStream};

use super::each;
use crate::support::{Binary, Store, TestServer, codes, eventually, on_every_store};

on_every_store!(a_worker_does_everything_through_exchanges);

async fn a_worker_does_everything_through_exchanges(store: Store) {
    let server = Binary::start(&store).await;
    let api = server.api();
    let exchange = async |body: Value| api.post("/v1/exchange", body).await.ok();
    let claim = json!({"worker": "w", "max": 5, "lease_ms": 600_000});
    let id = api.submit(json!({"kind": "parent"})).await;
    let keyed = json!({"claim": claim, "claim_key": {"sender": 7, "sequence": 0}});
    let (first, repeated) = (exchange(keyed.clone()).await, exchange(keyed).await);
    assert_eq!(each(&first["claim"]["ok"], "handle"), each(&repeated["claim"]["ok"], "handle"));
    assert_eq!(api.get("/v1/workers").await.ok()["items"][0]["profile"]["id"], "w");

    let handle = &first["claim"]["ok"]["items"][0]["handle"];
    let spawn = |handle: &Value| json!({"children": {"handle": handle, "step": "s", "children": [{"name": "c", "kind": "child"}]}});
    let answer = exchange(json!({
        "steps": [{"handle": handle, "name": "quote", "result": {"cents": 5}}],
        "frames": [{"handle": handle, "frames": [{"payload": "hello"}], "sequence": 1}],
        "renewals": [{"handle": handle}],
        "waits": [spawn(handle)],
        "endings": null,
        "claim": claim,
    }))
    .await;
    assert_eq!(["steps", "frames", "renewals"].map(|list| codes(&answer[list])), [["ok"]; 3]);
    assert_eq!((&answer["waits"], &answer["endings"]), (&json!([{"ok": {"outcome": "suspended"}}]), &json!([])));

    let child = &answer["claim"]["ok"]["items"][0];
    let answer = exchange(json!({"endings": [{"complete": {"handle": child["handle"]}}], "claim": claim})).await;
    assert_eq!(answer["endings"][0]["ok"]["state"], "completed");
    let parent = &answer["claim"]["ok"]["items"][0];
    assert_eq!(parent["first_steps"], api.get(&format!("/v1/executions/{id}/steps")).await.ok());

    api.post(&format!("/v1/executions/{id}/signals"), json!({"name": "go", "payload": 7})).await.ok();
    let handle = &parent["handle"];
    let answer = exchange(json!({
        "waits": [spawn(handle), {"suspend": {"handle": handle, "waitpoint": "go"}}],
        "endings": [{"release": {"handle": handle}}],
        "claim": claim,
        "without_steps": true,
    }))
    .await;
    assert_eq!(answer["waits"][0]["ok"]["children"], json!([{"name": "c", "id": child["id"]}]));
    assert_eq!(answer["waits"][1]["ok"]["signals"][0]["payload"], 7);
    let parent = &answer["claim"]["ok"]["items"][0];
    assert_eq!((&parent["steps"], &parent["first_steps"]), (&json!(3), &Value::Null));
}

#[tokio::test]
async fn a_bad_item_has_its_own_error_and_metrics_count_the_rest() {
    let server = TestServer::open().await;
    let api = server.api();
    let id = api.submit(json!({"kind": "a"})).await;
    let claimed = api.post("/v1/exchange", json!({"claim": {"worker": "w", "lease_ms": 600_000}})).await.ok();
    let handle = &claimed["claim"]["ok"]["items"][0]["handle"];
    let step = |result: u32| json!({"handle": handle, "name": "s", "result": result});
    let exchange = json!({
        "steps": [{"handle": handle, "name": "both", "result": 1, "result_base64": "AA"}, step(1), step(2)],
        "renewals": [{"handle": "AAAA"}],
        "waits": [{"suspend": {"waitpoint": "no handle"}}],
        "endings": [{"delay": {"handle": handle}}, {"fail": {"handle": handle, "error": "no", "class": "permanent"}}],
        "claim": {"worker": "w", "wait_ms": 1},
    });
    let answer = api.post("/v1/exchange", exchange).await.ok();
    assert_eq!(codes(&answer["steps"]), ["invalid_input", "ok", "conflict"]);
    assert_eq!([codes(&answer["renewals"]), codes(&answer["waits"])], [["corruption"], ["invalid_input"]]);
    assert_eq!(codes(&answer["endings"]), ["invalid_input", "ok"]);
    assert!(answer["claim"]["error"]["detail"].as_str().unwrap().contains("wait_ms"));
    assert_eq!(api.state(&id).await, "failed");
    for series in [
        r#"ff_leases_acquired_total{lane="default"}"#,
        r#"ff_executions_ended_total{lane="default",state="failed"}"#,
        r#"ff_store_errors_total{op="exchange",code="conflict"}"#,
    ] {
        assert_eq!(api.metric(series).await, 1, "{series}");
    }

    let empty = json!({"steps": [], "frames": [], "renewals": [], "waits": [], "endings": [], "claim": null});
    assert_eq!(api.send("POST", "/v1/exchange", "").await.ok(), empty);
    let too_many = json!({"steps": [step(1)], "renewals": vec![json!({"handle": handle}); 10_000]});
    assert!(api.post("/v1/exchange", too_many).await.problem(413, "limit_exceeded").contains("10001"));
}

#[tokio::test]
async fn a_claim_whose_caller_has_gone_is_handed_back_unless_it_has_a_key() {
    let store = Store::sqlite();
    let mut config = ff_server::Config::default();
    config.maintenance = false;
    let server = TestServer::start(&store, config).await;
    let (api, database) = (server.api(), rusqlite::Connection::open(store.dir().join("store.db")).unwrap());
    for (lane, key) in [("plain", Value::Null), ("keyed", json!({"sender": 7, "sequence": 0}))] {
        let id = api.submit(json!({"kind": "a", "lane": lane})).await;
        let claim = json!({"lane": lane, "worker": "w", "lease_ms": 600_000, "bare": true});
        let body = json!({"claim": claim, "claim_key": key}).to_string();

        // The claim waits for the store's write lock until the server has seen its caller go.
        database.execute_batch("BEGIN IMMEDIATE").unwrap();
        let mut socket = TcpStream::connect(server.address).await.unwrap();
        let head = format!("POST /v1/exchange HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n", body.len());
        socket.write_all((head + &body).as_bytes()).await.unwrap();
        // The server runs on this thread, so it has taken the request up by the time it answers a later one.
        api.get("/metrics").await;
        socket.shutdown().await.unwrap();
        assert_eq!(tokio::io::copy(&mut socket, &mut tokio::io::sink()).await.unwrap(), 0);
        database.execute_batch("ROLLBACK").unwrap();

        let acquired = format!(r#"ff_leases_acquired_total{{lane="{lane}"}}"#);
        eventually("the claim", async || (api.metric(&acquired).await == 1).then_some(())).await;
        if key.is_null() {
            eventually("the hand-back", async || (api.state(&id).await == "waiting").then_some(())).await;
        }
        let task = api.send("POST", "/v1/exchange", body).await.ok()["claim"]["ok"]["items"][0].take();
        assert_eq!((&task["id"], &task["attempt"]), (&json!(id), &json!(0)));
        assert_eq!(api.metric(&acquired).await, if key.is_null() { 2 } else { 1 });
    }
}

//! A Valkey Cluster that has lost one of its three primaries, as each kind of caller meets it.

use std::{collections::BTreeSet, time::Duration};

use ff_core::{ClaimRequest, ExecutionId, FlowGraph, NewExecution, NewMember, Uuid, WorkerProfile, slot_for_key};
use ff_sdk::Client;
use ff_testkit::{Cluster, Options};
use futures_util::{FutureExt, future::join_all};
use serde_json::{Value, json};

use crate::support::{Api, Binary, Store, eventually};

const CALLERS: usize = 32;

/// Starting a cluster takes seconds, so this one goes through every case.
#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_dead_primary_fails_only_the_calls_that_need_it() {
    let mut cluster = Cluster::start(Options::new().setting("cluster-require-full-coverage", "no")).unwrap();
    let store = Store::at(|_| cluster.url());
    let server = Binary::start(&store).await;
    let (api, direct) = (server.api(), Client::connect(&store.url).await.unwrap());
    let remote = Client::connect(&server.url).await.unwrap();
    assert_eq!(api.get("/readyz").await.ok(), json!({"status": "ok"}));

    // The first partition is the one that a process asks first when it connects.
    let has_first = |node: &usize| !cluster.nodes[*node].query(&["KEYS", "*:{0.*}:meta"]).unwrap().trim().is_empty();
    let dead = (0..3).find(has_first).unwrap();
    cluster.nodes[dead].kill().unwrap();
    let down: Vec<u16> = eventually("the server notices", async || {
        let health = serde_json::from_slice::<Value>(&api.get("/readyz").await.body).unwrap();
        (health["status"] == "degraded").then(|| serde_json::from_value(health["down_partitions"].clone()).unwrap())
    })
    .await;
    assert!((5..=6).contains(&down.len()) && down[0] == 0, "{down:?}");
    eventually("the client notices", async || (direct.backend().down_partitions().await == down).then_some(())).await;
    let mut keys = (0..).map(|number| format!("key {number}"));
    let dead_key = keys.find(|key| down.contains(&(u16::from(slot_for_key(key)) % 16))).unwrap();

    for (lane, client) in [("direct", &direct), ("remote", &remote)] {
        let ids = submit_every_way(client, lane, &dead_key).await;
        run_all(client, lane, ids, ExecutionId::generate().in_slot(down[0] as u8)).await;
    }
    plain_requests(&api, &dead_key).await;
    let started_meanwhile = Binary::spawn(&mut Binary::command(&store)).await;
    started_meanwhile.api().submit(json!({"kind": "k"})).await;

    eventually("maintenance reports it", async || {
        let metrics = api.get("/metrics").await.text();
        let failures = metrics.lines().find_map(|line| line.strip_prefix("ff_maintenance_failures_total ")).unwrap();
        (failures != "0" && server.log().contains("part of maintenance failed")).then_some(())
    })
    .await;

    (0..3).filter(|node| *node != dead).for_each(|node| cluster.nodes[node].kill().unwrap());
    api.get("/readyz").await.problem(503, "transport");
}

/// Returns the ids that were acknowledged.
async fn submit_every_way(client: &Client, lane: &str, dead_key: &str) -> BTreeSet<ExecutionId> {
    let work = || NewExecution::new("k").lane(lane);
    let doomed = || work().idempotency_key(dead_key.to_owned());
    let pair = async |_| {
        let (keyless, keyed) = tokio::join!(client.submit(work()), client.submit(doomed()));
        assert_eq!(keyed.unwrap_err().may_have_stored(), Some(&[] as &[Uuid]));
        keyless.unwrap()
    };
    let mut ids = BTreeSet::from_iter(join_all((0..CALLERS).map(pair)).await);

    ids.extend(client.submit_batch(vec![work(); 50]).await.unwrap().iter().map(|submitted| submitted.id));
    let live = work().id(ExecutionId::generate().in_slot(ids.first().unwrap().slot()));
    let refused = client.submit_batch([live, doomed()]).await.unwrap_err();
    assert_eq!(refused.may_have_stored(), Some(&[] as &[Uuid]), "{refused}");

    for _ in 0..10 {
        let flow = client.submit_flow(FlowGraph::new(vec![NewMember::new("only", work())])).await.unwrap();
        ids.insert(flow.members[0].id);
    }
    assert_eq!(ids.len(), CALLERS + 60);
    ids
}

/// Checks that the lane holds just `ids`, and that they run and are awaited beside one that cannot be read.
async fn run_all(client: &Client, lane: &str, ids: BTreeSet<ExecutionId>, unreadable: ExecutionId) {
    let (backend, request) = (client.backend(), ClaimRequest::new(lane, "worker").max(1_000u32).lease_ms(600_000u64));
    backend.register_worker(WorkerProfile::new("worker", vec![lane.to_owned()])).await.unwrap();
    let mut stuck = Box::pin(client.outcome(unreadable));
    assert!((&mut stuck).now_or_never().is_none());

    let mut claimed = BTreeSet::new();
    while claimed.len() < ids.len() {
        for task in backend.claim_batch(&request, Duration::from_secs(1)).await.unwrap() {
            backend.renew(&task.handle).await.unwrap();
            backend.complete(&task.handle, "1".into()).await.unwrap();
            claimed.insert(task.id);
        }
    }
    assert_eq!(claimed, ids);
    assert!(backend.claim_batch(&request, Duration::from_millis(1_100)).await.unwrap().is_empty());
    for result in join_all(ids.iter().map(|id| client.result::<u32>(*id))).await {
        assert_eq!(result.unwrap(), 1);
    }
    assert!(stuck.now_or_never().is_none());
}

async fn plain_requests(api: &Api, dead_key: &str) {
    let (keyless, keyed) = (json!({"kind": "k"}), json!({"kind": "k", "idempotency_key": dead_key}));
    let ids = join_all((0..CALLERS).map(|_| api.submit(keyless.clone()))).await;
    assert_eq!(api.post("/v1/executions", keyed.clone()).await.expect(503)["may_have_stored"], json!([]));
    api.post("/v1/executions/batch", json!({"executions": vec![keyless.clone(); 50]})).await.ok();
    let each = api.post("/v1/executions/each", json!({"executions": [keyless, keyed]})).await.ok();
    assert_eq!(each["items"][0]["ok"]["duplicate"], false);
    assert_eq!(each["items"][1]["error"]["may_have_stored"], json!([]));
    api.post("/v1/outcomes", json!({"ids": ids})).await.ok();
    for path in ["/v1/time", "/v1/workers", "/v1/retention"] {
        api.get(path).await.ok();
    }
}

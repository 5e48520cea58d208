//! The dashboard's own routes, and its pages in Chromium. The browser's scenarios are in `tests/browser`.

use std::{path::Path, process::Command};

use axum::Router;
use ff_server::{Authentication, Config, Scope, Server};
use serde_json::{Value, json};
use tokio::net::TcpListener;

use crate::support::{Api, Store, TestServer, confined_token, eventually, on_every_store, token};

on_every_store!(
    a_large_flow_is_grouped_and_its_join_names_what_it_waits_for,
    long_output_is_read_from_near_its_end,
    a_search_answers_after_one_stretch
);

#[test]
#[ignore = "needs Chromium, Node and npm"]
fn the_pages_work_in_chromium() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/browser");
    let run = |program: &str, args: &[&str]| {
        let mut command = Command::new(program);
        command.args(args).current_dir(&folder).env("FF_TEST_SERVER", env!("CARGO_BIN_EXE_ff-server"));
        let output = command.output().unwrap_or_else(|error| panic!("cannot run {program}: {error}"));
        let printed = [output.stdout, output.stderr].concat();
        assert!(output.status.success(), "{program} failed:\n{}", String::from_utf8_lossy(&printed));
    };
    run("npm", &["install", "--no-package-lock", "--no-audit", "--no-fund", "--ignore-scripts", "--prefer-offline"]);
    run("node", &["--test-reporter=spec", "main.mjs"]);
}

async fn graph(api: &Api, nodes: Vec<Value>) -> (Value, Value) {
    let flow = api.post("/v1/flows", json!({"nodes": nodes})).await.expect(201);
    (api.get(&format!("/dashboard/flows/{}", flow["id"].as_str().unwrap())).await.ok(), flow)
}

fn field<'a>(list: &'a Value, name: &str) -> Vec<&'a Value> {
    list.as_array().unwrap().iter().map(|item| &item[name]).collect()
}

async fn a_large_flow_is_grouped_and_its_join_names_what_it_waits_for(store: Store) {
    let server = TestServer::start(&store, Config::default()).await;
    let api = server.api();
    let mut nodes = Vec::new();
    for n in 0..50 {
        nodes.push(json!({"name": format!("fetch-{n}"), "kind": "job"}));
        nodes.push(json!({"name": format!("parse-{n}"), "kind": "job", "after": [format!("fetch-{n}")]}));
    }
    nodes.push(json!({"name": "join", "kind": "job", "after": ["parse-0", "parse-49"]}));
    let (graph, flow) = graph(&api, nodes).await;

    assert_eq!(field(&graph["nodes"], "label"), ["fetch-*", "parse-*", "join"]);
    assert_eq!(graph["nodes"][1]["counts"], json!({"blocked": 50}));
    assert_eq!(field(&graph["edges"], "from"), [0, 1]);
    assert_eq!(field(&graph["edges"], "to"), [1, 2]);
    assert_eq!(graph["sampled"], true);
    let join = api.get(&format!("/dashboard/executions/{}", flow["executions"]["join"].as_str().unwrap())).await.ok();
    let mut blockers = field(&join["blockers"], "name");
    blockers.sort_by_key(|name| name.as_str());
    assert_eq!(blockers, ["parse-0", "parse-49"]);
}

#[tokio::test]
async fn members_with_unlike_names_are_grouped_by_kind_and_then_by_place() {
    let server = TestServer::open().await;
    let name = |n: usize| "x".repeat(n + 1);
    let two_kinds = (0..120).map(|n| json!({"name": name(n), "kind": if n % 2 == 0 { "even" } else { "odd" }}));
    let (by_kind, _) = graph(&server.api(), two_kinds.collect()).await;
    assert_eq!(field(&by_kind["nodes"], "label"), ["even", "odd"]);
    assert_eq!(by_kind["sampled"], false);

    let (by_place, _) =
        graph(&server.api(), (0..120).map(|n| json!({"name": name(n), "kind": name(n)})).collect()).await;
    assert_eq!(field(&by_place["nodes"], "counts"), [&json!({"waiting": 2}); 60]);
    assert_eq!(by_place["nodes"][0]["label"], "x … xx");
}

async fn long_output_is_read_from_near_its_end(store: Store) {
    let server = TestServer::start(&store, Config::default()).await;
    let api = server.api();
    let output = format!("/dashboard/executions/{}/output/0", api.submit(json!({"kind": "chatty"})).await);
    let frames: Vec<_> = (1..=6_500).map(|n| json!({"payload": n})).collect();
    api.task(&api.claim("default").await, "frames", json!({"frames": frames})).await.ok();

    let start = api.get(&output).await.ok();
    assert_eq!((&start["skipped"], &start["frames"][0]["text"]), (&json!(4_000), &json!("4001")));
    let end = api.get(&format!("{output}?after=6498")).await.ok();
    assert_eq!(field(&end["frames"], "text"), ["6499", "6500"]);
}

async fn a_search_answers_after_one_stretch(store: Store) {
    let server = TestServer::start(&store, Config::default()).await;
    let api = server.api();
    let tagged = |kind: &str| json!({"kind": kind, "tags": {"region": "eu"}});
    let rare = api.submit(tagged("rare")).await;
    api.post("/v1/executions/batch", json!({"executions": vec![tagged("common"); 2_500]})).await.ok();

    let search = "/dashboard/search?tag=region:eu&kind=rare";
    let first = api.get(search).await.ok();
    assert_eq!(first["items"], json!([]));
    let rest = api.get(&format!("{search}&cursor={}", first["next_cursor"].as_str().unwrap())).await.ok();
    assert_eq!(field(&rest["items"], "id"), [rare.as_str()]);
    assert_eq!(rest["next_cursor"], Value::Null);
}

#[tokio::test]
async fn a_confined_token_sees_nothing_of_other_lanes() {
    let server = TestServer::authenticated().await;
    let (admin, confined) =
        (server.api().bearer(&token(&[Scope::Admin])), server.api().bearer(&confined_token(&["ours"])));
    let activity = async |api: &Api| api.get("/dashboard/activity?minutes=60").await.ok();
    let total = |series: &Value| series.as_array().unwrap().iter().filter_map(Value::as_u64).sum::<u64>();
    eventually("counting", async || (total(&activity(&admin).await["counted_ms"]) > 0).then_some(())).await;
    for lane in ["theirs", "ours"] {
        admin.submit(json!({"kind": "job", "lane": lane})).await;
        admin.task(&admin.claim(lane).await, "complete", json!({})).await.ok();
    }
    eventually("both endings", async || (total(&activity(&admin).await["completed"]) == 2).then_some(())).await;
    let seen = activity(&confined).await;
    assert_eq!(total(&seen["completed"]), 1);
    assert_eq!(seen["lanes"].as_object().unwrap().keys().collect::<Vec<_>>(), ["ours"]);
    assert_eq!(field(&confined.get("/dashboard/search").await.ok()["items"], "lane"), ["ours"]);

    let first = json!({"name": "first", "kind": "job", "lane": "theirs"});
    let (_, flow) =
        graph(&admin, vec![first, json!({"name": "second", "kind": "job", "lane": "ours", "after": ["first"]})]).await;
    let member = |name: &str| format!("/dashboard/executions/{}", flow["executions"][name].as_str().unwrap());
    assert_eq!(confined.get(&member("second")).await.ok()["blockers"], json!([]));
    let (theirs, graph) = (member("first"), format!("/dashboard/flows/{}", flow["id"].as_str().unwrap()));
    for path in [format!("{theirs}/payload"), format!("{theirs}/output/0"), theirs, graph] {
        confined.get(&path).await.problem(404, "not_found");
    }
}

#[tokio::test]
async fn nested_in_an_application_it_finds_its_files_and_other_sites_cannot_act() {
    let (store, mut config) = (Store::sqlite(), Config::default());
    config.authentication = Authentication::External;
    let app = Router::new().nest("/jobs", Server::new(store.open().await, config).await.unwrap().router());
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let api = Api::new(&format!("http://{}", listener.local_addr().unwrap()));
    tokio::spawn(axum::serve(listener, app).into_future());

    assert!(api.get("/jobs").await.text().contains(r#"src="./jobs/dashboard/assets/main.js""#));
    let script = api.get("/jobs/dashboard/assets/main.js").await;
    assert_eq!(script.headers["content-type"], "text/javascript; charset=utf-8");
    let cached = api.header("if-none-match", script.headers["etag"].to_str().unwrap());
    assert_eq!(cached.get("/jobs/dashboard/assets/main.js").await.status, 304);

    for (site, content_type, status) in [
        ("cross-site", "text/plain; x=application/json", 403),
        ("same-site", "application/x-www-form-urlencoded", 403),
        ("same-origin", "text/plain", 200),
        ("cross-site", "application/json", 200),
    ] {
        let browser = api.header("sec-fetch-site", site).header("content-type", content_type);
        browser.send("POST", "/jobs/v1/lanes/default/pause", "{}").await.expect(status);
    }
}

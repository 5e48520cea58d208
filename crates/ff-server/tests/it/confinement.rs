//! A token that is confined to lanes, tried on every route against another lane's work and against its own.

use serde_json::{Value, json};

use crate::support::{Api, TestServer, codes, confined_token, operations};

/// One of everything in a lane. Every name in it holds the lane's.
struct Work {
    lane: &'static str,
    task: Value,
    flow: String,
    /// The leased execution, and the member that comes after it.
    ids: [String; 2],
}

impl Work {
    async fn create(admin: &Api, lane: &'static str) -> Self {
        admin.put(&format!("/v1/budgets/{lane}"), json!({"limits": {"n": {"hard": 9}}})).await.ok();
        let execution = json!({"kind": lane, "lane": lane, "payload": lane, "budget": lane});
        admin.put(&format!("/v1/schedules/{lane}"), json!({"cron": "@yearly", "execution": execution})).await.ok();
        let mut nodes = json!([execution, execution]);
        (nodes[0]["name"], nodes[1]["name"], nodes[1]["after"]) = (json!(lane), json!("next"), json!([lane]));
        let flow = admin.post("/v1/flows", json!({"nodes": nodes})).await.expect(201);
        let task = admin.claim(lane).await;
        admin.task(&task, "steps", json!({"name": lane, "result": lane})).await.ok();
        admin.task(&task, "frames", json!({"frames": [{"payload": {"a": lane}, "mode": "summary"}]})).await.ok();
        let text = |value: &Value| value.as_str().unwrap().to_owned();
        Self { lane, task, flow: text(&flow["id"]), ids: [lane, "next"].map(|name| text(&flow["executions"][name])) }
    }

    /// A well-formed request to `route` that is aimed at this work.
    fn request(&self, route: &str, cursor: &str) -> (String, Value) {
        let (lane, handle, [first, next]) = (self.lane, &self.task["handle"], &self.ids);
        let (worker, execution) = (format!("worker of {lane}"), json!({"kind": "k", "lane": lane}));
        let member = json!({"name": "new", "kind": "k", "lane": lane});
        let mut query = String::new();
        let body = match route.replacen(" /v1", " ", 1).as_str() {
            "POST /executions" => execution,
            "POST /executions/batch" | "POST /executions/each" => json!({"executions": [execution]}),
            "POST /executions/{id}/priority" => json!({"priority": 9}),
            "POST /executions/{id}/signals" => json!({"name": "go"}),
            "POST /executions/{id}/tags" => json!({"set": {"a": "b"}}),
            "POST /executions/{id}/grant" | "POST /executions/{id}/reclaim-grant" => json!({"worker": "w"}),
            "POST /outcomes" => json!({"ids": self.ids}),
            "POST /cancellations" | "POST /replays" => json!({"filter": {"kind": lane}}),
            "POST /claims" | "POST /claims/scan" | "POST /grants" => json!({"lane": lane, "worker": "w"}),
            "POST /grants/redeem" => {
                let grant =
                    json!({"execution_id": next, "grant_id": 1, "kind": "fresh", "expires_at": "2090-01-01T00:00:00Z"});
                json!({"grant": grant, "claimant": {"worker": "w"}})
            }
            "POST /workers" => json!({"id": worker, "lanes": ["ours"]}),
            "POST /flows" => json!({"id": self.flow, "nodes": [{"name": "new", "kind": "k", "lane": "ours"}]}),
            "POST /flows/{id}/members" => json!({"name": "new", "kind": "k", "lane": "ours"}),
            "POST /flows/{id}/edges" => json!({"upstream": first, "downstream": next, "revision": 0}),
            "POST /flows/{id}/edges/apply" => json!({"upstream": first, "downstream": next}),
            "PUT /schedules/{name}" => json!({"cron": "@yearly", "execution": {"kind": "k", "lane": "ours"}}),
            "POST /exchange" => json!({
                "steps": [{"handle": handle, "name": "new"}],
                "frames": [{"handle": handle, "frames": [{"payload": 1}]}],
                "renewals": [{"handle": handle}],
                "waits": [{"suspend": {"handle": handle, "waitpoint": "new"}}],
                "endings": [{"complete": {"handle": handle}}],
                "claim": {"lane": lane, "worker": "w"},
            }),
            "POST /tasks/renew/batch" => json!({"handles": [handle]}),
            "POST /tasks/finish" => json!({"items": [{"complete": {"handle": handle}}]}),
            "POST /tasks/fail" => json!({"handle": handle, "error": "no"}),
            "POST /tasks/delay" => json!({"handle": handle, "delay_ms": 1}),
            "POST /tasks/steps" => json!({"handle": handle, "name": "new"}),
            "POST /tasks/waitpoints" => json!({"handle": handle, "key": "new"}),
            "POST /tasks/suspend" => json!({"handle": handle, "waitpoint": "new"}),
            "POST /tasks/frames" => json!({"handle": handle, "frames": [{"payload": 1}]}),
            "POST /tasks/children" => json!({"handle": handle, "step": "new", "children": [member]}),
            "POST /tasks/usage" => json!({"handle": handle, "usage": {"n": 1}}),
            "POST /tasks/reservations" => json!({"handle": handle, "key": "new", "amounts": {"n": 1}}),
            other if other.starts_with("POST /tasks/") => json!({"handle": handle}),
            other => {
                query = match other {
                    "GET /flows/{id}/member" => "?name=next".into(),
                    "GET /executions/{id}/edges" => "?direction=downstream".into(),
                    "GET /events" => format!("?cursor={cursor}"),
                    _ => query,
                };
                json!({})
            }
        };
        let id = if route.contains("/flows/") { &self.flow } else { first };
        let name = if route.contains("/workers/") { &worker } else { lane };
        let values = [id, name, lane, next, next, "0", "all"];
        let path = ["{id}", "{name}", "{lane}", "{member}", "{downstream}", "{attempt}", "{feed}"].iter().zip(values);
        let path =
            path.fold(route.split_once(' ').unwrap().1.to_owned(), |path, (key, value)| path.replace(key, value));
        (path + &query, body)
    }

    fn shows_in(&self, text: &str) -> bool {
        let text = text.replace('-', "");
        [&self.flow, &self.ids[0], &self.ids[1], self.lane].iter().any(|mark| text.contains(&mark.replace('-', "")))
    }

    async fn snapshot(&self, admin: &Api) -> Vec<Value> {
        let (lane, [first, next]) = (self.lane, &self.ids);
        let of_first = ["", "/steps", "/signals", "/waitpoints", "/attempts/0/frames"];
        let mut paths = Vec::from(of_first.map(|part| format!("executions/{first}{part}")));
        paths.extend([format!("executions/{next}"), format!("executions?lane={lane}"), format!("flows/{}", self.flow)]);
        paths.extend([format!("schedules/{lane}"), format!("budgets/{lane}")]);
        let mut snapshot = Vec::new();
        for path in paths {
            snapshot.push(admin.get(&format!("/v1/{path}")).await.ok());
        }
        let workers = admin.get("/v1/workers").await.ok()["items"].take();
        let lanes = admin.get("/v1/lanes").await.ok()["items"].take();
        snapshot.extend(workers.as_array().unwrap().iter().filter(|it| self.shows_in(&it.to_string())).cloned());
        snapshot
            .extend(lanes.as_array().unwrap().iter().filter(|it| it["name"] == lane).map(|it| it["paused"].clone()));
        snapshot
    }
}

async fn start() -> (TestServer, Api, Api) {
    let server = TestServer::authenticated().await;
    let admin = server.api().bearer(&crate::support::token(&[ff_server::Scope::Admin]));
    let confined = server.api().bearer(&confined_token(&["ours", "spare"]));
    (server, admin, confined)
}

#[tokio::test]
async fn no_route_shows_or_changes_another_lane() {
    let (_server, admin, confined) = start().await;
    let cursor = admin.get("/v1/events").await.ok()["cursor"].as_str().unwrap().to_owned();
    let theirs = Work::create(&admin, "theirs").await;
    let before = theirs.snapshot(&admin).await;
    for (route, operation) in operations(&admin).await {
        // These never end, and have a test of their own. The holder of a signal token needs no other.
        if ["GET /v1/events/{feed}", "GET /v1/hints"].contains(&route.as_str()) || operation["security"] == json!([]) {
            continue;
        }
        let ((path, body), (method, _)) = (theirs.request(&route, &cursor), route.split_once(' ').unwrap());
        let answer = confined.send(method, &path, body.to_string()).await;
        match answer.status {
            403 | 404 => {}
            // A refused item of a batch repeats the id that was sent.
            200 if route.contains("/v1/tasks/") => assert_eq!(answer.ok()["items"][0]["error"]["status"], 404),
            200 if route == "POST /v1/exchange" => {
                for item in ["steps/0", "frames/0", "renewals/0", "waits/0", "endings/0", "claim"] {
                    assert_eq!(answer.ok().pointer(&format!("/{item}/error/code")).unwrap(), "forbidden", "{item}");
                }
            }
            200 => assert!(!theirs.shows_in(&answer.text()), "{route} answered {}", answer.text()),
            _ => panic!("{route} needs a well-formed request above: {}", answer.text()),
        }
    }
    assert_eq!(theirs.snapshot(&admin).await, before);
}

#[tokio::test]
async fn the_same_requests_reach_the_tokens_own_lane() {
    let (_server, admin, confined) = start().await;
    let cursor = admin.get("/v1/events").await.ok()["cursor"].as_str().unwrap().to_owned();
    for (route, operation) in operations(&admin).await.into_iter().filter(|(route, _)| !route.contains("{token}")) {
        admin.post("/v1/cancellations", json!({"filter": {}})).await.ok();
        admin.post("/v1/lanes/ours/resume", json!({})).await.ok();
        let (path, body) = Work::create(&admin, "ours").await.request(&route, &cursor);
        let (method, streams) = (route.split_once(' ').unwrap().0, operation.to_string().contains("text/event-stream"));
        let status = match streams {
            true => confined.open(method, &path, "").await.status().as_u16(),
            false => confined.send(method, &path, body.to_string()).await.status,
        };
        let shared_by_all_lanes = operation["description"].as_str().is_some_and(|text| text.contains("confined"));
        assert!(
            if shared_by_all_lanes { status == 403 } else { matches!(status, 200 | 201 | 409) },
            "{route}: {status}"
        );
    }
}

#[tokio::test]
async fn feeds_and_hints_leave_other_lanes_out() {
    let (_server, admin, confined) = start().await;
    let streams = [confined.events("/v1/events/all").await, confined.events("/v1/hints").await];
    let theirs = Work::create(&admin, "theirs").await;
    admin.post(&format!("/v1/executions/{}/cancel", theirs.ids[0]), json!({})).await.ok();
    admin.submit(json!({"kind": "k", "lane": "ours"})).await;
    for mut stream in streams {
        let mut seen = String::new();
        while !seen.contains("ours") {
            seen += &stream.next().await.unwrap().data;
        }
        assert!(!theirs.shows_in(&seen), "{seen}");
    }
}

#[tokio::test]
async fn spending_is_recorded_after_the_lease_is_lost() {
    let (_server, admin, confined) = start().await;
    let ours = Work::create(&admin, "ours").await;
    admin.post(&format!("/v1/executions/{}/cancel", ours.ids[0]), json!({})).await.ok();
    for outcome in ["ok", "already_applied"] {
        let answer = confined.task(&ours.task, "usage", json!({"usage": {"n": 4}, "dedup_key": "call"})).await.ok();
        assert_eq!(answer["outcome"], outcome);
    }
    assert_eq!(admin.get("/v1/budgets/ours").await.ok()["usage"]["n"], 4);
}

#[tokio::test]
async fn own_work_is_no_way_into_another_lane() {
    let (_server, admin, confined) = start().await;
    let (theirs, ours) = (Work::create(&admin, "theirs").await, Work::create(&admin, "ours").await);
    let (before, foreign) = (theirs.snapshot(&admin).await, json!({"name": "n", "kind": "k", "lane": "theirs"}));
    for (path, body) in [
        ("/v1/flows".to_owned(), json!({"nodes": [foreign]})),
        (format!("/v1/flows/{}/members", ours.flow), foreign.clone()),
        ("/v1/tasks/children".to_owned(), json!({"handle": ours.task["handle"], "step": "s", "children": [foreign]})),
        ("/v1/cancellations".to_owned(), json!({"filter": {"lane": "theirs"}})),
        ("/v1/executions".to_owned(), json!({"kind": "in the default lane"})),
    ] {
        confined.post(&path, body).await.problem(403, "forbidden");
    }
    let schedule = json!({"every_ms": 1_000, "execution": {"kind": "k", "lane": "theirs"}});
    confined.put("/v1/schedules/ours", schedule).await.problem(403, "forbidden");
    let handle: ff_core::Handle = serde_json::from_value(theirs.task["handle"].clone()).unwrap();
    let by_fence = json!({"fence": handle.fence().unwrap(), "waitpoint": "w"});
    confined.post("/v1/tasks/suspend", by_fence).await.problem(404, "not_found");
    assert_eq!(theirs.snapshot(&admin).await, before);

    let nodes = json!([foreign, {"name": "m", "kind": "k", "lane": "ours", "after": ["n"]}]);
    let mixed = admin.post("/v1/flows", json!({"nodes": nodes})).await.expect(201);
    let (flow, member) = (mixed["id"].as_str().unwrap(), mixed["executions"]["m"].as_str().unwrap());
    for path in [format!("/v1/flows/{flow}/members"), format!("/v1/flows/{flow}/member?name=n")] {
        confined.get(&path).await.problem(404, "not_found");
    }
    for part in ["upstream", "edges?direction=upstream"] {
        confined.get(&format!("/v1/executions/{member}/{part}")).await.problem(403, "forbidden");
    }
}

#[tokio::test]
async fn an_exchange_refuses_only_its_items_in_other_lanes_and_looks_each_lease_up_once() {
    let (_server, admin, confined) = start().await;
    let (theirs, ours) = (Work::create(&admin, "theirs").await, Work::create(&admin, "ours").await);
    let (before, own) = (theirs.snapshot(&admin).await, &ours.task["handle"]);
    let foreign: ff_core::Handle = serde_json::from_value(theirs.task["handle"].clone()).unwrap();
    let (mut fields, backend) = ff_core::codec::handle::decode(foreign.as_bytes()).unwrap();
    fields.lane = "ours";
    let rewritten = ff_core::Handle::from_bytes(foreign.kind(), ff_core::codec::handle::encode(backend, &fields));

    let lookups = async || admin.metric(r#"ff_store_call_seconds_count{op="describe_execution"}"#).await;
    let earlier = lookups().await;
    let child = json!({"name": "n", "kind": "k", "lane": "theirs"});
    let exchange = json!({
        "steps": [{"handle": foreign, "name": "a"}, {"handle": own, "name": "a"}, {"handle": rewritten, "name": "a"}],
        "renewals": [{"handle": own}, {"handle": rewritten}],
        "waits": [{"children": {"handle": own, "step": "s", "children": [child]}}],
        "endings": [{"complete": {"handle": own}}],
        "claim": {"lane": "ours", "worker": "w"},
    });
    let answer = confined.post("/v1/exchange", exchange).await.ok();
    assert_eq!(codes(&answer["steps"]), ["forbidden", "ok", "not_found"]);
    assert_eq!(codes(&answer["renewals"]), ["ok", "not_found"]);
    assert_eq!([codes(&answer["waits"]), codes(&answer["endings"])], [["forbidden"], ["ok"]]);
    let next = &answer["claim"]["ok"]["items"][0];
    assert_eq!(next["id"], ours.ids[1]);
    // A lease that this server gave to a confined token needs no lookup at all.
    let renewed = confined.post("/v1/exchange", json!({"renewals": [{"handle": next["handle"]}]})).await.ok();
    assert_eq!((codes(&renewed["renewals"]), lookups().await - earlier), (vec!["ok"], 2));
    assert_eq!(theirs.snapshot(&admin).await, before);
}

#[tokio::test]
async fn a_search_pages_through_all_of_the_tokens_lanes_in_order() {
    let (_server, admin, confined) = start().await;
    let mut expected = Vec::new();
    for lane in ["ours", "theirs", "spare", "spare", "spare", "theirs", "ours", "ours"] {
        let id = admin.submit(json!({"kind": "k", "lane": lane})).await;
        expected.extend((lane != "theirs").then_some(id));
    }
    let (mut seen, mut cursor) = (Vec::new(), json!(""));
    while let Some(after) = cursor.as_str() {
        let mut page = confined.get(&format!("/v1/executions?order=oldest&limit=2&cursor={after}")).await.ok();
        seen.extend(page["items"].as_array().unwrap().iter().map(|item| item["id"].clone()));
        cursor = page["next_cursor"].take();
    }
    assert_eq!(seen, expected);
}

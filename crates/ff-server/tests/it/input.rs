//! Odd input that is legal, and input that is not.

use std::time::Duration;

use ff_core::limits;
use serde_json::json;

use crate::support::TestServer;

#[tokio::test]
async fn bodies_are_read_as_people_save_them() {
    let server = TestServer::open().await;
    let api = server.api().header("content-type", "application/x-www-form-urlencoded");
    let text = "\u{feff}\r\n{\r\n\t\"kind\": \"é😀\",\r\n\t\"payload\": \"ü\"\r\n}\r\n\r\n";
    for body in [
        text.as_bytes().to_vec(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ] {
        api.send("POST", "/v1/executions", body).await.expect(201);
        let task = api.claim("default").await;
        assert_eq!([&task["kind"], &task["payload"]], ["é😀", "ü"]);
    }
    let legacy = api.send("POST", "/v1/executions", &b"{\n\"kind\": \"caf\xe9\"}"[..]).await;
    assert!(legacy.problem(400, "invalid_input").starts_with("line 2 is not valid UTF-8"));
}

#[tokio::test]
async fn values_are_read_as_other_languages_write_them() {
    let server = TestServer::open().await;
    let api = server.api();
    let id = api
        .submit(json!({
            "kind": "a", "lane": "..", "tags": null, "priority": 5.0, "run_at": "2090-01-01 09:00:00.123456+02:00",
            "deadline_at": "9999-12-31T23:59:59.999999Z",
        }))
        .await;
    let read = api.get(&format!("/v1/executions/{}", id.to_uppercase())).await.ok();
    assert_eq!([&read["priority"], &read["run_at"]], [&json!(5), &json!("2090-01-01T07:00:00.123Z")]);
    assert_eq!(read["deadline_at"], json!(ff_core::Timestamp::MAX));
    api.send("POST", "/v1/lanes/..%7F/pause", "").await.ok();
    assert_eq!(api.get("/v1/lanes").await.ok()["items"][0]["paused"], true);
}

#[tokio::test]
async fn bad_input_is_refused_by_name_and_stores_nothing() {
    let server = TestServer::open().await;
    let api = server.api();
    let deep =
        format!(r#"{{"handle":"","condition":{}"operator"{}}}"#, r#"{"all":["#.repeat(9_000), "]}".repeat(9_000));
    for (request, body, named) in [
        ("POST /v1/executions", "", "missing field `kind`"),
        ("POST /v1/executions", "kind=a", "a JSON object"),
        ("POST /v1/executions", r#"{"kind":"a""#, "line 1"),
        ("POST /v1/executions", r#"{"kind":"a"} {"kind":"b"}"#, "trailing"),
        ("POST /v1/executions", r#"{"kind":"a","lnae":"b"}"#, "unknown field `lnae`"),
        ("POST /v1/executions", r#"{"kind":"a","retry":{"max":1}}"#, "unknown field `retry.max`"),
        ("POST /v1/executions", r#"{"kind":"a","kind":"b"}"#, "duplicate field `kind`"),
        ("POST /v1/executions", r#"{"kind":"a\u0000"}"#, "control character"),
        ("POST /v1/executions", r#"{"kind":"a","priority":1001}"#, "priority"),
        ("POST /v1/executions", r#"{"kind":"a","delay_ms":-1}"#, "delay_ms"),
        ("POST /v1/executions", r#"{"kind":"a","delay_ms":18446744073709551615}"#, "delay_ms"),
        ("POST /v1/executions", r#"{"kind":"a","run_at":"2030-01-01T09:00:00"}"#, "run_at"),
        ("POST /v1/executions", r#"{"kind":"a","payload":1,"payload_base64":"AA=="}"#, "only one of payload"),
        ("POST /v1/executions", r#"{"kind":"a","payload_base64":"*"}"#, "payload_base64"),
        ("POST /v1/executions?lane=b", r#"{"kind":"a"}"#, "unknown field `lane`"),
        ("POST /v1/flows", r#"{"nodes":[{"name":"a","kind":"k","join":"most"}]}"#, "nodes[0].join"),
        ("POST /v1/flows", r#"{"nodes":[{"name":"a","kind":"k","aftr":[]}]}"#, "`nodes[0].aftr`"),
        ("POST /v1/claims", r#"{"worker":"w","lease_ms":1}"#, "lease"),
        ("POST /v1/claims", r#"{"worker":"w","wait_ms":3600001}"#, "wait_ms"),
        ("POST /v1/tasks/renew", r#"{"handle":"not base64!"}"#, "handle"),
        ("POST /v1/tasks/suspend", &deep, "recursion"),
        ("POST /v1/lanes/a/pause", r#"{"for_ms":1}"#, "unknown field `for_ms`"),
        ("POST /v1/lanes/%00/pause", "", "control character"),
        ("POST /v1/lanes/%FF/pause", "", "UTF-8"),
        ("PUT /v1/budgets/b", r#"{"limits":{"a":{"hrad":1}}}"#, "`limits.a.hrad`"),
        ("PUT /v1/schedules/s", r#"{"cron":"61 * * * *","execution":{"kind":"k"}}"#, "cron"),
        ("PUT /v1/schedules/s", r#"{"cron":"@daily","time_zone":"Mars","execution":{"kind":"k"}}"#, "Mars"),
        ("GET /v1/executions/7", "", "UUID"),
        ("GET /v1/executions?state=done", "", "completed"),
        ("GET /v1/executions?tag=a", "", "key:value"),
        ("GET /v1/executions?limit=-1", "", "limit"),
        ("GET /v1/executions?cursor=AAAA", "", "cursor"),
    ] {
        let (method, path) = request.split_once(' ').unwrap();
        let detail = api.send(method, path, body.to_owned()).await.problem(400, "invalid_input");
        assert!(detail.contains(named), "{request}: {detail}");
    }
    api.post("/v1/tasks/renew", json!({"handle": "AAAA"})).await.problem(400, "corruption");
    assert_eq!(api.get("/v1/lanes").await.ok(), json!({"items": [], "next_cursor": null}));
}

#[tokio::test]
async fn what_is_over_a_limit_names_the_limit() {
    let server = TestServer::open().await;
    let api = server.api();
    let sized = |bytes: usize| format!(r#"{{"kind":"a","payload":"{}"}}"#, "x".repeat(bytes - 2));
    api.send("POST", "/v1/executions", sized(limits::PAYLOAD_BYTES)).await.expect(201);
    let detail =
        api.send("POST", "/v1/executions", sized(limits::PAYLOAD_BYTES + 1)).await.problem(413, "limit_exceeded");
    assert!(detail.contains("4194305") && detail.contains("4194304"), "{detail}");
    api.post("/v1/executions", json!({"kind": "é".repeat(129)})).await.problem(413, "limit_exceeded");
    api.get("/v1/executions?limit=1001").await.problem(413, "limit_exceeded");
}

#[tokio::test]
async fn unknown_routes_and_methods_are_problems_too() {
    let server = TestServer::open().await;
    server.api().get("/v1/jobs").await.problem(404, "unknown_route");
    let refused = server.api().send("DELETE", "/v1/claims", "").await;
    refused.problem(405, "unknown_method");
    assert_eq!(refused.headers["allow"], "POST");
}

#[tokio::test]
async fn a_cursor_older_than_what_is_kept_is_gone() {
    let server = TestServer::open().await;
    let api = server.api();
    let cursor = api.get("/v1/events").await.ok()["cursor"].take();
    for _ in 0..2 {
        api.submit(json!({"kind": "a"})).await;
        server.client.advance_clock(Duration::from_secs(3 * 86_400)).await.unwrap();
    }
    let path = format!("/v1/events/completions?cursor={}", cursor.as_str().unwrap());
    api.get(&path).await.problem(410, "cursor_expired");
}

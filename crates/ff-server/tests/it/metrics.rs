use std::time::Duration;

use serde_json::json;

use crate::support::TestServer;

#[tokio::test]
async fn metrics_follow_the_work() {
    const LANE: &str = r#"a "b" \c"#;
    let server = TestServer::open().await;
    let api = server.api();
    for _ in 0..3 {
        api.submit(json!({"kind": "k", "lane": LANE})).await;
    }
    api.claim(LANE).await;
    server.client.advance_clock(Duration::from_secs(1_000)).await.unwrap();
    api.task(&api.claim(LANE).await, "complete", json!({})).await.ok();

    for (accept, counter, end) in
        [("*/*", "ff_reclaims_total", "\n"), ("application/openmetrics-text", "ff_reclaims", "# EOF\n")]
    {
        let text = api.header("accept", accept).get("/metrics").await.text();
        let value = |series: &str| -> f64 {
            let series = series.replace("LANE", r#"lane="a \"b\" \\c""#);
            let line = text.lines().find_map(|line| line.strip_prefix(&series)?.strip_prefix(' '));
            line.unwrap_or_else(|| panic!("no {series} in {text}")).parse().unwrap()
        };
        for (series, expected) in [
            (r#"ff_lane_executions{LANE,state="waiting"}"#, 2.0),
            (r#"ff_executions_ended_total{LANE,state="completed"}"#, 1.0),
            ("ff_executions_submitted_total", 3.0),
            ("ff_leases_expired_total{LANE}", 1.0),
            ("ff_reclaims_total{LANE}", 1.0),
            (r#"ff_http_requests_total{method="POST",route="/v1/executions",status="201"}"#, 3.0),
            (r#"ff_http_request_seconds_count{method="POST",route="/v1/claims"}"#, 2.0),
            (r#"ff_store_call_seconds_count{op="create_executions"}"#, 3.0),
            ("ff_store_up", 1.0),
        ] {
            assert_eq!(value(series), expected, "{series}");
        }
        assert!(value("ff_lane_oldest_waiting_seconds{LANE}") >= 1_000.0 && value("ff_maintenance_lag_seconds") >= 0.0);
        assert!(text.contains(&format!("# TYPE {counter} counter\n")) && text.ends_with(end));
    }
}

#[tokio::test]
async fn counters_of_failures_are_zero_before_the_first_one() {
    const FAILED: &str = r#"ff_executions_ended_total{lane="mail",state="failed"}"#;
    let server = TestServer::open().await;
    let api = server.api();
    api.submit(json!({"kind": "k", "lane": "mail"})).await;
    let text = api.get("/metrics").await.text();
    for series in [
        FAILED,
        r#"ff_executions_ended_total{lane="mail",state="expired"}"#,
        r#"ff_leases_expired_total{lane="mail"}"#,
        r#"ff_http_requests_total{method="POST",route="/v1/executions",status="503"}"#,
        r#"ff_store_errors_total{op="list_lanes",code="transport"}"#,
    ] {
        assert!(text.contains(&format!("\n{series} 0\n")), "no {series} in {text}");
    }
    api.task(&api.claim("mail").await, "fail", json!({"error": "no", "class": "permanent"})).await.ok();
    assert!(api.get("/metrics").await.text().contains(&format!("\n{FAILED} 1\n")));
}

#[tokio::test]
async fn concurrent_requests_share_store_batches() {
    const REQUESTS: usize = 100;
    let server = TestServer::open().await;
    let api = server.api();
    futures_util::future::join_all((0..REQUESTS).map(|_| api.submit(json!({"kind": "k"})))).await;
    let text = api.get("/metrics").await.text();
    let calls =
        text.lines().find_map(|line| line.strip_prefix(r#"ff_store_call_seconds_count{op="create_executions"} "#));
    assert!(calls.unwrap().parse::<usize>().unwrap() < REQUESTS);
}

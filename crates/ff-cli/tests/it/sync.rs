//! `ff sync` and `ff watch`.

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::support::{Ff, json_lines, row};

fn nowhere() -> String {
    format!("http://127.0.0.1:{}", ff_testkit::free_port().unwrap())
}

#[test]
fn what_is_queued_offline_is_sent_later_and_its_view_is_read_offline() {
    let (ff, offline) = (Ff::server(), nowhere());
    let id = ff.ok(["--url", &offline, "sync", "submit", "refund", r#"{"order": 42}"#, "--deadline", "1h"]);
    let others = ff.feed(["--url", &offline, "sync", "submit", "count", "--each", "-"], "1\n2\n").ok();
    let cancelled = others.lines().next().unwrap();
    ff.ok(["sync", "signal", &id, "approval", "true"]);
    ff.ok(["sync", "cancel", cancelled, "--reason", "returned"]);
    ff.ok(["sync", "charge", "llm", "tokens=12"]);
    ff.ok(["sync", "subscribe", "--lane", "default"]);
    ff.run(["--url", &offline, "sync", "run", "--timeout", "200ms"]).exits(124, "stays in the outbox");
    let views = json!([{"shape": "lane:default", "synced_at": null}]);
    assert_eq!(ff.json(["sync"]), json!({"commands": 5, "samples": 1, "rejections": 0, "views": views}));

    ff.ok(["budget", "set", "llm", "--hard", "tokens=100"]);
    assert_eq!(ff.ok(["sync", "run"]), "sent 5 commands and 1 sample");
    assert_eq!(ff.json(["show", &id])["payload"], json!({"order": 42}));
    assert_eq!(ff.json(["budget", "show", "llm"])["usage"]["tokens"], 12);
    let table = ff.ok(["--url", &offline, "sync", "show", "--lane", "default"]);
    assert_eq!(row(&table, &id)[1..4], ["waiting", "default", "refund"]);
    assert_eq!((row(&table, cancelled)[1], row(&table, cancelled).last()), ("cancelled", Some(&"returned")));
    ff.ok(["sync", "unsubscribe", "--lane", "default"]);
    ff.run(["sync", "show", "--lane", "default"]).exits(3, "lane:default");
}

#[test]
fn a_rejection_is_kept_until_it_is_queued_again_or_dismissed() {
    let ff = Ff::server();
    let id = ff.ok(["sync", "submit", "job", "[1]", "--budget", "llm"]);
    ff.ok(["sync", "charge", "other", "tokens=1"]);
    ff.ok(["sync", "submit", "job"]);
    ff.run(["sync", "run"]).exits(4, "2 rejections");
    let [submit, charge] = ff.json_lines(["sync", "rejections"]).try_into().unwrap();
    assert_eq!((&submit["execution"]["payload"], &charge["code"]), (&json!([1]), &json!("not_found")));

    ff.ok(["budget", "set", "llm"]);
    ff.ok(["sync", "requeue", "1"]);
    ff.run(["sync", "dismiss", "1"]).exits(3, "rejection 1");
    assert_eq!(ff.ok(["sync", "dismiss", "--all"]), "dismissed 2");
    assert_eq!(ff.json(["sync", "run"])["commands"], 1);
    assert_eq!(ff.json(["show", &id])["state"], "waiting");
}

#[test]
fn a_follower_sends_what_other_processes_queue() {
    let mut ff = Ff::server();
    let token = ff.token.take().unwrap();
    ff.save("token", format!("\u{feff}{token}\r\n"));
    ff.ok(["sync", "submit", "job"]);
    ff.run(["sync", "run"]).exits(4, "FF_TOKEN");
    let follower = ff.start(["sync", "run", "--follow", "--token-file", "token"]);
    for _ in 0..2 {
        ff.ok(["sync", "submit", "job"]);
        crate::support::eventually("an empty outbox", || ff.json(["sync", "status"])["commands"] == 0);
    }
    ff.run(["sync", "run"]).exits(4, "another syncer");
    follower.signal(Signal::SIGTERM);
    follower.finish().ok();
    ff.token = Some(token);
    assert_eq!(ff.json_lines(["list"]).len(), 3);
}

#[test]
fn watch_prints_a_snapshot_and_then_each_change() {
    let ff = Ff::server();
    let id = ff.ok(["submit", "job", "--tag", "shop:7"]);
    let watch = ff.start(["--json", "watch", "--tag", "shop:7"]);
    watch.says("waiting");
    ff.ok(["cancel", &id]);
    ff.ok(["tag", &id, "shop:8"]);
    watch.says("delete");
    watch.signal(Signal::SIGTERM);
    let summary = |line: &Value| format!("{} {}", line["change"], line["state"]).replace('"', "");
    let lines: Vec<_> = json_lines(&watch.finish().ok()).iter().map(summary).collect();
    assert_eq!(lines, ["reset null", "put waiting", "put cancelled", "delete null"]);
}

#[test]
fn mistakes_are_explained_and_queue_nothing() {
    let mut ff = Ff::server();
    ff.run(["sync", "run"]).exits(3, "there is no outbox outbox.db");
    ff.run(["sync", "submit", "job", "--wait"]).exits(2, "--wait");
    let lines = "{\"kind\": \"a\"}\n{\"kind\": \"b\", \"debounce\": {\"key\": \"k\", \"window_ms\": 5}}";
    ff.feed(["sync", "submit", "--file", "-"], lines).exits(2, "execution 2 of 2");
    assert_eq!(ff.json(["sync"])["commands"], 0);
    ff.run(["sync", "--outbox", "store.db"]).exits(5, "not an outbox");
    ff.run(["--url", "sqlite://store.db", "watch", "--lane", "a"]).exits(2, "URL of an ff-server");
    ff.token = Some(ff.token_for(["--scope", "read", "--lane", "b"]));
    ff.run(["watch", "--lane", "a"]).exits(4, "does not reach the lane");
}

#[test]
fn an_outbox_follows_its_deployment_to_another_store() {
    let (old, new) = (Ff::server(), Ff::server());
    old.ok(["sync", "submit", "job"]);
    old.ok(["sync", "subscribe", "--lane", "default"]);
    old.ok(["sync", "run"]);
    old.ok(["submit", "job"]);
    old.ok(["--url", "sqlite://store.db", "copy", "--to", &format!("sqlite://{}", new.path("store.db").display())]);
    // The new log grows past the place that the view has in the old one.
    new.feed(["submit", "job", "--each", "-"], "1\n2\n3\n").ok();
    old.ok(["sync", "submit", "job"]);
    old.ok(["--url", &new.url, "sync", "run"]);
    assert_eq!(old.json_lines(["sync", "show", "--lane", "default"]).len(), 6);
}

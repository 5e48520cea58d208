//! Submitting, reading and steering executions.

use std::sync::{
    Arc,
    atomic::{AtomicU32, Ordering},
};

use ff_sdk::prelude::*;
use serde_json::{Value, json};

use crate::support::{Ff, MISSING_ID, Running, eventually, json_lines, row};

on_every_store!(
    an_execution_is_submitted_found_changed_and_cancelled,
    a_filter_changes_nothing_until_it_is_confirmed,
    signals_reach_a_handler_and_its_steps_can_be_replayed,
    events_are_followed_and_resumed_from_a_cursor,
);

fn an_execution_is_submitted_found_changed_and_cancelled(ff: Ff) {
    let submit = ["submit", "mail", r#"{"n": 1.10}"#, "--lane", "out", "-t", "to:a:b", "--idempotency-key", "k"];
    let id = ff.ok(submit);
    assert_eq!(ff.json(submit), json!({"id": id, "duplicate": true}));
    let later = ff.ok(["submit", "other", "--delay", "1h"]);
    assert_eq!(ff.ok(["show", &id, "--payload"]), r#"{"n": 1.10}"#);
    assert_eq!(row(&ff.ok(["list"]), &id)[1..5], ["out", "mail", "waiting", "0"]);
    assert_eq!(ff.ok(["list", "-q", "--tag", "to:a:b", "--since", "1h"]), id);
    assert_eq!(ff.ok(["list", "-q", "--state", "delayed"]), later);
    assert_eq!(ff.ok(["list", "-q", "--before", "1h"]), "");
    assert_eq!(ff.run(["list", "-q", "-n", "1", "--oldest-first"]).exits(0, "there are more").ok(), id);

    ff.ok(["priority", &id, "-7"]);
    ff.ok(["tag", &id, "vip=yes", "--clear", "to"]);
    let shown = ff.json(["show", &id]);
    assert_eq!((&shown["priority"], &shown["tags"]), (&json!(-7), &json!({"vip": "yes"})));

    ff.run(["wait", &id, "--timeout", "50ms"]).exits(124, "is still waiting");
    ff.run(["replay", &id]).exits(4, &id);
    let cancelled = ff.run(["cancel", MISSING_ID, &id, "--reason", "no longer wanted"]).exits(3, "was not found");
    assert_eq!(cancelled.stdout, format!("cancelled {id}\n"));
    ff.run(["wait", &id]).exits(1, "ended as cancelled: no longer wanted");
    ff.run(["wait", MISSING_ID]).exits(3, "was not found");
}

fn a_filter_changes_nothing_until_it_is_confirmed(ff: Ff) {
    ff.feed(["submit", "a", "--each", "-", "--lane", "doomed"], "1\n2\n3\n").ok();
    let spared = ff.ok(["submit", "a"]);
    ff.feed(["cancel", "--lane", "doomed"], "y\n").exits(2, "would cancel 3 unfinished executions; add --yes");
    assert_eq!(ff.json(["cancel", "--lane", "doomed", "--yes"]), json!({"changed": 3, "passed_over": 0}));
    assert_eq!(ff.ok(["list", "-q", "--state", "waiting"]), spared);
    assert_eq!(ff.json(["replay", "--state", "failed"])["changed"], 0);
    assert_eq!(ff.json(["replay", "--all", "--yes"]), json!({"changed": 3, "passed_over": 1}));
    assert_eq!(row(&ff.ok(["lanes"]), "doomed")[1], "3");
}

fn signals_reach_a_handler_and_its_steps_can_be_replayed(ff: Ff) {
    let runs = Arc::new(AtomicU32::new(0));
    ff.sdk_worker(|worker| {
        worker.handle("ask", move |task: Task, (): ()| {
            let runs = runs.clone();
            async move {
                let token = task.step("token", || task.signal_token("link")).await?;
                task.output().json(&token).await?;
                let by_id: Value = task.wait_for_signal("approval").await?;
                let by_token: Value = task.wait_for_signal("link").await?;
                let count = || async { Ok::<_, TaskError>(runs.fetch_add(1, Ordering::Relaxed)) };
                Ok(json!([by_id, by_token, task.step("count", count).await?]))
            }
        })
    });
    let id = ff.ok(["submit", "ask"]);
    ff.reaches(&id, "suspended");
    assert!(ff.ok(["show", &id]).contains("a signal at approval"));
    let token = ff.ok(["follow", &id, "--no-wait"]);

    let approve = ["signal", &id, "approval", r#"{"ok":true}"#, "--idempotency-key", "once"];
    assert_eq!((&ff.json(approve)["effect"], &ff.json(approve)["duplicate"]), (&json!("satisfied"), &json!(true)));
    ff.ok(["rotate-key"]);
    ff.ok(["signal", &format!("https://jobs.example.com/v1/signals/{token}"), "link", "-2"]);
    assert_eq!(ff.ok(["wait", &id]), r#"[{"ok":true},-2,0]"#);
    assert_eq!(row(&ff.ok(["steps", &id]), "count")[2], "0");
    ff.ok(["replay", &id, "--from-step", "count"]);
    assert_eq!(ff.ok(["wait", &id]), r#"[{"ok":true},-2,1]"#);

    let second = ff.ok(["submit", "ask"]);
    ff.reaches(&second, "suspended");
    let token = ff.ok(["follow", &second, "--no-wait"]);
    ff.ok(["rotate-key", "--grace", "0"]);
    assert!(!ff.run(["signal", &token]).exits(4, "not valid").stderr.contains(&token));
    ff.ok(["resume", &second]);
    ff.run(["wait", &second]).exits(1, "an operator ended the wait");
}

fn events_are_followed_and_resumed_from_a_cursor(ff: Ff) {
    let following = ff.start(["events", "completions", "--json", "--tag", "team:a", "-n", "2"]);
    following.says("following events");
    let ids = ["team:a", "team:b", "team:a"].map(|tag| ff.ok(["submit", "x", "--tag", tag]));
    ff.ok(["cancel", &ids[0], &ids[1], &ids[2]]);
    let events = json_lines(&following.finish().ok());
    assert_eq!([&events[0]["execution_id"], &events[1]["execution_id"]], [&ids[0], &ids[2]]);
    let next = ff.ok(["events", "completions", "--cursor", events[0]["cursor"].as_str().unwrap(), "-n", "1"]);
    assert_eq!(row(&next, "2")[1..], [&ids[1], "default", "cancelled"]);
}

#[test]
fn every_option_reaches_its_field() {
    let ff = Ff::sqlite();
    ff.ok(["quota", "set", "q"]);
    ff.ok(["budget", "set", "b"]);
    let options = format!(
        "--priority -3 --timeout 90s --max-attempts 5 --retry-initial 2s --retry-max 1h --max-reclaims 4 \
         --capability gpu --quota q --quota-key t --budget b --run-at 2100-01-01T01:00:00+01:00 \
         --deadline 2101-01-01T00:00:00Z --id {MISSING_ID}"
    );
    assert_eq!(Running::start(ff.command(["submit", "x"]).args(options.split(' ')), b"").finish().ok(), MISSING_ID);
    let expected = json!({
        "priority": -3, "timeout_ms": 90_000, "retry": {"max_attempts": 5, "initial_ms": 2_000, "max_ms": 3_600_000},
        "max_reclaims": 4, "capabilities": ["gpu"], "quota": {"policy": "q", "key": "t"}, "budget": "b",
        "run_at": "2100-01-01T00:00:00.000Z", "deadline_at": "2101-01-01T00:00:00.000Z",
    });
    let shown = ff.json(["show", MISSING_ID]);
    expected.as_object().unwrap().iter().for_each(|(field, value)| assert_eq!(&shown[field], value, "{field}"));

    assert_eq!(ff.ok(["submit", "x", "--unique-key", "u"]), ff.ok(["submit", "x", "--unique-key", "u"]));
    let burst = ["1", "2"].map(|n| ff.ok(["submit", "x", n, "--debounce-key", "d", "--debounce-window", "1h"]));
    assert_eq!(ff.ok(["show", &burst[0], "--payload"]), "2");
    assert_ne!(ff.ok(["submit", "y", "--debounce-key", "d", "--debounce-window", "1h"]), burst[0]);
    assert_eq!(ff.json(["submit", "y", "--unique-key", "u"])["other_kind"], true);
    ff.run(["submit", "y", "--unique-key", "u"]).exits(0, "of another kind");
    let brief = ["submit", "x", "--idempotency-key", "i", "--idempotency-window", "1ms"];
    let first = ff.ok(brief);
    eventually("the window to pass", || ff.ok(brief) != first);
}

#[test]
fn mistakes_exit_with_2_and_say_what_to_do() {
    let ff = Ff::sqlite();
    ff.save("jobs.jsonl", "");
    for (line, advice) in [
        ("submit x hello", "add --raw"),
        ("submit x --payload hello", "add --raw"),
        ("submit {}", "the kind goes before"),
        ("submit jobs.jsonl", "use --file jobs.jsonl"),
        ("completions bash --json", "leave --json out"),
        ("submit x --raw", "needs a payload"),
        ("submit x --delay 90", "with a unit"),
        ("submit x --priority 1001", "from -1000 to 1000"),
        ("submit x --tag a:1 --tag a:2", "given twice"),
        ("submit --file nowhere.jsonl", "nowhere.jsonl: No such file"),
        ("submit --file - --priority 1", "cannot be used with"),
        ("submit x --each - --unique-key k", "cannot be used with"),
        ("cancel --yes", "or with --all"),
        ("cancel --all --lane a", "cannot be used with"),
        (&format!("cancel {MISSING_ID} --lane a"), "cannot be used with"),
        (&format!("signal {MISSING_ID} {{}}"), "needs a name"),
        ("signal 0190-00 go", "not an execution id"),
        ("list --state done", "completed"),
        ("token --scope read", "FF_AUTH_SECRET"),
        ("list --url jobs.db", "sqlite://"),
    ] {
        let ran = Running::start(ff.command([]).args(line.split(' ')), b"").finish().exits(2, advice);
        assert_eq!(ran.stdout, "", "{line}");
    }
    assert_eq!(ff.ok(["list"]), "");
}

#[test]
fn with_json_an_error_is_json_too() {
    let problem = &json_lines(&Ff::sqlite().run(["show", MISSING_ID, "--json"]).exits(3, "").stderr)[0];
    let detail = format!("execution {MISSING_ID} was not found");
    assert_eq!(problem, &json!({"code": "not_found", "detail": detail, "retryable": false}));
}

#[test]
fn without_a_url_the_store_is_the_servers_default() {
    let ff = Ff::sqlite();
    let run = |args| Running::start(ff.command(args).env_remove("FF_URL"), b"").finish();
    let id = run(["submit", "x"]).exits(0, "created the store flowfabric.db").ok();
    assert_eq!(run(["list", "-q"]).stderr, "");
    assert_eq!(ff.ok(["list", "-q", "--url", "sqlite://flowfabric.db"]), id);
}

#[test]
#[ignore = "needs Postgres"]
fn postgres_asks_for_the_migration_and_gets_it_once() {
    let ff = Ff::at(ff_testkit::with_fresh_namespace(&ff_testkit::postgres_url()));
    ff.run(["list"]).exits(5, "ff migrate");
    assert_eq!(
        [ff.json(["migrate"]), ff.json(["migrate"])],
        [json!({"outcome": "applied"}), json!({"outcome": "no_op"})]
    );
    assert!(ff.ok(["ping"]).starts_with("postgres answered"));
}

//! Lanes, quotas, budgets, schedules and retention.

use serde_json::json;

use crate::support::{Ff, row};

on_every_store!(lanes_quotas_and_budgets_hold_work_back, a_schedule_fires_until_it_is_paused);

fn lanes_quotas_and_budgets_hold_work_back(ff: Ff) {
    let quota = ff.json(["quota", "set", "api", "--max-concurrent", "2", "--rate", "1/h", "--per-key"]);
    assert_eq!((&quota["rate"], &quota["per_key"]), (&json!({"limit": 1, "window_ms": 3_600_000}), &json!(true)));
    ff.feed(["submit", "x", "--each", "-", "--quota", "api"], "1\n2").ok();
    ff.ok(["budget", "set", "llm", "--hard", "tokens=1_000", "--soft", "tokens=10", "--reset-every", "1d"]);
    let charge = ["budget", "charge", "llm", "tokens=1001", "--dedup-key", "k"];
    assert_eq!([&ff.json(charge)["outcome"], &ff.json(charge)["outcome"]], ["hard_breach", "already_applied"]);
    assert_eq!(row(&ff.ok(["budget", "show", "llm"]), "tokens"), ["tokens", "1001", "0", "10", "1000"]);
    ff.ok(["submit", "x", "--budget", "llm"]);

    let attempts = || ff.json_lines(["work", "--until-idle", "--", "cat"]).len();
    ff.ok(["lane", "pause", "default"]);
    assert_eq!((attempts(), &ff.json(["lane", "list"])["paused"]), (0, &json!(true)));
    ff.run(["lane", "resume", "defualt"]).exits(0, "has no executions");
    ff.ok(["lane", "resume", "default"]);
    assert_eq!(attempts(), 1);
    assert_eq!(row(&ff.ok(["quotas"]), "api"), ["api", "2", "1/1h", "yes", "0", "1"]);
    assert_eq!(row(&ff.ok(["budgets"]), "llm")[1], "spent");
    assert_eq!(ff.json(["budget", "reset", "llm"])["usage"], json!({"tokens": 0}));
    assert_eq!(attempts(), 1);
    ff.run(["quota", "show", "other"]).exits(3, "was not found");
}

fn a_schedule_fires_until_it_is_paused(ff: Ff) {
    let tokyo =
        ff.json(["schedule", "set", "am", "x", "--cron", "0 9 * * *", "--time-zone", "Asia/Tokyo", "--catch-up", "3"]);
    assert!(tokyo["next_runs"][4].as_str().unwrap().ends_with("T00:00:00.000Z"), "{tokyo}");
    assert_eq!(tokyo["catch_up"], json!({"all": 3}));
    ff.ok(["schedule", "delete", "am"]);
    ff.run(["schedule", "delete", "am"]).exits(3, "was not found");

    ff.ok(["schedule", "set", "tick", "beat", "7", "--every", "300ms", "--overlap", "skip", "--paused"]);
    assert_eq!(row(&ff.ok(["schedules"]), "tick"), ["tick", "every", "300ms", "default", "beat", "-", "paused"]);
    let set = ["schedule", "set", "tick", "beat", "7", "--every", "300ms", "--overlap", "skip"];
    assert_eq!(ff.json(set)["paused"], true);
    assert_eq!(
        ff.json(["schedule", "set", "tick", "beat", "--cron", "25 6\t1 January *", "--resume"])["paused"],
        false
    );
    ff.ok(["schedule", "pause", "tick"]);
    ff.ok(set);
    ff.ok(["schedule", "resume", "tick"]);
    let worker = ff.start(["work", "--", "cat"]);
    worker.says("beat  attempt 0 succeeded");
    let paused = ff.json(["schedule", "pause", "tick"]);
    assert_eq!(paused["next_runs"], json!([]));
    assert_eq!(ff.ok(["wait", paused["last_execution"].as_str().unwrap()]), "7");
}

#[test]
fn retention_changes_only_what_is_named() {
    let ff = Ff::sqlite();
    ff.ok(["retention", "--other", "30d"]);
    assert_eq!(ff.ok(["retention"]), "completed  1d\nother      30d\nevents     1d");
}

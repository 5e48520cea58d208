//! `ff work`.

use std::fs;

use nix::sys::signal::Signal;
use serde_json::json;

use crate::support::{Ff, Running, eventually};

on_every_store!(
    the_exit_code_is_the_outcome,
    cancelling_ends_the_whole_group_and_stderr_is_live_until_then,
    a_timeout_or_a_lost_lease_ends_the_group,
);

/// Starts a grandchild, notes its id under the attempt's number, and waits for it.
const FAMILY: &str = "sleep 300 & echo $! > pid.tmp; mv pid.tmp pid.$FF_ATTEMPT; echo started >&2; wait";

/// The running grandchild of an attempt.
struct Grandchild(String);

impl Grandchild {
    fn of(ff: &Ff, attempt: u32) -> Self {
        let file = ff.path(&format!("pid.{attempt}"));
        eventually("the program to start", || file.exists());
        let grandchild = Self(fs::read_to_string(&file).unwrap().trim().to_owned());
        fs::remove_file(file).unwrap();
        grandchild
    }

    /// A zombie is not: nothing may be there to reap it.
    fn is_alive(&self) -> bool {
        fs::read_to_string(format!("/proc/{}/stat", self.0)).is_ok_and(|stat| !stat.contains(") Z "))
    }

    fn ends(&self) {
        eventually("the grandchild to end", || !self.is_alive());
    }
}

fn the_exit_code_is_the_outcome(ff: Ff) {
    let script = r#"case $FF_KIND.$FF_ATTEMPT in
        flaky.0) printf 'half an ans' >&2; exit 3;;
        flaky.1) echo again >&2; printf '%s %s ' $FF_LANE $FF_EXECUTION_ID; cat;;
        bad.*) printf 'trace\nno such order\n' >&2; exit 65;;
        *) kill -9 $$;;
    esac"#;
    let _worker = ff.start(["work", "--lane", "l", "--name", "w", "-c", "2", "--", "sh", "-c", script]);
    let payload = b"$(touch pwned) `touch pwned`; \xff\0\n";
    let flaky =
        ff.feed(["submit", "flaky", "-l", "l", "--retry-initial", "0", "--raw", "--payload-file", "-"], payload).ok();
    assert_eq!(ff.run(["wait", &flaky]).bytes, [format!("l {flaky} ").as_bytes(), payload].concat());
    assert!(!ff.path("pwned").exists());
    assert_eq!(ff.ok(["follow", &flaky]), "half an ans\n--- attempt 1 ---\nagain");
    assert_eq!(ff.ok(["follow", &flaky, "--latest", "--no-wait"]), "again");

    ff.run(["submit", "bad", "-l", "l", "--wait"]).exits(1, "exit code 65: no such order\n\ntrace");
    assert_eq!(ff.json(["list", "--kind", "bad"])["attempts_started"], 1);
    ff.run(["submit", "killed", "-l", "l", "--max-attempts", "1", "--wait"]).exits(1, "killed by SIGKILL");
    let profile = &ff.json(["workers"])["profile"];
    assert_eq!(json!([profile["id"], profile["lanes"], profile["concurrency"]]), json!(["w", ["l"], 2]));
}

fn cancelling_ends_the_whole_group_and_stderr_is_live_until_then(ff: Ff) {
    let deaf = format!("trap '' TERM; {FAMILY}");
    let worker = ff.start(["work", "--lease", "1h", "--kill-after", "100ms", "--", "sh", "-c", &deaf]);
    let id = ff.ok(["submit", "x"]);
    let follower = ff.start(["follow", &id]);
    follower.says("started");
    let grandchild = Grandchild::of(&ff, 0);
    assert!(grandchild.is_alive());
    ff.ok(["cancel", &id]);
    grandchild.ends();
    follower.finish().exits(1, "ended as cancelled");
    worker.says("attempt 0 stopped");
}

fn a_timeout_or_a_lost_lease_ends_the_group(ff: Ff) {
    let worker = ff.start(["work", "--lease", "1h", "--kill-after", "100ms", "--", "sh", "-c", FAMILY]);
    let id = ff.ok(["submit", "x"]);
    let revoked = Grandchild::of(&ff, 0);
    ff.ok(["revoke", &id]);
    revoked.ends();
    let successor = Grandchild::of(&ff, 1);
    assert!(successor.is_alive());
    ff.ok(["cancel", &id]);
    successor.ends();

    // On a loaded machine the time may be up before the program has started.
    eventually("a program that times out", || {
        let id = ff.ok(["submit", "slow", "--timeout", "500ms", "--max-attempts", "1"]);
        ff.run(["wait", &id]).exits(1, "ended as failed");
        assert_eq!(ff.json(["show", &id])["error"]["class"], "timeout");
        ff.path("pid.0").exists()
    });
    Grandchild::of(&ff, 0).ends();
    worker.says("slow  attempt 0 stopped");
}

#[test]
fn a_program_that_must_stop_can_clean_up_first() {
    let ff = Ff::sqlite();
    let tidy = format!("trap 'head -c 300000 /dev/zero >&2; touch tidied; exit' TERM; {FAMILY}");
    let _worker = ff.start(["work", "--kill-after", "1h", "--", "sh", "-c", &tidy]);
    let id = ff.ok(["submit", "x"]);
    Grandchild::of(&ff, 0);
    ff.ok(["cancel", &id]);
    eventually("the clean-up", || ff.path("tidied").exists());
}

#[test]
fn sigterm_lets_a_program_finish_and_claims_no_more() {
    let ff = Ff::sqlite();
    let ids = ff.feed(["submit", "x", "--each", "-"], "1\n2\n").ok();
    let script = "touch started; until [ -e go ]; do sleep 0.05; done; cat";
    let worker = ff.start(["work", "--until-idle", "--grace", "1h", "--", "sh", "-c", script]);
    eventually("the program to start", || ff.path("started").exists());
    worker.signal(Signal::SIGTERM);
    worker.says("stopping");
    ff.save("go", "");
    worker.finish().ok();
    let states: Vec<_> = ids.lines().map(|id| ff.json(["show", id])["state"].clone()).collect();
    assert_eq!(states, ["completed", "waiting"]);
}

#[test]
fn the_end_of_the_grace_or_a_second_signal_hands_the_work_back_at_no_cost() {
    let ff = Ff::sqlite();
    let id = ff.ok(["submit", "x", "--max-attempts", "1"]);
    for (grace, signal_twice) in [("0", false), ("1h", true)] {
        let worker =
            ff.start(["work", "--lease", "1h", "--grace", grace, "--kill-after", "100ms", "--", "sh", "-c", FAMILY]);
        let grandchild = Grandchild::of(&ff, 0);
        worker.signal(Signal::SIGINT);
        if signal_twice {
            worker.says("signal again");
            worker.signal(Signal::SIGINT);
        }
        worker.finish().ok();
        grandchild.ends();
        assert_eq!(ff.json(["show", &id])["state"], "waiting");
    }
}

#[test]
fn a_worker_that_is_killed_takes_its_programs_along() {
    let ff = Ff::sqlite();
    let id = ff.ok(["submit", "x"]);
    let worker = ff.start(["work", "--", "sh", "-c", FAMILY]);
    ff.start(["follow", &id]).says("started");
    let grandchild = Grandchild::of(&ff, 0);
    assert!(grandchild.is_alive());
    worker.signal(Signal::SIGKILL);
    grandchild.ends();
}

#[test]
fn what_a_program_leaves_behind_neither_holds_nor_outlives_its_attempt() {
    let ff = Ff::sqlite();
    let id = ff.ok(["submit", "x"]);
    ff.ok([
        "work",
        "--until-idle",
        "--kill-after",
        "100ms",
        "--",
        "sh",
        "-c",
        "sleep 300 & echo $! > pid.0; echo done",
    ]);
    assert_eq!(ff.ok(["wait", &id]), "done");
    Grandchild::of(&ff, 0).ends();
}

#[test]
fn large_input_and_output_neither_deadlock_nor_pass_the_limits() {
    let ff = Ff::sqlite();
    let script =
        "case $FF_KIND in cat) cat;; deaf) echo fine;; endless) yes;; noisy) yes | head -c 17000000 >&2;; esac";
    let _worker = ff.start(["work", "--", "sh", "-c", script]);
    let payload = vec![7; 4 << 20];
    let submit = |kind| ff.feed(["submit", kind, "--raw", "--payload-file", "-", "--wait"], &payload);
    assert!(submit("cat").bytes == payload);
    assert_eq!(submit("deaf").ok(), "fine");
    ff.run(["submit", "endless", "--wait"]).exits(1, "limit of 4194304 bytes");
    let noise = ff.ok(["follow", &ff.ok(["submit", "noisy"])]);
    assert!(noise.ends_with("is not kept]") && noise.len() < 17_000_000);
}

#[test]
fn it_takes_only_its_kinds_and_what_it_is_capable_of() {
    let ff = Ff::sqlite();
    let lines =
        r#"[{"kind":"a"},{"kind":"b"},{"kind":"a","capabilities":["gpu"]},{"kind":"a","capabilities":["tpu"]}]"#;
    let ids = ff.feed(["submit", "-f", "-"], lines).ok();
    ff.ok(["work", "--until-idle", "--kind", "a", "--capability", "gpu", "--permanent-exit", "1,2", "--", "false"]);
    let states: Vec<_> = ids.lines().map(|id| ff.json(["show", id])["state"].clone()).collect();
    assert_eq!(states, ["failed", "waiting", "failed", "waiting"]);
}

#[test]
fn a_program_that_cannot_run_costs_no_attempt() {
    let ff = Ff::sqlite();
    let id = ff.ok(["submit", "x"]);
    ff.save("script", "#!/bin/sh\n");
    for (program, advice) in [("./script", "not an executable"), ("script-", "not in PATH"), ("cat | wc", "no shell")] {
        ff.run(["work", "--", program]).exits(2, advice);
    }
    // Without `--`, the lane would be an argument of the program, run on the default lane's work.
    ff.run(["work", "cat", "--lane", "other"]).exits(2, "-- <PROGRAM>");
    assert_eq!(ff.json(["show", &id])["attempts_started"], 0);
}

#[test]
fn the_trace_passes_from_the_submitter_to_the_program_and_results_come_in_order() {
    let (ff, trace) = (Ff::sqlite(), format!("00-{}-{}-01", "1f".repeat(16), "2e".repeat(8)));
    let _worker = ff.start(["work", "-c", "2", "--", "sh", "-c", "printf '%s %s' $(cat) $TRACEPARENT"]);
    let mut submit = ff.command(["submit", "x", "--each", "-", "--wait"]);
    let results = Running::start(submit.env("TRACEPARENT", &trace), b"1\n2\n").finish().ok();
    assert_eq!(results, format!("1 {trace}\n2 {trace}"));
}

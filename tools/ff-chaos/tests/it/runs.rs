//! A short chaos run on each store. It needs `ff-server`, which a test of the whole workspace builds.

use std::process::{Command, Output};

fn ff_chaos(args: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_ff-chaos")).args(args).output().unwrap()
}

fn short_run(store: &str) {
    let output = ff_chaos(&["chaos", "--store", store, "--seed", "1", "--duration", "5s", "--faults", "25"]);
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success(), "{report}{}", String::from_utf8_lossy(&output.stderr));
    let count = |what| report.lines().find_map(|line| line.strip_suffix(what)?.trim().parse::<u32>().ok()).unwrap();
    assert!(count("faults") >= 25 && count("executions") >= 50 && count("stale writes refused") > 0, "{report}");
}

#[test]
fn every_guarantee_holds_under_faults_on_sqlite() {
    short_run("sqlite");
}

#[test]
#[ignore = "needs Postgres"]
fn every_guarantee_holds_under_faults_on_postgres() {
    short_run("postgres");
}

#[test]
#[ignore = "needs Valkey"]
fn every_guarantee_holds_under_faults_on_valkey() {
    short_run("valkey");
}

#[test]
fn a_kept_history_fails_if_it_breaks_a_rule_or_is_damaged() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let check = |content: &str| {
        std::fs::write(file.path(), content).unwrap();
        let output = ff_chaos(&["check", file.path().to_str().unwrap()]);
        (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
    };
    let gave_up = r#"{"gave_up":{"who":"worker-1","why":"it panicked"}}"#;
    let (code, report) = check(gave_up);
    assert!(code == Some(1) && report.contains("Progress: worker-1 gave up: it panicked"), "{report}");
    let (code, report) = check(&format!("{gave_up}\n{}", &gave_up[..20]));
    assert!(code == Some(2) && report.contains("line 2 of"), "{report}");
}

//! Terminals, pipes and shells.

use ff_sdk::prelude::*;
use serde_json::json;

use crate::support::{FF, Ff, Ran, Running};

const HOSTILE: &str = "\x1b]0;title\x07\u{9b}2J\u{202e}";

/// Runs `ff` on a pseudo-terminal, whose screen comes back as standard output.
fn on_terminal<const N: usize>(ff: &Ff, args: [&str; N], typed: &str) -> Ran {
    let script = "import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))";
    Running::start(ff.program("python3").env("TERM", "xterm").args(["-c", script, FF]).args(args), typed.as_bytes())
        .finish()
}

fn into_closed_pipe<const N: usize>(ff: &Ff, args: [&str; N], input: &str) -> Ran {
    let (_, writer) = std::io::pipe().unwrap();
    Running::start(ff.command(args).stdout(writer), input.as_bytes()).finish()
}

#[test]
fn users_text_never_steers_the_terminal_but_reaches_a_pipe_exactly() {
    let ff = Ff::sqlite();
    let done = ff.ok(["submit", "ok\u{202e}", "--raw", HOSTILE]);
    ff.ok(["work", "--until-idle", "--", "cat"]);
    let failed = ff.ok(["submit", "bad", "--raw", HOSTILE]);
    let log = ff.ok(["work", "--until-idle", "--", "sh", "-c", "cat >&2; exit 65"]);
    let screens = [
        log,
        ff.ok(["list"]),
        ff.ok(["show", &done]),
        ff.ok(["show", &failed]),
        ff.run(["wait", &failed]).stderr,
        on_terminal(&ff, ["wait", &done], "").ok(),
        on_terminal(&ff, ["follow", &failed], "").stdout,
    ];
    for screen in screens {
        assert!(screen.contains(r"\u{1b}]0;title\u{7}\u{9b}2J\u{202e}"), "{screen:?}");
        assert!(!screen.contains(['\x1b', '\x07', '\u{9b}', '\u{202e}']), "{screen:?}");
    }
    assert!(!ff.ok(["show", &failed, "--json"]).contains(['\x1b', '\u{9b}']));
    assert_eq!((ff.ok(["wait", &done]), ff.run(["follow", &failed]).stdout), (HOSTILE.into(), HOSTILE.into()));
}

#[test]
fn a_person_is_asked_before_a_bulk_change_and_sees_progress() {
    let ff = Ff::sqlite();
    ff.save("payloads", "1\n2\n");
    assert!(on_terminal(&ff, ["submit", "x", "--each", "payloads"], "").ok().contains("submitting"));
    let declined = on_terminal(&ff, ["cancel", "--kind", "x"], "\n");
    assert_eq!(declined.code, Some(4));
    assert!(declined.stdout.contains("This will cancel 2 unfinished executions"), "{}", declined.stdout);
    assert!(on_terminal(&ff, ["cancel", "--kind", "x"], "y\n").ok().contains("cancelled 2 executions"));
}

#[test]
fn a_closed_pipe_is_quiet_and_changes_neither_the_work_nor_the_exit_code() {
    let ff = Ff::sqlite();
    let id = ff.ok(["submit", "x"]);
    let quiet = [
        into_closed_pipe(&ff, ["submit", "x", "--each", "-"], &"1\n".repeat(2_001)),
        into_closed_pipe(&ff, ["list"], ""),
        into_closed_pipe(&ff, ["follow", &id], ""),
        into_closed_pipe(&ff, ["completions", "bash"], ""),
        into_closed_pipe(&ff, ["--help"], ""),
    ];
    quiet.iter().for_each(|ran| assert_eq!((ran.code, &*ran.stderr), (Some(0), "")));
    into_closed_pipe(&ff, ["events"], "").ok();
    assert_eq!(ff.json(["lanes"])["counts"]["waiting"], 2_002);
    ff.ok(["cancel", &id]);
    into_closed_pipe(&ff, ["wait", &id, "--json"], "").exits(1, "cancelled");
}

#[test]
#[cfg(target_os = "linux")]
fn output_that_is_lost_is_an_error() {
    let ff = Ff::sqlite();
    let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
    Running::start(ff.command(["ping"]).stdout(full), b"").finish().exits(1, "cannot write to standard output");
}

#[test]
fn frames_are_printed_as_text_or_as_lines_of_json() {
    let ff = Ff::sqlite();
    ff.sdk_worker(|worker| {
        worker.handle("talk", |task: Task, (): ()| async move {
            task.output().write("Hel").await?;
            task.output().json("lo").await?;
            task.output().channel("usage").json(&json!({"n": 1})).await
        })
    });
    let id = ff.ok(["submit", "talk"]);
    assert_eq!(ff.ok(["follow", &id]), "Hello\n{\"n\":1}");
    assert_eq!(ff.ok(["follow", &id, "--channel", "usage"]), "{\"n\":1}");
    let events = ff.json_lines(["follow", &id]);
    assert_eq!((&events[0]["text"], &events[3]), (&json!("Hel"), &json!({"type": "end", "state": "completed"})));
}

#[test]
fn completions_complete_in_bash_and_exist_for_other_shells() {
    let ff = Ff::sqlite();
    let script = r#"eval "$("$FF" completions bash)"
        COMP_WORDS=(ff list --state su) COMP_CWORD=3; _ff ff su --state; echo "${COMPREPLY[@]}""#;
    assert_eq!(Running::start(ff.program("bash").args(["-c", script]), b"").finish().ok(), "suspended");
    for shell in ["zsh", "fish", "powershell", "elvish"] {
        assert!(ff.ok(["completions", shell]).contains("rotate-key"), "{shell}");
    }
}

#[test]
fn the_manual_names_every_command() {
    let (help, manual) = (Ff::sqlite().ok(["--help"]), include_str!("../../../../docs/cli.md"));
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<_> =
        listed.filter_map(|line| line.split_whitespace().next()).filter(|it| *it != "help").collect();
    assert!(commands.contains(&"submit"));
    commands.iter().for_each(|command| assert!(manual.contains(&format!("`ff {command}")), "{command}"));
}

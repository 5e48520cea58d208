//! The examples, run as a user would run them.

use std::{
    ffi::OsStr,
    fs::{self, File},
    os::unix::ffi::OsStrExt,
    process::{Command, Stdio},
};

use ff_sdk::ff_core::{Execution, all_pages};

use crate::support::*;

on_every_store!(
    quickstart_prints_checksums_and_hashes_only_what_changed,
    quickstart_finishes_what_a_killed_run_left,
    word_count_adds_up_text_files_and_names_the_others,
    approval_survives_its_worker,
    tenants_stop_at_the_budget_and_go_on_after_a_reset,
);

const SHA256_OF_ABC: &str = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
const SHA256_OF_NOTHING: &str = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";

fn example(name: &str, store: &Store) -> Command {
    let program = std::env::current_exe().unwrap().ancestors().nth(2).unwrap().join("examples").join(name);
    assert!(program.exists(), "run `cargo test` without --test, which builds the examples too");
    let mut command = Command::new(program);
    command.env("FF_URL", &store.url).current_dir(store.dir());
    command
}

fn stdout(command: &mut Command) -> Vec<u8> {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

fn write(store: &Store, name: impl AsRef<[u8]>, content: impl AsRef<[u8]>) {
    let path = store.dir().join("in").join(OsStr::from_bytes(name.as_ref()));
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, content).unwrap();
}

async fn executions(client: &Client, query: ExecutionQuery) -> Vec<Execution> {
    all_pages(|page| client.list(&query, page)).await.unwrap()
}

async fn quickstart_prints_checksums_and_hashes_only_what_changed(store: Store) {
    write(&store, "a b", "abd");
    write(&store, "deep/back\\slash\r\n", "");
    write(&store, "é", "abc");
    std::os::unix::fs::symlink(".", store.dir().join("in/loop")).unwrap();
    let first = stdout(example("quickstart", &store).arg("in"));

    let changed = store.dir().join("in/a b");
    let modified = fs::metadata(&changed).unwrap().modified().unwrap();
    write(&store, "a b", "abc");
    File::open(changed).unwrap().set_modified(modified).unwrap();
    let second = String::from_utf8(stdout(example("quickstart", &store).arg("in"))).unwrap();

    let unchanged = format!("\\{SHA256_OF_NOTHING}  in/deep/back\\\\slash\\r\\n\n{SHA256_OF_ABC}  in/é\n");
    assert_eq!(second, format!("{SHA256_OF_ABC}  in/a b\n{unchanged}"));
    assert!(first.ends_with(unchanged.as_bytes()) && first != second.as_bytes());
    let all = executions(&store.client, ExecutionQuery::new()).await;
    assert_eq!(all.iter().map(|execution| execution.attempts_started).collect::<Vec<_>>(), [1; 4]);
}

async fn quickstart_finishes_what_a_killed_run_left(store: Store) {
    (0..600).for_each(|n| write(&store, format!("{n:03}"), "abc"));
    // Without FF_URL it takes an SQLite file in the current folder.
    let default_url =
        store.url.starts_with("sqlite").then(|| format!("sqlite://{}/quickstart.db", store.dir().display()));
    let quickstart = || {
        let mut command = example("quickstart", &store);
        if default_url.is_some() {
            command.env_remove("FF_URL");
        }
        command.arg("in");
        command
    };
    let client = Client::connect(default_url.as_ref().unwrap_or(&store.url)).await.unwrap();
    let completed = async || executions(&client, ExecutionQuery::new().state(State::Completed)).await;
    let killed = Process(quickstart().stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    until(async || !completed().await.is_empty()).await;
    drop(killed);
    let before = completed().await;

    let expected: String = (0..600).map(|n| format!("{SHA256_OF_ABC}  in/{n:03}\n")).collect();
    assert_eq!(String::from_utf8(stdout(&mut quickstart())).unwrap(), expected);
    let after = completed().await;
    assert!(after.len() == 600 && before.iter().all(|execution| after.contains(execution)));
}

async fn word_count_adds_up_text_files_and_names_the_others(store: Store) {
    write(&store, "plain", "\u{feff}The cat, the hat. Cafe\u{301}!\r\n");
    write(&store, "deep/wide", "\u{feff}THE café".encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    write(&store, "legacy", b"caf\xe9");
    let output = example("word_count", &store).arg("in").output().unwrap();
    let expected = "       3 the\n       2 café\n       1 cat\n       1 hat\n       7 words in 2 files\n";
    assert_eq!((String::from_utf8(output.stdout).unwrap(), output.status.code()), (expected.into(), Some(1)));
    assert_says(String::from_utf8(output.stderr).unwrap(), "in/legacy: not text in UTF-8");
}

async fn approval_survives_its_worker(store: Store) {
    let story = String::from_utf8(stdout(&mut example("approval", &store))).unwrap();
    assert_eq!([story.matches("building").count(), story.matches("releasing").count()], [1, 1]);
    assert_says(&story, "the deployment is suspended");
    assert_says(&story, "app-1.4.0.tar is live, approved by security (scan is clean) and product (ship it)");
}

async fn tenants_stop_at_the_budget_and_go_on_after_a_reset(store: Store) {
    let report = String::from_utf8(stdout(&mut example("tenants", &store))).unwrap();
    assert_says(&report, "at the budget: 12 of 20 done, 1200 tokens used");
    assert_says(&report, "  small: 3\nafter a reset: 20 of 20 done, 800 tokens used");
}

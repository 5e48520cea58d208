//! Runs the tests: on the shared servers, and with `--full` on each other set-up that FlowFabric supports.

use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use ff_testkit::{
    CLUSTER_URL_VAR, Cluster, Options, POSTGRES_BIN_VAR, POSTGRES_URL_VAR, Sentinels, Server, VALKEY_SERVER_VAR,
    VALKEY_URL_VAR,
};

use crate::process::{Interrupted, cargo, run, workspace_root};
use crate::services::{Services, postgres_options};

/// What the names of slow tests have in them.
const SLOW: &str = "full_only::";
/// What the names of the conformance suite's tests have in them.
const SUITE: &str = "conformance::";
/// The commit of 0.1.0.
const RELEASED: &str = "86d1bb5d6bf49b441852ab82b6ff053a25037912";
/// Names a folder that has its `ff` and `ff-server`.
const RELEASED_BIN_VAR: &str = "FF_TEST_RELEASED_BIN";

type Part = fn(&Arguments) -> Result<()>;

/// What `--full` adds, by the names that `--full=NAME,NAME` picks from.
const PARTS: [(&str, Part); 10] = [
    ("failover", failover),
    ("sync", sync_faults),
    ("upgrade", upgrade),
    ("features", features),
    ("embedding", |_| crate::embedding::check()),
    ("schemathesis", schemathesis),
    ("sentinel", sentinel),
    ("pgbouncer", pgbouncer),
    ("postgres-18", postgres_18),
    ("redis-7.0", redis_7_0),
];

struct Arguments<'a> {
    cargo: Vec<&'a str>,
    test: &'a [String],
}

pub fn test(args: &[String]) -> Result<()> {
    let split = args.iter().position(|arg| arg == "--").unwrap_or(args.len());
    let (full, cargo): (Vec<_>, Vec<_>) =
        args[..split].iter().map(String::as_str).partition(|arg| *arg == "--full" || arg.starts_with("--full="));
    let arguments = Arguments { cargo, test: args.get(split + 1..).unwrap_or_default() };
    let Some(full) = full.last() else { return usual(&arguments) };
    let is_plain_flag = |arg: &&str| arg.starts_with("--") && !arg.starts_with("--package") && *arg != "--workspace";
    ensure!(arguments.cargo.iter().all(is_plain_flag), "--full picks its own packages and tests; try --full=PART");
    let parts = match full.strip_prefix("--full=") {
        Some(names) => names.split(',').map(part_named).collect::<Result<Vec<_>>>()?,
        None => {
            // A missing program should not come to light after half an hour.
            ff_testkit::pgbouncer().and(ff_testkit::redis_7_0())?;
            [("the usual tests", usual as Part)].into_iter().chain(PARTS).collect()
        }
    };
    let mut failed = Vec::new();
    for (name, part) in parts {
        eprintln!("\n== {name}");
        match part(&arguments) {
            Ok(()) => {}
            Err(error) if error.is::<Interrupted>() => return Err(error),
            Err(error) => failed.push(format!("{name}: {error:#}")),
        }
    }
    ensure!(failed.is_empty(), "{}", failed.join("\n"));
    Ok(())
}

fn part_named(name: &str) -> Result<(&'static str, Part)> {
    let names = PARTS.map(|(name, _)| name).join(", ");
    PARTS.into_iter().find(|(known, _)| *known == name).with_context(|| format!("--full has no {name:?}, only {names}"))
}

impl Arguments<'_> {
    fn command(&self, selection: &[&str], filters: &[&str]) -> Command {
        let picks_ignored = self.test.iter().any(|arg| arg == "--ignored" || arg == "--include-ignored");
        let mut command = cargo(&["test"]);
        command.args(selection).args(&self.cargo).arg("--").args((!picks_ignored).then_some("--include-ignored"));
        command.args(filters).args(self.test);
        command
    }

    fn of_backend(&self, package: &str, filters: &[&str]) -> Command {
        self.command(&["--package", package, "--test", "it"], filters)
    }
}

fn usual(arguments: &Arguments) -> Result<()> {
    let picks_packages =
        arguments.cargo.iter().any(|arg| ["-p", "--package", "--workspace"].iter().any(|flag| arg.starts_with(flag)));
    let selection: &[_] = if picks_packages { &[] } else { &["--workspace"] };
    let names_slow = arguments.cargo.iter().any(|arg| arg.contains(SLOW));
    let filters: &[_] = if names_slow { &[] } else { &["--skip", SLOW] };
    let services = Services::start()?;
    run(arguments.command(selection, filters).envs(services.variables()))
}

/// One at a time, because a node that is short of CPU is taken for dead.
fn failover(arguments: &Arguments) -> Result<()> {
    let on = |package| run(arguments.of_backend(package, &[SLOW]).env("RUST_TEST_THREADS", "1"));
    on("ff-backend-postgres").and_then(|()| on("ff-backend-valkey"))
}

fn sync_faults(arguments: &Arguments) -> Result<()> {
    let services = Services::start()?;
    run(arguments.of_backend("ff-server", &[SLOW]).envs(services.variables()))
}

fn upgrade(arguments: &Arguments) -> Result<()> {
    let programs = env::var_os(RELEASED_BIN_VAR).map_or_else(build_released, |folder| Ok(folder.into()))?;
    let programs = programs.canonicalize().with_context(|| format!("cannot find {}", programs.display()))?;
    run(arguments.of_backend("ff-cli", &[SLOW]).env(RELEASED_BIN_VAR, programs))
}

/// Builds the programs of 0.1.0 from the repository's history, and returns their folder.
fn build_released() -> Result<PathBuf> {
    let target = env::var_os("CARGO_TARGET_DIR").map_or_else(|| workspace_root().join("target"), Into::into);
    let folder = std::path::absolute(target.join("released"))?;
    let (archive, source, built) = (folder.join("source.tar"), folder.join("source"), folder.join("target"));
    fs::create_dir_all(&source)?;
    run(Command::new("git").current_dir(workspace_root()).args(["archive", RELEASED, "--output"]).arg(&archive))
        .context("cannot read 0.1.0 from git's history; in a shallow clone, run `git fetch --unshallow`")?;
    // The files get the time of the commit, so a second run compiles nothing.
    run(Command::new("tar").arg("-xf").arg(&archive).arg("-C").arg(&source))?;
    let build = ["build", "--locked", "--package", "ff-cli", "--package", "ff-server", "--target-dir"];
    run(cargo(&build).arg(&built).current_dir(&source))?;
    Ok(built.join("debug"))
}

fn features(arguments: &Arguments) -> Result<()> {
    for feature in ["", "sqlite", "postgres", "valkey", "http"] {
        let alone = ["clippy", "--package", "ff-sdk", "--no-default-features", "--features", feature];
        run(cargo(&alone).args(["--", "-D", "warnings"]))?;
    }
    run(&mut arguments.command(&["--package", "ff-server", "--test", "it", "--features", "otlp"], &["traces::"]))
}

fn schemathesis(_: &Arguments) -> Result<()> {
    run(&mut Command::new(workspace_root().join(".ci/schemathesis")))
}

fn sentinel(arguments: &Arguments) -> Result<()> {
    let group = Sentinels::start(Options::new(), Duration::from_secs(60)).context("cannot start the Sentinels")?;
    run(arguments.of_backend("ff-backend-valkey", &[SUITE]).env(VALKEY_URL_VAR, group.url()))
}

fn pgbouncer(arguments: &Arguments) -> Result<()> {
    let server = Server::postgres(postgres_options()).context("cannot start Postgres")?;
    let pooler = server.pgbouncer(Options::new()).context("cannot start PgBouncer")?;
    let url = format!("{}?listen={}", pooler.url(), server.address());
    run(arguments.of_backend("ff-backend-postgres", &[SUITE]).env(POSTGRES_URL_VAR, url))
}

fn postgres_18(arguments: &Arguments) -> Result<()> {
    let programs = ff_testkit::postgres_18()?;
    let server = Server::postgres(postgres_options().program(&programs)).context("cannot start Postgres 18")?;
    let mut command = arguments.of_backend("ff-backend-postgres", &["--skip", SLOW]);
    run(command.env(POSTGRES_URL_VAR, server.url()).env(POSTGRES_BIN_VAR, programs))
}

fn redis_7_0(arguments: &Arguments) -> Result<()> {
    let program = ff_testkit::redis_7_0()?;
    let server = Server::valkey(Options::new().program(&program)).context("cannot start Redis")?;
    let cluster = Cluster::start(Options::new().program(&program)).context("cannot start a Redis Cluster")?;
    let mut command = arguments.of_backend("ff-backend-valkey", &["--skip", SLOW]);
    run(command.env(VALKEY_URL_VAR, server.url()).env(CLUSTER_URL_VAR, cluster.url()).env(VALKEY_SERVER_VAR, program))
}

//! Contributor commands, run as `cargo xtask COMMAND`.

mod dist;
mod embedding;
mod fuzz;
mod process;
mod services;
mod test;

use std::env;
use std::process::{Command, ExitCode};

use anyhow::{Result, bail, ensure};

use crate::process::{Interrupted, build_release, cargo, run};

const USAGE: &str = "\
usage: cargo xtask COMMAND

  test [CARGO ARGS] [FILTER] [-- TEST ARGS]   run the tests, with throwaway Postgres and Valkey servers
  test --full[=PART,PART]                     also the slow ones: failover, sync, features, schemathesis,
                                              sentinel, pgbouncer, postgres-18, redis-7.0, embedding, upgrade
  services                                    keep those servers up until Ctrl-C, and print their variables
  golden                                      write missing golden blobs; refuse to change existing ones
  api [--record]                              check the public Rust API against api/, or add new items to it
  migrate [ARGS]                              run `ff migrate` on FF_URL or --url
  bench [ARGS]                                run the benchmarks; see `cargo xtask bench --help`
  chaos [--seed N] [--duration D] [ARGS]      run work under faults and check its history; see `chaos --help`
  soak [ARGS]                                 run work for 20 minutes and check that nothing grows; see `soak --help`
  durability [WORD]                           measure what crashes, power cuts and failovers lose; needs root
  fuzz [SECONDS] [TARGET...]                  fuzz the decoders, each for two minutes unless told
  dist                                        pack release builds of ff and ff-server under target/dist";

fn main() -> ExitCode {
    let args: Vec<String> = env::args().skip(1).collect();
    match dispatch(&args) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("xtask: {error:#}");
            ExitCode::from(if error.is::<Interrupted>() { 130 } else { 1 })
        }
    }
}

fn dispatch(args: &[String]) -> Result<()> {
    let Some((command, args)) = args.split_first() else { bail!("name a command\n{USAGE}") };
    process::catch_interrupts()?;
    let no_arguments = || {
        ensure!(args.is_empty(), "`{command}` takes no arguments");
        Ok(())
    };
    match command.as_str() {
        "test" => test::test(args),
        "services" => no_arguments().and_then(|()| services::serve()),
        "golden" => no_arguments().and_then(|()| golden()),
        "api" => run(cargo(&["run", "--quiet", "--package", "ff-api-check", "--"]).args(args)),
        "migrate" => run(cargo(&["run", "--quiet", "--package", "ff-cli", "--", "migrate"]).args(args)),
        "bench" => bench(args),
        "chaos" | "soak" => {
            run(Command::new(build_release(&["ff-chaos", "ff-server"])?.join("ff-chaos")).arg(command).args(args))
        }
        "durability" => {
            run(cargo(&["run", "--quiet", "--package", "ff-conformance", "--example", "durability", "--"]).args(args))
        }
        "fuzz" => fuzz::fuzz(args),
        "dist" => no_arguments().and_then(|()| dist::pack()),
        "help" | "--help" | "-h" => {
            println!("{USAGE}");
            Ok(())
        }
        other => bail!("unknown command {other:?}\n{USAGE}"),
    }
}

fn golden() -> Result<()> {
    let mut command = cargo(&["test", "--quiet", "--workspace", "--tests", "golden", "--", "--include-ignored"]);
    // Every supported server reads what the oldest one wrote.
    command.env(ff_testkit::VALKEY_SERVER_VAR, ff_testkit::redis_7_0()?);
    run(command.env(ff_testkit::golden::WRITE_VAR, "1"))
}

fn bench(args: &[String]) -> Result<()> {
    let words = || args.iter().flat_map(|arg| arg.split([',', '=']));
    let packages: &[_] = if words().any(|word| word == "all" || word.starts_with("memory")) {
        &["ff-bench", "ff-server", "ff-cli"]
    } else if words().any(|word| ["http", "dashboard", "sync"].contains(&word)) {
        &["ff-bench", "ff-server"]
    } else {
        &["ff-bench"]
    };
    let programs = build_release(packages)?;
    run(Command::new(programs.join("ff-bench")).args(args))
}

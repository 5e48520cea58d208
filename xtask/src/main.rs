//! Contributor commands, run as `cargo xtask COMMAND`.

mod dist;
mod process;
mod services;

use std::env;
use std::process::{Command, ExitCode};

use anyhow::{Result, bail, ensure};

use crate::process::{Interrupted, build_release, cargo, run};
use crate::services::Services;

const USAGE: &str = "\
usage: cargo xtask COMMAND

  test [CARGO ARGS] [FILTER] [-- TEST ARGS]   run the tests, with throwaway Postgres and Valkey servers
  services                                    keep those servers up until Ctrl-C, and print their variables
  golden                                      write missing golden blobs; refuse to change existing ones
  migrate [ARGS]                              run `ff migrate` on FF_URL or --url
  bench [ARGS]                                run the benchmarks; see `cargo xtask bench --help`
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
        "test" => test(args),
        "services" => no_arguments().and_then(|()| services::serve()),
        "golden" => no_arguments().and_then(|()| golden()),
        "migrate" => run(cargo(&["run", "--quiet", "--package", "ff-cli", "--", "migrate"]).args(args)),
        "bench" => bench(args),
        "dist" => no_arguments().and_then(|()| dist::pack()),
        "help" | "--help" | "-h" => {
            println!("{USAGE}");
            Ok(())
        }
        other => bail!("unknown command {other:?}\n{USAGE}"),
    }
}

fn test(args: &[String]) -> Result<()> {
    let split = args.iter().position(|arg| arg == "--").unwrap_or(args.len());
    let (cargo_args, test_args) = (&args[..split], args.get(split + 1..).unwrap_or_default());
    let picks_packages =
        cargo_args.iter().any(|arg| ["-p", "--package", "--workspace"].iter().any(|f| arg.starts_with(f)));
    let picks_ignored = test_args.iter().any(|arg| arg == "--ignored" || arg == "--include-ignored");
    let services = Services::start()?;
    run(cargo(&["test"])
        .args((!picks_packages).then_some("--workspace"))
        .args(cargo_args)
        .arg("--")
        .args((!picks_ignored).then_some("--include-ignored"))
        .args(test_args)
        .envs(services.variables()))
}

fn golden() -> Result<()> {
    run(cargo(&["test", "--quiet", "--workspace", "--tests", "golden"]).env(ff_testkit::golden::WRITE_VAR, "1"))
}

fn bench(args: &[String]) -> Result<()> {
    let needs_server = args.iter().flat_map(|arg| arg.split([',', '='])).any(|word| word == "http" || word == "all");
    let programs = build_release(if needs_server { &["ff-bench", "ff-server"] } else { &["ff-bench"] })?;
    run(Command::new(programs.join("ff-bench")).args(args))
}

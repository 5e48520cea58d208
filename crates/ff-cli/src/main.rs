//! The `ff` command.

mod commands;
mod context;
mod exit;
mod input;
mod output;

use std::{env, process::ExitCode};

use anyhow::Result;
use clap::Parser;
use ff_sdk::TraceContext;
use tracing_subscriber::EnvFilter;

use crate::{commands::Command, context::Context, output::Output};

/// `ff work` reports failed attempts itself, and a migration shows its progress.
const DEFAULT_LOG: &str = "warn,ff_sdk::task=error,ff_migration=info";

const AFTER_HELP: &str = "\
Try it, with nothing to set up:
  ff submit shout '\"hello\"'
  ff work --until-idle -- tr a-z A-Z
  ff list

Exit codes: 0 done, 1 the work did not complete, 2 bad input, 3 not found, 4 refused,
5 the store is unreachable or unusable, 124 timed out.";

/// Submit, inspect and run FlowFabric work, on a store or through a server.
#[derive(Parser)]
#[command(name = "ff", version, after_help = AFTER_HELP)]
struct Cli {
    /// The store or server: sqlite://FILE, postgres://, valkey:// or http:// (with FF_TOKEN)
    #[arg(long, global = true, env = "FF_URL", hide_env_values = true, default_value = context::DEFAULT_URL)]
    #[arg(help_heading = "Global options")]
    url: String,
    /// Print one JSON object a line, with the field names of the HTTP API
    #[arg(long, global = true, help_heading = "Global options")]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[tokio::main(worker_threads = 2)]
async fn main() -> ExitCode {
    #[cfg(unix)]
    if env::args_os().next().is_some_and(|name| name == commands::work::keeper::NAME) {
        commands::work::keeper::run();
        return ExitCode::SUCCESS;
    }
    let cli = Cli::parse();
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new(DEFAULT_LOG));
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr);
    log.with_ansi(false).with_target(false).log_internal_errors(false).init();

    let context = Context::new(cli.url, Output::new(cli.json));
    let ran = Box::pin(run_in_trace(cli.command, &context)).await;
    context.close().await;
    match ran.and_then(|()| context.out.finish()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => exit::report(&context.out, &error),
    }
}

/// What is submitted continues the trace of the calling program, as `ff work` and CI systems pass it on.
async fn run_in_trace(command: Command, context: &Context) -> Result<()> {
    let state = env::var("TRACESTATE").ok();
    let trace = env::var("TRACEPARENT").ok().and_then(|parent| TraceContext::parse(&parent, state.as_deref()).ok());
    let running = Box::pin(command.run(context));
    match trace {
        Some(trace) => trace.scope(running).await,
        None => running.await,
    }
}

#[test]
fn the_options_of_every_command_are_consistent() {
    <Cli as clap::CommandFactory>::command().debug_assert();
}

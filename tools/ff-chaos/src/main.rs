//! The program behind `cargo xtask chaos` and `cargo xtask soak`.

mod audit;
mod chaos;
mod faults;
mod fleet;
mod load;
mod soak;
mod verdict;

use std::{path::PathBuf, process::ExitCode, time::Duration};

use anyhow::Result;
use clap::{Parser, Subcommand};

/// Runs FlowFabric under faults or for a long time, on throwaway stores, and checks what it did.
#[derive(Parser)]
struct Flags {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Runs a mix of work while processes, the store and the network fail, then checks the history
    Chaos(chaos::Flags),
    /// Runs the same mix at a fixed rate, and checks that memory, storage and throughput stay flat
    Soak(soak::Flags),
    /// Checks a history that an earlier run kept
    Check {
        /// Its history.jsonl
        file: PathBuf,
    },
    /// One worker process of a run
    #[command(hide = true)]
    Worker { url: String, history: Option<PathBuf> },
}

fn main() -> ExitCode {
    match run(Flags::parse().command) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("ff-chaos: {error:#}");
            ExitCode::from(2)
        }
    }
}

/// Says whether every check passed.
fn run(command: Command) -> Result<bool> {
    match command {
        Command::Chaos(flags) => chaos::run(&flags),
        Command::Soak(flags) => soak::run(&flags),
        Command::Check { file } => verdict::judge(&file),
        Command::Worker { url, history } => load::work(&url, history.as_deref()).map(|()| true),
    }
}

fn duration(text: &str) -> Result<Duration, String> {
    let parsed = text.parse::<jiff::SignedDuration>().ok().and_then(|duration| duration.try_into().ok());
    let in_range = |duration: &Duration| (Duration::from_secs(1)..=Duration::from_hours(720)).contains(duration);
    parsed.filter(in_range).ok_or_else(|| "expected a duration from 1s to 720h, such as 90s or 20m".into())
}

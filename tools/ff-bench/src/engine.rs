//! The engines that are measured, and the program that runs each one's steps.

use std::collections::BTreeSet;
use std::process::Command;
use std::{env, io};

use anyhow::{Context, Result, ensure};

use crate::in_repository;
use crate::store::Store;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Engine {
    FlowFabric,
    Apalis,
    Bullmq,
    Graphile,
    NpmBullmq,
    NpmGraphile,
}

impl Engine {
    pub fn name(self) -> &'static str {
        match self {
            Self::FlowFabric => "flowfabric",
            Self::Apalis => "apalis-sqlite",
            Self::Bullmq => "bullmq-official",
            Self::Graphile => "graphile_worker",
            Self::NpmBullmq => "npm-bullmq",
            Self::NpmGraphile => "npm-graphile-worker",
        }
    }

    pub fn runs_on(self, store: Store) -> bool {
        match self {
            Self::FlowFabric => true,
            Self::Apalis => store == Store::Sqlite,
            Self::Bullmq => store == Store::Valkey,
            Self::Graphile | Self::NpmGraphile => store == Store::Postgres,
            Self::NpmBullmq => store != Store::Sqlite,
        }
    }

    /// The step program, with the engine's name as its first argument.
    pub fn program(self) -> Result<Command> {
        let mut command = match self {
            Self::FlowFabric => Command::new(env::current_exe()?),
            _ if self.is_npm() => {
                let mut node = Command::new("node");
                node.arg(in_repository("tools/peers-npm/peers.mjs"));
                node
            }
            _ => Command::new(in_repository("target/peers/release/peers-rust")),
        };
        command.arg(self.name());
        Ok(command)
    }

    fn is_npm(self) -> bool {
        matches!(self, Self::NpmBullmq | Self::NpmGraphile)
    }
}

/// Builds and installs the peers among `engines`.
pub fn install(engines: impl Iterator<Item = Engine>) -> Result<()> {
    let peers: BTreeSet<Engine> = engines.filter(|engine| *engine != Engine::FlowFabric).collect();
    if peers.iter().any(|peer| peer.is_npm()) {
        let arguments = ["install", "--no-package-lock", "--no-audit", "--no-fund", "--ignore-scripts"];
        run(Command::new("npm").args(arguments).current_dir(in_repository("tools/peers-npm")))?;
    }
    if peers.iter().any(|peer| !peer.is_npm()) {
        let mut cargo = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
        cargo.args(["build", "--release", "--target-dir"]).arg(in_repository("target/peers"));
        run(cargo.current_dir(in_repository("tools/peers-rust")))?;
    }
    Ok(())
}

fn run(command: &mut Command) -> Result<()> {
    let program = command.get_program().display().to_string();
    let status = command.stdout(io::stderr()).status().with_context(|| format!("the peers need {program}"))?;
    ensure!(status.success(), "{program} could not install the peers ({status})");
    Ok(())
}

//! FlowFabric's benchmarks, run through the public SDK beside other job queues. See `docs/benchmarks.md`.
//!
//! This program starts the stores and runs each step in a process of its own: a peer's program, or itself again.

mod dashboard;
mod engine;
mod http;
mod memory;
mod method;
mod ours;
mod report;
mod store;
mod sync;
mod trial;
mod workloads;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use anyhow::{Result, ensure};
use clap::Parser;
use clap::builder::PossibleValuesParser;
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::engine::Engine;
use crate::report::Report;
use crate::store::{Store, Stores};
use crate::trial::Trial;
use crate::workloads::Workload;

/// Measures FlowFabric on throwaway stores, prints a table and writes target/bench/latest.json.
#[derive(Parser)]
#[command(bin_name = "cargo xtask bench")]
struct Settings {
    /// Also measure other job queues. The first use builds and installs them.
    #[arg(long)]
    peers: bool,
    /// Workloads or groups to run, separated by commas.
    #[arg(long, value_name = "WORKLOADS", value_delimiter = ',', default_value = "core")]
    #[arg(value_parser = PossibleValuesParser::new(workloads::names()))]
    only: Vec<String>,
    /// Stores to run on, separated by commas.
    #[arg(long, value_delimiter = ',', default_value = "sqlite,postgres,valkey")]
    stores: Vec<Store>,
    /// Multiplies each workload's size.
    #[arg(long, value_name = "F", default_value_t = 1.0)]
    scale: f64,
    /// Runs to take the median of.
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..))]
    runs: u16,
    /// FlowFabric's prefetch where it is tuned for throughput.
    #[arg(long, value_name = "N", default_value_t = 2048)]
    prefetch: usize,
    /// Seconds after which a step counts as not finishing.
    #[arg(long, value_name = "SECONDS", default_value_t = 300)]
    timeout: u32,
}

fn main() -> Result<()> {
    if std::env::args().nth(1).as_deref() == Some(Engine::FlowFabric.name()) {
        return ours::main();
    }
    let settings = Settings::parse();
    ensure!(settings.scale > 0.0 && settings.scale <= 1_000.0, "--scale must be above 0 and at most 1000");
    let plan = plan(&settings);
    ensure!(!plan.is_empty(), "none of these workloads runs on these stores");
    engine::install(plan.iter().flat_map(|(_, _, engines)| engines).copied())?;

    // The signal also reaches the step that is running. Returning, not dying, removes the stores' files.
    let interrupted = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, interrupted.clone())?;
    }
    let (mut stores, mut report) = (Stores::default(), Report::new(settings.scale));
    for run in 0..usize::from(settings.runs) {
        for (workload, store, engines) in &plan {
            // Each run starts with another engine, so that none always follows the same one.
            for &engine in engines.iter().cycle().skip(run).take(engines.len()) {
                let (started, label) =
                    (Instant::now(), format!("{} {} {}", workload.name, store.name(), engine.name()));
                let outcome = (workload.run)(&mut Trial::new(engine, stores.fresh(*store)?, &settings));
                ensure!(!interrupted.load(Ordering::SeqCst), "interrupted");
                let verdict = outcome.as_ref().err().map(|error| format!(" FAILED: {error:#}")).unwrap_or_default();
                eprintln!("run {}: {label}: {:.1?}{verdict}", run + 1, started.elapsed());
                report.add(*store, engine, workload.name, outcome);
            }
        }
        report.save()?;
    }
    print!("{}", report.table());
    ensure!(!report.has_failures(Engine::FlowFabric), "FlowFabric did not finish every workload");
    Ok(())
}

fn plan(settings: &Settings) -> Vec<(&'static Workload, Store, Vec<Engine>)> {
    let mut plan = Vec::new();
    for workload in workloads::chosen(&settings.only) {
        for &store in workload.stores.iter().filter(|store| settings.stores.contains(store)) {
            let peers = workload.peers.iter().copied().filter(|peer| settings.peers && peer.runs_on(store));
            plan.push((workload, store, [Engine::FlowFabric].into_iter().chain(peers).collect()));
        }
    }
    plan
}

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap_or(Path::new(".")).join(path)
}

//! Each workload's steps, sizes and figures. `docs/benchmarks.md` describes them.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail, ensure};

use crate::engine::Engine::{self, Apalis, Bullmq, Graphile, NpmBullmq, NpmGraphile};
use crate::method::Figures;
use crate::store::{Instance, Store};
use crate::trial::Trial;
use crate::{dashboard, http, memory};

pub const JOBS: usize = 50_000;
const SAMPLES: usize = 300;
const BACKLOG: usize = 1_000_000;
const RUST_PEERS: &[Engine] = &[Apalis, Bullmq, Graphile];
const GROUPS: [&str; 6] = ["all", "core", "load", "features", "growth", "memory"];

pub struct Workload {
    pub name: &'static str,
    pub stores: &'static [Store],
    pub peers: &'static [Engine],
    pub run: fn(&mut Trial) -> Result<Figures>,
    group: &'static str,
}

const fn workload(
    group: &'static str,
    name: &'static str,
    peers: &'static [Engine],
    run: fn(&mut Trial) -> Result<Figures>,
) -> Workload {
    Workload { name, stores: &[Store::Sqlite, Store::Postgres, Store::Valkey], peers, run, group }
}

static WORKLOADS: &[Workload] = &[
    workload("core", "drain", RUST_PEERS, drain),
    workload("core", "drain-256", RUST_PEERS, drain_without_prefetch),
    workload("core", "pickup", &[Bullmq, Graphile, NpmBullmq, NpmGraphile], |trial| latency(trial, "pickup", "pickup")),
    workload("core", "chain", &[NpmBullmq], chain),
    workload("core", "fan-in", &[NpmBullmq], fan_in),
    workload("load", "mixed", &[Bullmq, Graphile], mixed),
    workload("load", "four-workers", RUST_PEERS, four_workers),
    workload("load", "4k-payload", RUST_PEERS, large_payload),
    workload("features", "steps", &[], |trial| trial.step("steps", trial.scaled(1_000))),
    workload("features", "signal", &[], |trial| latency(trial, "signal", "signal")),
    workload("features", "frames", &[], frames),
    workload("features", "quota", &[], quota),
    workload("features", "idle", &[], |trial| trial.step("idle", trial.scaled(10_000))),
    workload("all", "http", &[], http::measure),
    workload("all", "sync", &[], crate::sync::measure),
    workload("all", "dashboard", &[], dashboard::measure),
    workload("growth", "flow-scaling", &[], flow_scaling),
    workload("growth", "suspended", &[], suspended),
    workload("growth", "held-back", &[], held_back),
    workload("growth", "backlog", &[], backlog),
    workload("memory", "memory-batch", &[], memory::batch),
    workload("memory", "memory-outcomes", &[], memory::outcomes),
    workload("memory", "memory-unread", &[], memory::unread),
    workload("memory", "memory-steps", &[], memory::steps),
    workload("memory", "memory-file", &[], memory::file),
    Workload { stores: &[Store::Postgres], ..workload("all", "open-transaction", &[], open_transaction) },
];

pub fn names() -> impl Iterator<Item = &'static str> {
    GROUPS.into_iter().chain(["submit"]).chain(WORKLOADS.iter().map(|workload| workload.name))
}

pub fn chosen(names: &[String]) -> impl Iterator<Item = &'static Workload> {
    // Submitting is the first half of a drain.
    let names = names.iter().map(|name| if name == "submit" { "drain" } else { name });
    WORKLOADS
        .iter()
        .filter(move |workload| names.clone().any(|name| ["all", workload.group, workload.name].contains(&name)))
}

pub fn figures<const N: usize>(named: [(&str, f64); N]) -> Figures {
    named.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
}

fn add(figures: &mut Figures, name: &str, value: Option<f64>) {
    figures.extend(value.map(|value| (name.to_owned(), value)));
}

/// Drains `jobs` and checks that each ran once. Returns the rate and the worker's peak memory.
pub fn drain_rate(trial: &Trial, step: &str, jobs: usize) -> Result<(f64, Option<f64>)> {
    let drained = trial.step(step, jobs)?;
    ensure!(drained["handled"] == jobs as f64, "{} handler calls for {jobs} jobs", drained["handled"]);
    Ok((jobs as f64 / drained["seconds"], drained.get("rss_mb").copied()))
}

fn drain(trial: &mut Trial) -> Result<Figures> {
    let (jobs, empty) = (trial.scaled(JOBS), trial.store.valkey_bytes()?);
    let submit_rate = trial.rate("submit", jobs)?;
    let (rate, memory) = drain_rate(trial, "drain", jobs)?;
    let mut found = figures([("submit_per_s", submit_rate), ("drain_per_s", rate)]);
    add(&mut found, "drain_rss_mb", memory);
    let growth = trial.store.valkey_bytes()?.zip(empty).map(|(full, empty)| full - empty);
    add(&mut found, "finished_bytes_each", growth.map(|bytes| bytes / jobs as f64));
    Ok(found)
}

fn drain_without_prefetch(trial: &mut Trial) -> Result<Figures> {
    let jobs = trial.scaled(JOBS);
    trial.step("submit", jobs)?;
    let (rate, memory) = drain_rate(trial, "drain-256", jobs)?;
    let mut found = figures([("drain_256_per_s", rate)]);
    add(&mut found, "drain_256_rss_mb", memory);
    Ok(found)
}

fn latency(trial: &Trial, step: &str, prefix: &str) -> Result<Figures> {
    Ok(prefixed(prefix, trial.step(step, trial.scaled(SAMPLES))?))
}

fn prefixed(prefix: &str, figures: Figures) -> Figures {
    figures.into_iter().map(|(name, value)| (format!("{prefix}_{name}"), value)).collect()
}

fn chain(trial: &mut Trial) -> Result<Figures> {
    Ok(figures([("chain_hop_ms", 1e3 / trial.rate("chain", trial.scaled(200))?)]))
}

fn fan_in(trial: &mut Trial) -> Result<Figures> {
    Ok(figures([("fan_in_s", trial.step("fan-in", trial.scaled(10_000))?["seconds"])]))
}

fn mixed(trial: &mut Trial) -> Result<Figures> {
    Ok(figures([("mixed_per_s", drain_rate(trial, "mixed", trial.scaled(20_000))?.0)]))
}

fn four_workers(trial: &mut Trial) -> Result<Figures> {
    let jobs = trial.scaled(JOBS);
    trial.step("submit", jobs)?;
    let workers = trial.together("drain-shared", jobs, 4)?;
    let handled: f64 = workers.iter().map(|worker| worker["handled"]).sum();
    ensure!(handled == jobs as f64, "{handled} handler calls for {jobs} jobs");
    let first_to_see_the_end = workers.iter().map(|worker| worker["seconds"]).fold(f64::INFINITY, f64::min);
    Ok(figures([("four_workers_per_s", jobs as f64 / first_to_see_the_end)]))
}

fn large_payload(trial: &mut Trial) -> Result<Figures> {
    trial.payload_bytes = 4096;
    let jobs = trial.scaled(20_000);
    Ok(figures([
        ("submit_4k_per_s", trial.rate("submit", jobs)?),
        ("drain_4k_per_s", drain_rate(trial, "drain", jobs)?.0),
    ]))
}

fn frames(trial: &mut Trial) -> Result<Figures> {
    let mut found = prefixed("frame_to_reader", trial.step("readers", trial.scaled(1_000))?);
    found.insert("frames_per_s".into(), trial.rate("frames", trial.scaled(JOBS))?);
    Ok(found)
}

fn quota(trial: &mut Trial) -> Result<Figures> {
    let jobs = trial.scaled(JOBS);
    trial.step("submit-for-tenants", jobs)?;
    Ok(figures([("quota_drain_per_s", drain_rate(trial, "drain", jobs)?.0)]))
}

fn flow_scaling(trial: &mut Trial) -> Result<Figures> {
    let small = trial.step("flow-life", trial.scaled(10_000))?;
    let large = trial.step("flow-life", trial.scaled(100_000))?;
    let mut found = Figures::new();
    for phase in ["submit", "run", "cancel"] {
        found.insert(format!("large_flow_{phase}_s"), large[phase]);
        found.insert(format!("large_flow_{phase}_ratio"), large[phase] / small[phase]);
    }
    add(&mut found, "large_flow_longest_call_ms", trial.store.longest_valkey_call_ms()?);
    Ok(found)
}

/// The claim latency after `fill` has run, and its ratio to that of the empty store.
fn claims_behind(trial: &Trial, prefix: &str, fill: &str, count: usize) -> Result<(Figures, Figures)> {
    let claim = || anyhow::Ok(trial.step("claim", trial.scaled(SAMPLES))?["p50_ms"]);
    let (empty, filled, full) = (claim()?, trial.step(fill, trial.scaled(count))?, claim()?);
    Ok((prefixed(prefix, figures([("claim_p50_ms", full), ("claim_ratio", full / empty)])), filled))
}

fn suspended(trial: &mut Trial) -> Result<Figures> {
    let (mut found, worker) = claims_behind(trial, "suspended", "suspend", 100_000)?;
    add(&mut found, "suspended_worker_rss_mb", worker.get("rss_mb").copied());
    Ok(found)
}

fn held_back(trial: &mut Trial) -> Result<Figures> {
    Ok(claims_behind(trial, "held_back", "hold-back", BACKLOG)?.0)
}

fn backlog(trial: &mut Trial) -> Result<Figures> {
    let jobs = trial.scaled(BACKLOG + JOBS);
    trial.step("submit", jobs)?;
    trial.step("drain-both-ends", jobs)
}

fn open_transaction(trial: &mut Trial) -> Result<Figures> {
    let Instance::Postgres(server) = trial.store else { bail!("only Postgres has this workload") };
    let (jobs, seconds) = (trial.scaled(JOBS), trial.scaled(300));
    let round = || trial.step("submit", jobs).and_then(|_| Ok(drain_rate(trial, "drain", jobs)?.0));
    let before = round()?;
    let hold = [r"\connect bench", "BEGIN ISOLATION LEVEL REPEATABLE READ", "SELECT txid_current(), pg_sleep(86400)"];
    thread::scope(|scope| {
        let holder = scope.spawn(|| server.query(&hold));
        let end = Instant::now() + Duration::from_secs(seconds as u64);
        let mut last = round();
        while last.is_ok() && Instant::now() < end {
            last = round();
        }
        let was_held = !holder.is_finished();
        while !holder.is_finished() {
            server.query(&["SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'PgSleep'"])?;
        }
        let ending = holder.join().map_err(|_| anyhow!("the transaction's thread panicked"))?;
        ensure!(was_held, "the transaction ended early: {ending:?}");
        last.map(|last| figures([("open_transaction_per_s", last), ("open_transaction_ratio", last / before)]))
    })
}

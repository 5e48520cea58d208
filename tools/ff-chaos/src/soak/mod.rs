//! A long run without faults and with a short retention, in which nothing may grow.

mod gauges;

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::{Duration, Instant},
};

use anyhow::{Context, Result, anyhow};
use ff_chaos::flatness::{Trend, Worse};
use ff_core::{Feed, Retention, Subscription, millis};
use futures_util::StreamExt;

use crate::{
    audit,
    fleet::{Fleet, Process, Role, StoreKind},
    load::{Mix, Producer},
};

const SAMPLES: u32 = 40;

/// Each figure's heading, the way it must not move, and how far it may move besides a tenth.
const FIGURES: [(&str, Worse, f64); 6] = [
    ("workers MB", Worse::Rising, 1.0),
    ("servers MB", Worse::Rising, 1.0),
    ("clients MB", Worse::Rising, 1.0),
    ("storage MB", Worse::Rising, 0.25),
    ("ended/s", Worse::Falling, 0.0),
    // A store that never keeps up has a level throughput too.
    ("unfinished", Worse::Rising, 50.0),
];

#[derive(clap::Args)]
pub struct Flags {
    /// The stores to run on, side by side
    #[arg(long, value_delimiter = ',', default_value = "sqlite,postgres,valkey")]
    store: Vec<StoreKind>,
    /// How long to run
    #[arg(long, value_name = "D", value_parser = crate::duration, default_value = "20m")]
    duration: Duration,
    /// How long finished work and events are kept
    #[arg(long, value_name = "D", value_parser = crate::duration, default_value = "30s")]
    retention: Duration,
    /// Jobs begun each second. A job is about three executions
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..=1_000))]
    rate: u32,
}

pub fn run(flags: &Flags) -> Result<bool> {
    println!("{:<18} {:>7}{}", "store", "seconds", FIGURES.map(|(heading, ..)| format!("{heading:>12}")).concat());
    std::thread::scope(|scope| {
        let start = |store| scope.spawn(move || soak(flags, store).with_context(|| format!("the soak on {store}")));
        let soaks: Vec<_> = flags.store.iter().copied().map(start).collect();
        let ended: Vec<_> =
            soaks.into_iter().map(|soak| soak.join().map_err(|_| anyhow!("a soak panicked"))?).collect();
        ended.into_iter().try_fold(true, |all_flat, flat: Result<bool>| Ok(flat? && all_flat))
    })
}

fn soak(flags: &Flags, store: StoreKind) -> Result<bool> {
    let dir = tempfile::Builder::new().prefix("ff-soak-").tempdir()?;
    let mut fleet = Fleet::start(store, dir.path(), None)?;
    let pids = |fleet: &Fleet| fleet.processes.iter().map(Process::pid).collect::<Vec<_>>();
    let (client, first_pids, kept_ms) = (fleet.doors[0].1.clone(), pids(&fleet), millis(flags.retention));
    let retention = Retention::new().completed_ms(kept_ms).other_ms(kept_ms).events_ms(kept_ms);
    fleet.runtime.block_on(client.backend().set_retention(retention))?;
    let endings = fleet.runtime.block_on(client.subscribe(Feed::Completions, Subscription::new()))?;
    let ended = Arc::<AtomicU64>::default();
    let counter = ended.clone();
    fleet.runtime.spawn(endings.for_each(move |event| {
        counter.fetch_add(u64::from(event.is_ok()), Ordering::SeqCst);
        std::future::ready(())
    }));
    let producer = Producer::start(&mut fleet, Mix::WithoutBudgets, 0, flags.rate)?;

    let (started, mut samples) = (Instant::now(), Vec::new());
    let mut last = (started, 0);
    for sample in 1..=SAMPLES {
        while started.elapsed() < flags.duration * sample / SAMPLES {
            fleet.tend()?;
        }
        let asker = client.clone();
        let unfinished = fleet.finish(async move { audit::unfinished(&asker).await })?.context("the server hung")??;
        let (since, before) = std::mem::replace(&mut last, (Instant::now(), ended.load(Ordering::SeqCst)));
        let figures = [
            gauges::memory_of(&fleet, Role::Worker)?,
            gauges::memory_of(&fleet, Role::Server)?,
            gauges::private_memory(std::process::id()).context("cannot read this process's memory")?,
            gauges::storage(&fleet, dir.path())?,
            (last.1 - before) as f64 / (last.0 - since).as_secs_f64(),
            unfinished as f64,
        ];
        let columns = figures.map(|figure| format!("{figure:>12.2}")).concat();
        println!("{:<18} {:>7}{columns}", store.to_string(), started.elapsed().as_secs());
        samples.push(figures);
    }

    let drain = async move {
        let failures = producer.stop().await?;
        audit::drained(&client).await.map(|()| failures)
    };
    let failures = fleet.finish(drain)?.context("the work did not drain")??;
    let steady = pids(&fleet) == first_pids;
    let restarts = if steady { "no process restarted" } else { "A PROCESS RESTARTED" };
    println!("{store}: {} executions ended, {failures} callers gave up, {restarts}", ended.load(Ordering::SeqCst));
    Ok(report(store, &samples)? && steady && failures == 0)
}

/// Says whether every figure stayed flat.
fn report(store: StoreKind, samples: &[[f64; FIGURES.len()]]) -> Result<bool> {
    let mut all_flat = true;
    for (column, (heading, worse, slack)) in FIGURES.into_iter().enumerate() {
        let series: Vec<_> = samples.iter().map(|figures| figures[column]).collect();
        let trend = Trend::of(&series).context("too few samples")?;
        let flat = trend.is_flat(worse, slack);
        println!(
            "{store}: {heading} {:.2} to {:.2}, {}",
            trend.early,
            trend.late,
            if flat { "flat" } else { "NOT FLAT" }
        );
        all_flat &= flat;
    }
    Ok(all_flat)
}

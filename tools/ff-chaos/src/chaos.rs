//! One chaos run: load, faults, calm, audit, verdict.

use std::{
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use ff_chaos::history::{Record, Recorder, now_us};
use ff_core::{Cursor, Subscription};
use ff_sdk::Client;
use futures_util::StreamExt;

use crate::{
    audit,
    faults::Faults,
    fleet::{Fleet, PATIENCE, StoreKind},
    load::{Mix, Producer, insist, pause},
    verdict,
};

const DEFAULT_DURATION: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub struct Flags {
    /// The stores to run on, one after another
    #[arg(long, value_delimiter = ',', default_value = "sqlite,postgres,valkey")]
    store: Vec<StoreKind>,
    /// Decides the order of the jobs and the faults; random unless given
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Inflict faults for at least this long, such as 90s or 5m; 30s unless --faults is given
    #[arg(long, value_name = "D", value_parser = crate::duration)]
    duration: Option<Duration>,
    /// Inflict at least this many faults
    #[arg(long, value_name = "N")]
    faults: Option<u64>,
    /// Jobs begun each second. A job is about three executions
    #[arg(long, value_name = "N", default_value_t = 6, value_parser = clap::value_parser!(u32).range(1..=1_000))]
    rate: u32,
    /// Keep the history and the logs even if the run passes
    #[arg(long)]
    keep: bool,
}

pub fn run(flags: &Flags) -> Result<bool> {
    let (seed, mut all_passed) = (flags.seed.unwrap_or_else(|| fastrand::u64(..1 << 32)), true);
    for store in &flags.store {
        println!("== {store}, seed {seed}");
        let dir = tempfile::Builder::new().prefix("ff-chaos-").tempdir()?;
        let history = dir.path().join("history.jsonl");
        let passed = record(flags, *store, seed, dir.path(), &history).and_then(|()| verdict::judge(&history));
        if flags.keep || !matches!(passed, Ok(true)) {
            println!("the history and the logs are in {}", dir.keep().display());
        }
        all_passed &= passed?;
    }
    Ok(all_passed)
}

fn record(flags: &Flags, store: StoreKind, seed: u64, dir: &Path, history: &Path) -> Result<()> {
    let mut fleet = Fleet::start(store, dir, Some(history))?;
    let recorder = fleet.recorder.clone();
    let start = fleet.runtime.block_on(fleet.doors[0].1.backend().read_events(&Cursor::default(), 1))?.cursor;
    let mut followed = Vec::new();
    for (name, client) in fleet.doors.clone() {
        followed.push(Arc::<AtomicUsize>::default());
        let (start, recorder, count) = (start.clone(), recorder.clone(), followed[followed.len() - 1].clone());
        fleet.runtime.spawn(async move {
            let Err(error) = follow(&name, &client, start, &recorder, &count).await;
            recorder.gave_up(format!("the subscriber on {name}"), error);
        });
    }
    let producer = Producer::start(&mut fleet, Mix::Everything, seed, flags.rate)?;
    inflict_faults(flags, seed, &mut fleet)?;

    let (calm, client) = (Instant::now(), fleet.doors[0].1.clone());
    let drain = async move {
        producer.stop().await?;
        audit::drained(&client).await
    };
    match fleet.finish(drain)?.transpose()? {
        Some(()) => println!("the work drained {:.1?} after the last fault", calm.elapsed()),
        None => recorder.gave_up("the run", format!("the work had not drained after {PATIENCE:?} of calm")),
    }

    let logged = fleet.runtime.block_on(async {
        let store = ff_sdk::open(&fleet.store.url).await?;
        audit::contents(&*store, &recorder).await?;
        audit::log(&*store, start, &recorder).await
    });
    let logged = logged.context("cannot read the store back")?;
    let caught_up = async move {
        while followed.iter().any(|count| count.load(Ordering::SeqCst) < logged) {
            pause(20).await;
        }
    };
    if fleet.finish(caught_up)?.is_none() {
        recorder.gave_up("a subscriber", "it never reached the end of the log");
    }
    for process in &fleet.processes {
        process.panic()?.into_iter().for_each(|panic| recorder.gave_up(&process.name, panic));
    }
    Ok(())
}

fn inflict_faults(flags: &Flags, seed: u64, fleet: &mut Fleet) -> Result<()> {
    let duration = flags.duration.unwrap_or(if flags.faults.is_some() { Duration::ZERO } else { DEFAULT_DURATION });
    let (mut faults, started, mut reported) = (Faults::new(seed), Instant::now(), 0);
    while started.elapsed() < duration || faults.struck < flags.faults.unwrap_or(0) {
        faults.advance(fleet)?;
        fleet.tend()?;
        if faults.struck >= reported + 100 {
            reported = faults.struck;
            eprintln!("{reported} faults in {:.0?}", started.elapsed());
        }
    }
    faults.heal(fleet)
}

async fn follow(
    name: &str,
    client: &Client,
    start: Cursor,
    recorder: &Recorder,
    count: &AtomicUsize,
) -> Result<std::convert::Infallible> {
    let mut events = insist(|| client.subscribe(None, Subscription::new().cursor(start.clone()))).await?;
    loop {
        let event = events.next().await.context("the feed ended")??;
        recorder.note(Record::Followed { reader: name.into(), seen_us: now_us(), event });
        count.fetch_add(1, Ordering::SeqCst);
    }
}

//! Measures how work and polling spread over a cluster: `cargo run -p ff-backend-valkey --example shards`.
//!
//! It counts calls and the servers' processor time, which mean the same however few cores the servers share.

use std::time::{Duration, Instant};

use ff_backend_valkey::{ValkeyBackend, connect};
use ff_core::{backend::*, *};
use ff_testkit::{Cluster, Options, Server, with_fresh_namespace};

const EXECUTIONS: usize = 50_000;
const BATCH: usize = 1_000;
const IDLE: Duration = Duration::from_secs(32);

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (single, cluster) = (Server::valkey(Options::new())?, Cluster::start(Options::new())?);
    let _replica = single.replica(Options::new())?;
    let (single, shards) = ((single.url(), std::slice::from_ref(&single)), (cluster.url(), &cluster.nodes[..3]));
    println!("| Primaries | Partitions | Quota | Calls per 1,000 | Time, all | Time, busiest | Idle calls a second |");
    println!("|---|---|---|---|---|---|---|");
    let mut baseline = None;
    for ((url, primaries), partitions, quota) in [
        (&single, 1, false),
        (&shards, 16, false),
        (&shards, 64, false),
        (&shards, 256, false),
        (&single, 1, true),
        (&shards, 16, true),
    ] {
        let backend =
            connect(&format!("{}&partitions={partitions}&timeout_ms=60000", with_fresh_namespace(url))).await?;
        backend.create_quota_policy(QuotaPolicy::new("quota").max_concurrent(1_000_000u32)).await?;
        let read = |names: &[&str]| primaries.iter().map(|primary| statistic(primary, names)).collect::<Vec<_>>();
        let (seconds, calls) = (|| read(&["used_cpu_sys:", "used_cpu_user:"]), || read(&["cmdstat_fcall:calls="]));
        let total = |values: &[f64]| values.iter().sum::<f64>();

        let (seconds_before, calls_before) = (seconds(), total(&calls()));
        run(&backend, quota.then(|| QuotaRef::new("quota"))).await?;
        let spent: Vec<_> = seconds().iter().zip(seconds_before).map(|(after, before)| after - before).collect();
        let per_thousand = (total(&calls()) - calls_before) * 1_000.0 / EXECUTIONS as f64;
        let baseline = *baseline.get_or_insert(total(&spent));
        let (all, busiest) = (total(&spent) / baseline, spent.iter().copied().fold(0.0, f64::max) / baseline);

        idle(&backend, Duration::from_secs(2)).await?;
        let calls_before = total(&calls());
        idle(&backend, IDLE).await?;
        let idle_calls = (total(&calls()) - calls_before) / IDLE.as_secs_f64();
        let (count, quota) = (primaries.len(), if quota { "one" } else { "none" });
        println!(
            "| {count} | {partitions} | {quota} | {per_thousand:.0} | {all:.2} | {busiest:.2} | {idle_calls:.1} |"
        );
    }
    Ok(())
}

/// Submits, claims and completes, a batch at a time.
async fn run(backend: &ValkeyBackend, quota: Option<QuotaRef>) -> Result<()> {
    let work = NewExecution::new("job").payload(vec![b'x'; 100]).quota(quota);
    for _ in 0..EXECUTIONS / BATCH {
        backend.create_executions(vec![work.clone(); BATCH]).await?;
    }
    let (request, mut left) = (ClaimRequest::new("default", "worker").max(BATCH as u32), EXECUTIONS);
    while left > 0 {
        let tasks = backend.claim_batch(&request, Duration::from_secs(60)).await?;
        assert!(!tasks.is_empty(), "{left} executions cannot be claimed");
        left -= tasks.len();
        let endings = tasks.into_iter().map(|task| Finish::new(task.handle, Ending::Complete(Bytes::new())));
        backend.finish_batch(endings.collect()).await?.into_iter().try_for_each(|answer| answer.map(drop))?;
    }
    Ok(())
}

/// Looks for work and runs maintenance once a poll, as an idle worker does.
async fn idle(backend: &ValkeyBackend, length: Duration) -> Result<()> {
    let started = Instant::now();
    while started.elapsed() < length {
        backend.try_claim(&ClaimRequest::new("default", "worker")).await?;
        backend.maintain().await?;
        tokio::time::sleep(Duration::from_millis(limits::POLL_MS)).await;
    }
    Ok(())
}

/// The sum of the numbers after these names in `INFO`.
fn statistic(server: &Server, names: &[&str]) -> f64 {
    let info = server.query(&["INFO", "all"]).expect("the server answers");
    let values = info.lines().filter_map(|line| names.iter().find_map(|name| line.strip_prefix(name)));
    values.filter_map(|value| value.split(',').next()?.parse::<f64>().ok()).sum()
}

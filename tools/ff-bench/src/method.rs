//! How the steps that every job queue can do are timed. The Rust peers compile this same file.
//!
//! A step is one process, given `ENGINE URL STEP COUNT PAYLOAD_BYTES`. It connects, prints `ready`, waits for a line
//! on its input, does the work, and prints its figures as a line of JSON.

use std::collections::BTreeMap;
use std::pin::Pin;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::sleep;

pub const BATCH: usize = 1_000;
pub const IN_FLIGHT: usize = 256;
pub const SAMPLE_GAP: Duration = Duration::from_millis(10);
const POLL: Duration = Duration::from_millis(2);
/// One of several workers cannot tell from its own count when all is done, so it asks the store after this long idle.
const SHARED_POLL: Duration = Duration::from_millis(25);

static HANDLED: AtomicUsize = AtomicUsize::new(0);
static STARTS: OnceLock<mpsc::UnboundedSender<Instant>> = OnceLock::new();

pub type Figures = BTreeMap<String, f64>;
/// A connected worker, which runs once polled and until dropped.
pub type Work = Pin<Box<dyn Future<Output = Result<()>> + Send>>;

pub struct Request {
    pub engine: String,
    pub url: String,
    pub step: String,
    pub count: usize,
    pub payload: Payload,
}

impl Request {
    pub fn parse(args: impl Iterator<Item = String>) -> Result<Self> {
        let Ok([engine, url, step, count, bytes]) = <[String; 5]>::try_from(args.collect::<Vec<_>>()) else {
            bail!("expected ENGINE URL STEP COUNT PAYLOAD_BYTES");
        };
        let text = "x".repeat(bytes.parse::<usize>()?.saturating_sub(r#"{"text":""}"#.len()));
        Ok(Self { engine, url, step, count: count.parse()?, payload: Payload { text } })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Payload {
    text: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Tuning {
    /// The engine's best settings for throughput.
    Throughput,
    /// At most [`IN_FLIGHT`] jobs taken from the store and not yet run.
    NoPrefetch,
    /// The engine's best settings for latency.
    Latency,
}

pub trait Queue: Clone + Send + Sync + 'static {
    fn submit_one(&self, payload: &Payload) -> impl Future<Output = Result<()>> + Send;

    async fn submit_batch(&self, payload: &Payload, count: usize) -> Result<()>;

    /// A worker whose handler decodes the payload and calls [`handled`].
    async fn worker(&self, tuning: Tuning) -> Result<Work>;

    /// Whether the store has recorded the end of all `count` jobs.
    async fn is_drained(&self, count: usize) -> Result<bool>;
}

/// All that a handler does.
pub fn handled() {
    HANDLED.fetch_add(1, Ordering::Relaxed);
    if let Some(starts) = STARTS.get() {
        let _ = starts.send(Instant::now());
    }
}

pub async fn run(queue: impl Queue, request: &Request) -> Result<Figures> {
    let Request { count, ref payload, .. } = *request;
    match request.step.as_str() {
        "submit" => timed(submit(&queue, payload, count)).await,
        "drain" => timed(beside(queue.worker(Tuning::Throughput).await?, drained(&queue, count))).await,
        "drain-256" => timed(beside(queue.worker(Tuning::NoPrefetch).await?, drained(&queue, count))).await,
        "drain-shared" => timed(beside(queue.worker(Tuning::Throughput).await?, all_drained(&queue, count))).await,
        "mixed" => timed(beside(queue.worker(Tuning::Throughput).await?, mixed(&queue, payload, count))).await,
        "pickup" => {
            let work = queue.worker(Tuning::Latency).await?;
            await_start()?;
            beside(work, time_to_handler(count, async |_| queue.submit_one(payload).await)).await
        }
        other => bail!("{} has no step {other:?}", request.engine),
    }
}

/// Prints the figures and ends the process, whose worker may still be running.
pub fn report(figures: &Figures) -> Result<()> {
    println!("{}", serde_json::to_string(figures)?);
    std::process::exit(0)
}

pub fn await_start() -> Result<()> {
    println!("ready");
    std::io::stdin().read_line(&mut String::new())?;
    Ok(())
}

pub async fn timed(work: impl Future<Output = Result<()>>) -> Result<Figures> {
    await_start()?;
    let start = Instant::now();
    work.await?;
    let mut figures = Figures::from([
        ("seconds".to_owned(), start.elapsed().as_secs_f64()),
        ("handled".to_owned(), HANDLED.load(Ordering::Relaxed) as f64),
    ]);
    figures.extend(peak_memory_mb(std::process::id()).map(|megabytes| ("rss_mb".to_owned(), megabytes)));
    Ok(figures)
}

/// Runs `measure` while the worker runs.
pub async fn beside<T>(work: Work, measure: impl Future<Output = Result<T>>) -> Result<T> {
    tokio::select! {
        ended = tokio::spawn(work) => bail!("the worker stopped early: {:?}", ended?),
        measured = measure => measured,
    }
}

pub async fn submit(queue: &impl Queue, payload: &Payload, count: usize) -> Result<()> {
    for sent in (0..count).step_by(BATCH) {
        queue.submit_batch(payload, BATCH.min(count - sent)).await?;
    }
    Ok(())
}

/// Waits for `count` handler calls and then for the store, so that asking it slows nothing.
pub async fn drained(queue: &impl Queue, count: usize) -> Result<()> {
    while HANDLED.load(Ordering::Relaxed) < count || !queue.is_drained(count).await? {
        sleep(POLL).await;
    }
    Ok(())
}

async fn all_drained(queue: &impl Queue, count: usize) -> Result<()> {
    loop {
        let before = HANDLED.load(Ordering::Relaxed);
        sleep(SHARED_POLL).await;
        if HANDLED.load(Ordering::Relaxed) == before && queue.is_drained(count).await? {
            return Ok(());
        }
    }
}

async fn mixed(queue: &impl Queue, payload: &Payload, count: usize) -> Result<()> {
    let mut producers = JoinSet::new();
    for first in 0..IN_FLIGHT {
        let (queue, payload) = (queue.clone(), payload.clone());
        producers.spawn(async move {
            for _ in (first..count).step_by(IN_FLIGHT) {
                queue.submit_one(&payload).await?;
            }
            anyhow::Ok(())
        });
    }
    producers.join_all().await.into_iter().collect::<Result<()>>()?;
    drained(queue, count).await
}

/// Samples the time from before `trigger` to the next handler call, with the worker idle in between.
pub async fn time_to_handler(samples: usize, trigger: impl AsyncFn(usize) -> Result<()>) -> Result<Figures> {
    let (sender, mut starts) = mpsc::unbounded_channel();
    ensure!(STARTS.set(sender).is_ok(), "a process measures latency once");
    sleep(Duration::from_millis(500)).await;
    let mut latencies = Vec::with_capacity(samples);
    for sample in 0..samples {
        let before = Instant::now();
        trigger(sample).await?;
        latencies.push(starts.recv().await.context("no handler is left")? - before);
        sleep(SAMPLE_GAP).await;
    }
    Ok(percentiles(latencies))
}

pub fn percentiles(mut latencies: Vec<Duration>) -> Figures {
    latencies.sort();
    let at = |percent: usize| latencies.get(latencies.len() * percent / 100).map(|time| time.as_secs_f64() * 1e3);
    [("p50_ms", 50), ("p99_ms", 99)]
        .into_iter()
        .filter_map(|(name, at_most)| Some((name.into(), at(at_most)?)))
        .collect()
}

/// Known on Linux only.
pub fn peak_memory_mb(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?;
    Some(kibibytes.parse::<f64>().ok()? * 1024.0 / 1e6)
}

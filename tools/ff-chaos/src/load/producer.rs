//! Starts jobs at a fixed rate.

use std::time::Duration;

use anyhow::{Context, Result};
use ff_chaos::history::{DIMENSION, Record, Recorder};
use ff_sdk::prelude::*;
use tokio::{
    sync::oneshot,
    task::{JoinHandle, JoinSet},
};

use super::{
    METER,
    handlers::work,
    insist,
    jobs::{CAP, Job, RATE},
    pause,
};
use crate::fleet::Fleet;

const SCHEDULE: &str = "often";
const TICK_MS: u64 = 500;
/// No job begins while this many seconds' worth have callers waiting, whose retries would swamp a store that is slow.
const WAITING_SECONDS: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mix {
    Everything,
    /// Without charges, whose keys a budget keeps for seven days whatever the retention.
    WithoutBudgets,
}

pub struct Producer {
    stop: oneshot::Sender<()>,
    running: JoinHandle<Result<u64>>,
}

impl Producer {
    pub fn start(fleet: &mut Fleet, mix: Mix, seed: u64, jobs_per_second: u32) -> Result<Self> {
        let doors: Vec<_> = fleet.doors.iter().map(|(_, client)| client.clone()).collect();
        let (client, recorder) = (doors[0].clone(), fleet.recorder.clone());
        let first_tick = fleet.finish(define(client.clone(), jobs_per_second))?.context("the set-up hung")??;
        let (stop, mut stopped) = oneshot::channel();
        let produce = async move {
            let (mut jobs, mut failures) = (JoinSet::new(), 0);
            let (mut random, mut kinds) = (fastrand::Rng::with_seed(seed), Vec::new());
            let mut beat = tokio::time::interval(Duration::from_secs(1) / jobs_per_second);
            for number in 0.. {
                tokio::select! {
                    _ = &mut stopped => break,
                    _ = beat.tick() => {}
                }
                while let Some(ended) = jobs.try_join_next() {
                    failures += u64::from(ended?);
                }
                if jobs.len() >= WAITING_SECONDS * jobs_per_second as usize {
                    continue;
                }
                // Shuffled rounds of every kind keep the load even.
                if kinds.is_empty() {
                    kinds.extend(0..Job::KINDS);
                    random.shuffle(&mut kinds);
                }
                let job = Job { number, mix, doors: doors.clone(), recorder: recorder.clone() };
                jobs.spawn(went_wrong(job, kinds.pop().unwrap_or_default()));
            }
            end_schedule(&client, &recorder, first_tick).await?;
            Ok(failures + jobs.join_all().await.into_iter().map(u64::from).sum::<u64>())
        };
        Ok(Self { stop, running: fleet.runtime.spawn(produce) })
    }

    /// Starts no more jobs, waits for the callers of those begun, and says how many of them gave up.
    pub async fn stop(self) -> Result<u64> {
        drop(self.stop);
        self.running.await?
    }
}

async fn went_wrong(job: Job, kind: u64) -> bool {
    let ended = job.run(kind).await;
    ended.inspect_err(|error| job.recorder.gave_up(format!("job {} of kind {kind}", job.number), error)).is_err()
}

/// Defines the quotas, the budget and the schedule, and returns the first tick.
async fn define(client: Client, jobs_per_second: u32) -> Result<Timestamp> {
    // Both hold each burst back, and keep up with the bursts' rate.
    let scale = jobs_per_second.div_ceil(10);
    client.put_quota(QuotaPolicy::new(CAP).max_concurrent(2 * scale).per_key(true)).await?;
    client.put_quota(QuotaPolicy::new(RATE).rate(Rate::new(4 * scale, 300))).await?;
    client.put_budget(Budget::new(METER, [(DIMENSION, Limit::new())])).await?;
    let schedule = Schedule::new(SCHEDULE, work("sum", 0)).every_ms(TICK_MS).catch_up(CatchUp::All(1_000));
    client.put_schedule(schedule).await?.due_at().context("the schedule has no next run")
}

/// Pauses the schedule once it has caught up, since no tick is owed for a pause.
async fn end_schedule(client: &Client, recorder: &Recorder, first: Timestamp) -> Result<()> {
    let until = Timestamp::host_now();
    while insist(|| client.schedule(SCHEDULE)).await?.due_at().is_some_and(|due| due <= until) {
        pause(50).await;
    }
    insist(|| client.pause_schedule(SCHEDULE)).await?;
    recorder.note(Record::Scheduled { first, every_ms: TICK_MS, until });
    Ok(())
}

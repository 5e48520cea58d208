//! FlowFabric's side of each step, written as any user of the SDK would.

mod backlogs;
mod crowd;
mod durable;
mod flows;
mod idle;
mod outbox;

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use ff_sdk::prelude::*;

use crate::method::{self, IN_FLIGHT, Payload, Queue, Request, Tuning, Work, handled};

pub const PREFETCH_VAR: &str = "FF_BENCH_PREFETCH";
const NOOP: &str = "noop";
const LANE: &str = "default";

#[tokio::main]
pub async fn main() -> Result<()> {
    let request = Request::parse(std::env::args().skip(1))?;
    if request.url.starts_with("postgres") {
        ff_sdk::migrate(&request.url).await?;
    }
    let ours = Ours::connect(&request).await?;
    let (count, payload) = (request.count, &request.payload);
    let figures = match request.step.as_str() {
        "chain" => flows::chain(&ours, payload, count).await,
        "fan-in" => flows::fan_in(&ours, payload, count).await,
        "flow-life" => flows::life(&ours, payload, count).await,
        "steps" => durable::steps(&ours, payload, count).await,
        "signal" => durable::signal(&ours, count).await,
        "suspend" => durable::suspend(&ours, count).await,
        "frames" => durable::frames(&ours, payload, count).await,
        "readers" => durable::readers(&ours, count).await,
        "submit-for-tenants" => backlogs::submit_for_tenants(&ours, payload, count).await,
        "hold-back" => backlogs::hold_back(&ours, payload, count).await,
        "claim" => backlogs::claim(&ours, payload, count).await,
        "drain-both-ends" => backlogs::drain_both_ends(&ours, count).await,
        "submit-crowd" => crowd::submit(&ours, payload, count).await,
        "run-crowd" => crowd::run(&ours).await,
        "upload-outbox" => outbox::upload(&ours, &request.url, payload, count).await,
        "idle" => idle::cost(&request.url, Duration::from_millis(count as u64)).await,
        _ => method::run(ours, &request).await,
    };
    method::report(&figures?)
}

#[derive(Clone)]
struct Ours {
    client: Client,
    prefetch: usize,
    /// What earlier steps completed.
    completed_before: usize,
}

impl Ours {
    async fn connect(request: &Request) -> Result<Self> {
        let Ok(prefetch) = std::env::var(PREFETCH_VAR) else { bail!("{PREFETCH_VAR} is not set") };
        let client = Client::connect(&request.url).await?;
        let mut ours = Self { client, prefetch: prefetch.parse()?, completed_before: 0 };
        ours.completed_before = ours.count(State::Completed).await?;
        Ok(ours)
    }

    fn tuned(&self, tuning: Tuning) -> Worker {
        let prefetch = if tuning == Tuning::Throughput { self.prefetch } else { 0 };
        Worker::new(self.client.clone()).concurrency(IN_FLIGHT).prefetch(prefetch)
    }

    async fn count(&self, state: State) -> Result<usize> {
        let lanes = self.client.backend().list_lanes(PageRequest::full(None)).await?.items;
        let count = |state| lanes.iter().filter_map(|lane| lane.counts.get(&state)).sum::<u64>() as usize;
        ensure!(count(State::Failed) == 0, "{} executions failed", count(State::Failed));
        Ok(count(state))
    }

    /// Asks the store seldom enough not to slow the work, so it suits only what takes seconds.
    async fn await_count(&self, state: State, count: usize) -> Result<()> {
        while self.count(state).await? < count {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        Ok(())
    }

    async fn submit_each(&self, count: usize, make: impl Fn(usize) -> Submit) -> Result<()> {
        for first in (0..count).step_by(method::BATCH) {
            self.client.submit_batch((first..count).take(method::BATCH).map(&make)).await?;
        }
        Ok(())
    }
}

fn noop(payload: &Payload) -> Result<Submit> {
    Ok(Submit::new(NOOP).json(payload)?)
}

fn running(worker: Worker) -> Work {
    Box::pin(async move { Ok(worker.run_until(std::future::pending::<()>()).await?) })
}

impl Queue for Ours {
    async fn submit_one(&self, payload: &Payload) -> Result<()> {
        self.client.submit(noop(payload)?).await?;
        Ok(())
    }

    async fn submit_batch(&self, payload: &Payload, count: usize) -> Result<()> {
        self.client.submit_batch((0..count).map(|_| noop(payload)).collect::<Result<Vec<_>>>()?).await?;
        Ok(())
    }

    async fn worker(&self, tuning: Tuning) -> Result<Work> {
        Ok(running(self.tuned(tuning).handle(NOOP, |_, _: Payload| async {
            handled();
            Ok(())
        })))
    }

    async fn is_drained(&self, count: usize) -> Result<bool> {
        Ok(self.count(State::Completed).await? >= self.completed_before + count)
    }
}

//! Steps that fill the store, and those that measure what a full store costs.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use ff_sdk::prelude::*;

use super::{LANE, NOOP, Ours, noop};
use crate::method::{Figures, Payload, Queue, Tuning, await_start, beside, drained, percentiles, submit, timed};
use crate::workloads::figures;

const TENANTS: usize = 1_000;
const QUOTA: &str = "tenants";

fn for_tenant(work: &Submit, index: usize) -> Submit {
    work.clone().quota_for(QUOTA, format!("tenant-{}", index % TENANTS))
}

fn claim_request() -> ClaimRequest {
    ClaimRequest::new(LANE, "bench").kinds(vec![NOOP.to_owned()])
}

pub async fn submit_for_tenants(ours: &Ours, payload: &Payload, count: usize) -> Result<Figures> {
    ours.client.put_quota(QuotaPolicy::new(QUOTA).per_key(true).max_concurrent(10u32)).await?;
    let work = noop(payload)?;
    timed(ours.submit_each(count, |index| for_tenant(&work, index))).await
}

/// Leaves half of `count` waiting for a spent rate, and half for a capability that no worker has.
pub async fn hold_back(ours: &Ours, payload: &Payload, count: usize) -> Result<Figures> {
    let once_an_hour = Rate::new(1u32, 3_600_000u64);
    ours.client.put_quota(QuotaPolicy::new(QUOTA).per_key(true).rate(once_an_hour)).await?;
    let work = noop(payload)?;
    timed(async {
        ours.submit_each(count / 2, |index| for_tenant(&work, index)).await?;
        ours.submit_each(count / 2, |_| work.clone().capability("gpu")).await?;
        let spend_the_rates = ours.tuned(Tuning::NoPrefetch).handle(NOOP, |_, _: Payload| async { Ok(()) });
        Ok(spend_the_rates.run_until_idle().await?)
    })
    .await
}

/// The time of one claim call, for work that is behind whatever the store already holds.
pub async fn claim(ours: &Ours, payload: &Payload, samples: usize) -> Result<Figures> {
    submit(ours, payload, samples).await?;
    await_start()?;
    let (request, mut latencies) = (claim_request(), Vec::with_capacity(samples));
    for _ in 0..samples {
        let start = Instant::now();
        let task = ours.client.claim(&request, Duration::ZERO).await?.pop().context("a claim found no work")?;
        latencies.push(start.elapsed());
        task.complete(&()).await?;
    }
    Ok(percentiles(latencies))
}

/// Drains `count`, timing the first and the last 21st: one has all the rest waiting, the other has it finished.
pub async fn drain_both_ends(ours: &Ours, count: usize) -> Result<Figures> {
    let part = count.div_ceil(21);
    let work = ours.worker(Tuning::Throughput).await?;
    await_start()?;
    let start = Instant::now();
    // The store acknowledges in batches, so each rate uses the count that was really reached.
    let reach = async |mark| {
        drained(ours, mark).await?;
        anyhow::Ok((ours.count(State::Completed).await? as f64, start.elapsed().as_secs_f64()))
    };
    beside(work, async {
        let (first, nearly, all) = (reach(part).await?, reach(count - part).await?, reach(count).await?);
        ensure!(all.0 > nearly.0, "the last part fitted in one batch; raise --scale or lower --prefetch");
        Ok(figures([
            ("drain_many_waiting_per_s", first.0 / first.1),
            ("drain_many_finished_per_s", (all.0 - nearly.0) / (all.1 - nearly.1)),
        ]))
    })
    .await
}

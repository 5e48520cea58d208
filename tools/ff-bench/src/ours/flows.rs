//! Steps that run flows.

use std::time::Instant;

use anyhow::{Result, ensure};
use ff_sdk::prelude::*;

use super::{Ours, noop};
use crate::method::{Figures, Payload, Queue, Tuning, await_start, beside, drained, timed};
use crate::workloads::figures;

pub async fn chain(ours: &Ours, payload: &Payload, length: usize) -> Result<Figures> {
    let work = noop(payload)?;
    let link = |at: usize| (at.to_string(), work.clone().after(at.checked_sub(1).map(|last| last.to_string())));
    ours.client.submit_flow(FlowBuilder::new().members((0..length).map(link))).await?;
    timed(beside(ours.worker(Tuning::NoPrefetch).await?, drained(ours, length))).await
}

pub async fn fan_in(ours: &Ours, payload: &Payload, width: usize) -> Result<Figures> {
    ours.client.submit_flow(funnel(&noop(payload)?, width)).await?;
    timed(beside(ours.worker(Tuning::NoPrefetch).await?, drained(ours, width + 1))).await
}

/// Seconds to submit and cancel one flow, and to run another like it.
pub async fn life(ours: &Ours, payload: &Payload, members: usize) -> Result<Figures> {
    let (client, graph) = (&ours.client, funnel(&noop(payload)?, members - 1));
    let (doomed, cancelled_before) = (graph.clone(), ours.count(State::Cancelled).await?);
    await_start()?;
    let start = Instant::now();
    let id = client.submit_flow(doomed).await?.id;
    let submit = start.elapsed();
    client.cancel_flow(id).await?;
    let cancel = start.elapsed() - submit;
    ensure!(ours.count(State::Cancelled).await? >= cancelled_before + members - 1, "members outlived the cancel");

    client.submit_flow(graph).await?;
    let start = Instant::now();
    beside(ours.worker(Tuning::Throughput).await?, drained(ours, members)).await?;
    let phases = [("submit", submit), ("cancel", cancel), ("run", start.elapsed())];
    Ok(figures(phases.map(|(phase, time)| (phase, time.as_secs_f64()))))
}

/// `width` members and one that joins them.
fn funnel(work: &Submit, width: usize) -> FlowBuilder {
    let names = (0..width).map(|at| at.to_string());
    FlowBuilder::new().members(names.clone().map(|name| (name, work.clone()))).member("join", work.clone().after(names))
}

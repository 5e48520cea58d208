//! Steps that exercise checkpoints, signals and output.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use ff_sdk::prelude::*;
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::{Ours, running};
use crate::method::{
    Figures, IN_FLIGHT, Payload, SAMPLE_GAP, Tuning, Work, await_start, beside, handled, percentiles, time_to_handler,
    timed,
};
use crate::report::median;
use crate::workloads::figures;

const GO: &str = "go";
const FRAMES_READ: usize = 50;

/// One execution with `count` steps, its resumption, and then many executions with a few each.
pub async fn steps(ours: &Ours, payload: &Payload, count: usize) -> Result<Figures> {
    let handler = |task: Task, (payload, count, pause): (Payload, usize, bool)| async move {
        let mut times = Vec::with_capacity(count);
        for step in 0..count {
            let start = Instant::now();
            task.step(step.to_string(), || async { Ok(payload.clone()) }).await?;
            times.push(start.elapsed().as_secs_f64() * 1e3);
        }
        if pause {
            // A step, so that the first run's times are kept, not those of the replay.
            times = task.step("times", || async { Ok(times) }).await?;
            task.wait_for_signal::<()>(GO).await?;
        }
        Ok(times)
    };
    let (client, work) = (&ours.client, |count, pause| Submit::new("steps").json(&(payload, count, pause)));
    await_start()?;
    beside(running(ours.tuned(Tuning::NoPrefetch).handle("steps", handler)), async {
        let id = client.submit(work(count, true)?).await?;
        ours.await_count(State::Suspended, 1).await?;
        let start = Instant::now();
        client.signal(id, Signal::named(GO)).await?;
        let times: Vec<f64> = client.result(id).await?;
        let resume = start.elapsed();

        let (few, start) = (count.div_ceil(25), Instant::now());
        client.submit_batch(vec![work(few, false)?; IN_FLIGHT]).await?;
        ours.await_count(State::Completed, 1 + IN_FLIGHT).await?;
        let tenth = count.div_ceil(10);
        Ok(figures([
            ("steps_in_parallel_per_s", (few * IN_FLIGHT) as f64 / start.elapsed().as_secs_f64()),
            ("steps_in_line_per_s", count as f64 * 1e3 / times.iter().sum::<f64>()),
            ("steps_last_to_first_ratio", median(&times[count - tenth..]) / median(&times[..tenth])),
            ("steps_resume_ms", resume.as_secs_f64() * 1e3),
        ]))
    })
    .await
}

fn waiting_worker(ours: &Ours) -> Work {
    running(ours.tuned(Tuning::NoPrefetch).handle("wait", |task: Task, (): ()| async move {
        task.wait_for_signal::<()>(GO).await?;
        handled();
        Ok(())
    }))
}

pub async fn signal(ours: &Ours, samples: usize) -> Result<Figures> {
    let waiting = ours.client.submit_all(vec![Submit::new("wait"); samples]).await?;
    await_start()?;
    beside(waiting_worker(ours), async {
        ours.await_count(State::Suspended, samples).await?;
        let wake =
            async |sample: usize| Ok(ours.client.signal(waiting[sample].id, Signal::named(GO)).await.map(drop)?);
        time_to_handler(samples, wake).await
    })
    .await
}

pub async fn suspend(ours: &Ours, count: usize) -> Result<Figures> {
    ours.submit_each(count, |_| Submit::new("wait")).await?;
    timed(beside(waiting_worker(ours), ours.await_count(State::Suspended, count))).await
}

pub async fn frames(ours: &Ours, payload: &Payload, count: usize) -> Result<Figures> {
    let worker = ours.tuned(Tuning::NoPrefetch).handle("frames", move |task: Task, payload: Payload| async move {
        let output = task.output();
        for _ in 0..count {
            output.json(&payload).await?;
        }
        output.flush().await
    });
    let id = ours.client.submit(Submit::new("frames").json(payload)?).await?;
    timed(beside(running(worker), async { Ok(ours.client.result(id).await?) })).await
}

/// The time from before a frame is written until each of `readers` has it. Frames carry the time they were written.
pub async fn readers(ours: &Ours, readers: usize) -> Result<Figures> {
    let epoch = Instant::now();
    let worker = ours.tuned(Tuning::NoPrefetch).handle("ticks", move |task: Task, (): ()| async move {
        sleep(Duration::from_secs(1)).await;
        for _ in 0..FRAMES_READ {
            task.output().json(&epoch.elapsed()).await?;
            sleep(5 * SAMPLE_GAP).await;
        }
        Ok(())
    });
    let id = ours.client.submit(Submit::new("ticks")).await?;
    await_start()?;
    let mut following = JoinSet::new();
    for _ in 0..readers {
        let mut output = ours.client.follow(id);
        following.spawn(async move {
            let mut latencies = Vec::with_capacity(FRAMES_READ);
            while let Some(event) = output.next().await {
                if let OutputEvent::Frame { frame, .. } = event? {
                    latencies.push(epoch.elapsed() - serde_json::from_slice::<Duration>(&frame.payload)?);
                }
            }
            ensure!(latencies.len() == FRAMES_READ, "a reader got {} of {FRAMES_READ} frames", latencies.len());
            Ok(latencies)
        });
    }
    let all = beside(running(worker), async { following.join_all().await.into_iter().collect::<Result<Vec<_>>>() });
    Ok(percentiles(all.await?.concat()))
}

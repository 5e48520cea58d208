//! Handlers as a user of the SDK would write them. Each marks what it writes.

use std::time::Duration;

use ff_chaos::history::{Answer, DIMENSION, LEASE_MS, Mark, MarkedFrame, Record, Recorder};
use ff_sdk::prelude::*;

use super::{LANES, METER, TOKEN_CHANNEL, pause};

pub(super) fn worker(client: Client, recorder: Recorder, lease_ms: u64) -> Worker {
    Worker::new(client)
        .lanes(LANES)
        .concurrency(8)
        .prefetch(2)
        .lease(Duration::from_millis(lease_ms))
        .grace(Duration::from_millis(200))
        .handle("sum", sum)
        .handle("slow", slow)
        .handle("flaky", flaky)
        .handle("broken", broken)
        .handle("parent", parent)
        .handle("approval", approval)
        .handle("unanswered", unanswered)
        .handle("saga", move |task, charged| saga(task, charged, recorder.clone()))
}

/// Work that crashes cannot exhaust, and that a single failure of the engine's making would end.
pub(super) fn work(kind: &str, input: u64) -> Submit {
    Submit::new(kind).lane(LANES[0]).bytes(input.to_string()).max_attempts(1).max_reclaims(1_000)
}

fn mark(task: &Task) -> Mark {
    Mark { attempt: task.attempt(), run: fastrand::u64(..) }
}

fn answer(task: &Task, value: u64) -> TaskResult<Answer> {
    Ok(Answer { mark: mark(task), value })
}

/// Its input plus the values of its completed upstream members.
async fn sum(task: Task, own: u64) -> TaskResult<Answer> {
    pause(fastrand::u64(..80)).await;
    let mut total = own;
    if task.flow_id().is_some() {
        total += task.upstreams().await?.completed::<Answer>()?.iter().map(|(_, answer)| answer.value).sum::<u64>();
    }
    answer(&task, total)
}

/// Needs its lease renewed.
async fn slow(task: Task, value: u64) -> TaskResult<Answer> {
    task.progress(0, "begun").await?;
    pause(LEASE_MS * 5 / 4).await;
    answer(&task, value)
}

async fn flaky(task: Task, value: u64) -> TaskResult<Answer> {
    if task.attempt() == 0 { Err("the first attempt fails".into()) } else { answer(&task, value) }
}

async fn broken(task: Task, value: u64) -> TaskResult<Answer> {
    if task.tags().contains_key("mended") { answer(&task, value) } else { Err(TaskError::permanent("not mended")) }
}

/// Spawns `count` children, each worth 1.
async fn parent(task: Task, count: u64) -> TaskResult<Answer> {
    let children = task.children("spawn", (0..count).map(|n| (format!("child {n}"), work("sum", 1)))).await?;
    answer(&task, children.all::<Answer>()?.iter().map(|answer| answer.value).sum())
}

/// Takes one signal by token and two by id. A signal delivered twice would take the place of the next.
async fn approval(task: Task, _: u64) -> TaskResult<Answer> {
    task.step("ask", || async {
        let mail = task.output().channel(TOKEN_CHANNEL);
        mail.write(task.signal_token("link").await?).await?;
        mail.flush().await
    })
    .await?;
    let mut digits: u64 = task.wait_for_signal("link").await?;
    for step in ["first", "second"] {
        digits = 10 * digits + task.wait_for_signal::<u64>("digit").step(step).await?;
    }
    answer(&task, digits)
}

/// Runs for a moment and then waits in vain: until it is cancelled or, unless `expires_ms` is 0, for that long.
async fn unanswered(task: Task, expires_ms: u64) -> TaskResult {
    pause(fastrand::u64(..300)).await;
    match (task.wait_for_signal("never"), expires_ms) {
        (wait, 0) => wait.await,
        (wait, ms) => wait.timeout(Duration::from_millis(ms)).on_timeout(OnTimeout::Expire).await,
    }
}

/// Steps, output, a sleep and, unless `charged` is 0, a charge that every run repeats.
async fn saga(task: Task, charged: u64, recorder: Recorder) -> TaskResult<Answer> {
    let (id, own, output) = (task.id(), mark(&task), task.output());
    for (step, index) in ["reserve", "pay", "ship"].into_iter().zip(0..) {
        let body = || async {
            recorder.note(Record::StepRan { id, step: step.into(), attempt: own.attempt });
            pause(fastrand::u64(..60)).await;
            Ok(own)
        };
        let mark = task.step(step, body).await?;
        recorder.note(Record::StepStored { id, step: step.into(), mark });
        let frame = MarkedFrame { mark: own, index };
        output.json(&frame).await?;
        output.flush().await?;
        recorder.note(Record::FrameStored { id, frame });
        if index == 0 && charged != 0 {
            recorder.note(Record::Charge { id, budget: METER.into(), acknowledged: false });
            task.report_usage("call", [(DIMENSION, 1)]).await?;
            recorder.note(Record::Charge { id, budget: METER.into(), acknowledged: true });
        } else if index == 1 {
            task.sleep("rest", Duration::from_millis(200)).await?;
        }
    }
    answer(&task, charged)
}

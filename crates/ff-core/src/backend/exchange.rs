//! An answer for each item, from a backend that has only the single operations or refuses a batch whole.

use std::collections::HashSet;

use futures_util::future::join_all;

use super::EngineBackend;
use crate::{
    EngineError, Exchange, Exchanged, LeasedWrite, NewFrames, NewStep, NewWait, Result, StepValue, Suspension, WaitFor,
    Waited,
};

/// It takes several calls, ignores the claim's key and brings no first steps.
pub async fn exchange_by_single_operations<'a>(
    backend: &'a (impl EngineBackend + ?Sized),
    exchange: &'a Exchange,
) -> Exchanged {
    let Exchange { steps, frames, renewals, waits, endings, claim, .. } = exchange;
    let record = |step: &'a NewStep| backend.record_step(&step.handle, &step.name, step.envelope.clone());
    let append = |new: &'a NewFrames| backend.append_frames(&new.handle, new.batch.clone());
    Exchanged {
        // Renewals go first, so that no slow item holds them up. They change nothing that the others depend on.
        renewals: bisect(renewals, |handles| backend.renew_batch(handles)).await,
        steps: each(steps, steps.iter().map(record).collect()).await,
        frames: each(frames, frames.iter().map(append).collect()).await,
        waits: each(waits, waits.iter().map(|new| wait(backend, new)).collect()).await,
        endings: bisect(endings, |endings| backend.finish_batch(endings.to_vec())).await,
        claim: match claim {
            Some(request) => Some(backend.try_claim(request).await),
            None => None,
        },
    }
}

/// Makes the calls together, or in turn if two of `items` are under one lease.
async fn each<F: Future>(items: &[impl LeasedWrite], calls: Vec<F>) -> Vec<F::Output> {
    if items.iter().map(|item| item.handle().as_bytes()).collect::<HashSet<_>>().len() == items.len() {
        return join_all(calls).await;
    }
    let mut answers = Vec::with_capacity(calls.len());
    for call in calls {
        answers.push(call.await);
    }
    answers
}

/// An answer for each item. A batch that is refused whole is halved until the items at fault stand alone.
pub async fn bisect<'a, I, T, F>(batch: &'a [I], call: impl Fn(&'a [I]) -> F) -> Vec<Result<T>>
where
    F: Future<Output = Result<Vec<Result<T>>>>,
{
    let (mut answers, mut parts) = (Vec::with_capacity(batch.len()), vec![batch]);
    while let Some(part) = parts.pop().filter(|part| !part.is_empty()) {
        let error = match call(part).await {
            Ok(part_answers) if part_answers.len() == part.len() => {
                answers.extend(part_answers);
                continue;
            }
            Ok(_) => EngineError::corruption("the store did not answer each item of a batch"),
            Err(error) => error,
        };
        if part.len() > 1 && !error.is_retryable() {
            let (first, second) = part.split_at(part.len() / 2);
            parts.extend([second, first]);
        } else {
            answers.extend(part.iter().map(|_| Err(error.clone())));
        }
    }
    answers
}

async fn wait(backend: &(impl EngineBackend + ?Sized), new: &NewWait) -> Result<Waited> {
    fn waited<H, T>(outcome: Suspension<H, T>, value: fn(T) -> StepValue) -> Waited {
        match outcome {
            Suspension::Suspended(_) => Suspension::Suspended(()),
            Suspension::AlreadySatisfied(found) => Suspension::AlreadySatisfied(value(found)),
        }
    }
    Ok(match &new.until {
        WaitFor::Condition(wait) => waited(backend.suspend(&new.handle, wait.clone()).await?, StepValue::Wait),
        WaitFor::Children(spawn) => {
            waited(backend.wait_children(&new.handle, spawn.clone()).await?, StepValue::Children)
        }
    })
}

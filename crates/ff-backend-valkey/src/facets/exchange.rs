//! The exchange: each partition gets its own items, and the claim goes with those of the first that it visits.

use std::{cmp::Reverse, collections::BTreeMap};

use ff_core::{
    Appended, Claimed, Claims, Exchange, Exchanged, Fence, Finished, LeasedWrite, Renewed, Result, StepValue, Suspend,
    Suspension, Timestamp, WaitFor, Waited,
};
use futures_util::future::{join, join_all};

use super::{
    availability::too_slow,
    claiming::Claim,
    writes::{Batch, Item, Write},
};
use crate::{
    ValkeyBackend,
    stored::state_of,
    wire::{Document, Reply, unexpected},
};

/// The items of an exchange, sorted into calls.
#[derive(Default)]
struct Sorted<'a> {
    /// By partition, in the order in which they must be sent.
    batches: BTreeMap<u16, Vec<Batch<'a>>>,
    /// By place. Until the calls are made, only the items that are not valid have one.
    answers: Vec<Option<Result<(Fence, Reply)>>>,
}

impl<'a> Sorted<'a> {
    fn add<W: LeasedWrite>(
        &mut self,
        backend: &ValkeyBackend,
        list: &'a [W],
        check: fn(Fence, &'a W) -> Result<Write<'a>>,
    ) {
        for given in list {
            let added = backend.fenced(given.handle()).and_then(|(partition, fence)| {
                let item = Item::new(self.answers.len(), fence, check(fence, given)?, given.bytes());
                Batch::add(self.batches.entry(partition).or_default(), partition, item);
                Ok(())
            });
            self.answers.push(added.err().map(Err));
        }
    }

    /// The partitions whose items may release work, those with the most such items first.
    fn releasing(&self) -> Vec<u16> {
        let count = |batches: &[Batch<'_>]| {
            batches.iter().flat_map(|batch| &batch.items).filter(|item| item.may_release()).count()
        };
        let mut counts: Vec<_> = self.batches.iter().map(|(partition, batches)| (count(batches), *partition)).collect();
        counts.sort_by_key(|(count, _)| Reverse(*count));
        counts.into_iter().filter(|(count, _)| *count > 0).map(|(_, partition)| partition).collect()
    }
}

impl ValkeyBackend {
    pub(super) async fn exchange_all(&self, exchange: &Exchange) -> Result<Exchanged> {
        exchange.validate()?;
        let mut sorted = Sorted::default();
        sorted.add(self, &exchange.steps, |_, step| step.validate().map(|()| Write::Step(step)));
        sorted.add(self, &exchange.frames, |_, new| Write::frames(&new.batch));
        sorted.add(self, &exchange.renewals, |_, _| Ok(Write::Renewal));
        sorted.add(self, &exchange.waits, |fence, wait| Write::wait(fence, &wait.until));
        sorted.add(self, &exchange.endings, |_, finish| Write::ending(finish.ending.clone()));
        for partition in self.slow_partitions(sorted.batches.keys().copied()) {
            sorted.batches.entry(partition).or_default().iter_mut().for_each(|batch| batch.fail(&too_slow(partition)));
        }

        let mut whole = Exchanged::default();
        let (key, with_steps) = (exchange.claim_key, !exchange.without_steps);
        match exchange.claim.as_ref().map(|request| Claim::new(self, request, key, with_steps)) {
            Some(Ok(claim)) => whole.claim = Some(self.write_and_claim(&mut sorted, claim).await),
            refused => {
                whole.claim = refused.and_then(Result::err).map(Err);
                self.write_all(&mut sorted).await;
            }
        }

        let Sorted { batches, mut answers } = sorted;
        let batches = Vec::from_iter(batches.into_values().flatten());
        let is_all_lost = batches.iter().all(|batch| batch.failure.is_some()) && !matches!(whole.claim, Some(Ok(_)));
        if let Some(error) = batches.first().and_then(|batch| batch.failure.as_ref()).filter(|_| is_all_lost) {
            return Err(error.clone());
        }
        for item in batches.into_iter().flat_map(|batch| batch.items) {
            answers[item.place] = item.answer.map(|answer| answer.map(|reply| (item.fence, reply)));
        }
        let mut answers = answers.into_iter().flatten();
        let mut next = || answers.next().unwrap_or_else(|| Err(unexpected("an answer for each item")));
        whole.steps = exchange.steps.iter().map(|_| next().map(drop)).collect();
        whole.frames = exchange.frames.iter().map(|_| appended(next()?.1)).collect();
        whole.renewals = exchange.renewals.iter().map(|_| next().and_then(renewed)).collect();
        whole.waits = exchange.waits.iter().map(|wait| waited(next()?.1, &wait.until)).collect();
        whole.endings = exchange.endings.iter().map(|_| finished(next()?.1)).collect();
        Ok(whole)
    }

    /// An exchange of one wait, for a caller that has a fence and no handle.
    pub(super) async fn suspend_at(&self, fence: Fence, wait: Suspend) -> Result<Waited> {
        let (until, mut batches) = (WaitFor::Condition(wait), Vec::new());
        let item = Item::new(0, fence, Write::wait(fence, &until)?, 0);
        Batch::add(&mut batches, self.at(fence.execution_id.slot()), item);
        self.write_in_order(&mut batches).await;
        let answers = batches.into_iter().flat_map(|batch| batch.items).filter_map(|item| item.answer);
        waited(ff_core::only_answer(answers)?, &until)
    }

    /// Writes everything but the last batch of the partition that the claim visits first. The claim takes that along.
    async fn write_and_claim(&self, sorted: &mut Sorted<'_>, claim: Claim<'_, Claimed>) -> Result<Claims> {
        let proposed = claim.propose(sorted.releasing()).await;
        let first = proposed.partitions.first().and_then(|partition| sorted.batches.get_mut(partition));
        let mut last = first.and_then(|batches| batches.pop_if(|batch| !batch.has_patches)).unwrap_or_default();
        let (plan, ()) = join(claim.fix(proposed), self.write_all(sorted)).await;
        let earlier = sorted.batches.get(&last.partition).and_then(|batches| batches.last());
        if let Some(error) = earlier.and_then(|batch| batch.failure.as_ref()) {
            last.fail(error);
        }
        let claimed = claim.run(plan, &mut last).await;
        if !last.items.is_empty() {
            sorted.batches.entry(last.partition).or_default().push(last);
        }
        claimed.map(|(tasks, again)| Claims::new().tasks(tasks).again(again))
    }

    async fn write_all(&self, sorted: &mut Sorted<'_>) {
        join_all(Vec::from_iter(sorted.batches.values_mut().map(|batches| self.write_in_order(batches)))).await;
    }

    /// After a call has failed the rest are not sent, or an ending could overtake a step of its own execution.
    async fn write_in_order(&self, batches: &mut [Batch<'_>]) {
        let mut failure = None;
        for batch in batches {
            match &failure {
                Some(error) => batch.fail(error),
                None => {
                    batch.write(self).await;
                    failure = batch.failure.clone();
                }
            }
        }
    }
}

fn appended(reply: Reply) -> Result<Appended> {
    reply.read().map(|(last, durable): (u64, u64)| Appended::new(last, durable))
}

fn renewed((fence, reply): (Fence, Reply)) -> Result<Renewed> {
    Ok(Renewed::new(reply.read::<Timestamp>()?, fence.lease_epoch))
}

fn waited(reply: Reply, until: &WaitFor) -> Result<Waited> {
    Ok(match until {
        _ if reply.is_nothing() => Suspension::Suspended(()),
        WaitFor::Condition(_) => Suspension::AlreadySatisfied(StepValue::Wait(reply.read()?)),
        WaitFor::Children(_) => Suspension::AlreadySatisfied(StepValue::Children(reply.read::<Document<_>>()?.0)),
    })
}

/// Lua answers with the state's code, plus 16 times when the execution is due.
fn finished(reply: Reply) -> Result<Finished> {
    let packed: u64 = reply.read()?;
    let state = state_of((packed % 16) as u8).ok_or_else(|| unexpected("a state"))?;
    Ok(Finished::new(state).run_at((packed >= 16).then(|| Timestamp::from_millis((packed / 16) as i64))))
}

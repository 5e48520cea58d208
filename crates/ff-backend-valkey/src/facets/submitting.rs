//! Submitting a batch, with one call in each of its partitions.

use ff_core::{ExecutionId, NewExecution, Placement, Result, Submitted};
use futures_util::future::join_all;

use super::availability::too_slow;
use crate::{
    ValkeyBackend,
    call::{Call, Groups},
    wire::{Submission, Table, unexpected},
};

type Item<'a> = (ExecutionId, &'a NewExecution);

impl ValkeyBackend {
    /// Writes nothing if a partition of the batch is known to be down.
    pub(super) async fn submit_together(&self, mut batch: Vec<NewExecution>) -> Result<Vec<Submitted>> {
        let ids = self.place(&mut batch).await?;
        let groups = self.group(&ids, &batch);
        let reached = join_all(groups.keys().map(|partition| self.reach_for_submission(*partition))).await;
        reached.into_iter().collect::<Result<()>>()?;
        let mut submitted: Vec<_> = ids.iter().map(|id| Submitted::new(*id, false)).collect();
        let answers = self.submit_groups(&groups).await?;
        let some_stored = answers.iter().any(Result::is_ok);
        for (answer, (places, _)) in answers.into_iter().zip(groups.values()) {
            match answer {
                Ok(answers) => places.iter().zip(answers).for_each(|(place, answer)| submitted[*place] = answer),
                Err(error) if some_stored && error.is_retryable() => return Err(error.with_may_have_stored(ids)),
                Err(error) => return Err(error),
            }
        }
        Ok(submitted)
    }

    /// Gives each item its own partition's answer.
    pub(super) async fn submit_apart(&self, mut batch: Vec<NewExecution>) -> Result<Vec<Result<Submitted>>> {
        let ids = self.place(&mut batch).await?;
        let mut groups = self.group(&ids, &batch);
        let (slow, is_one_call) = (self.slow_partitions(groups.keys().copied()), groups.len() == 1);
        let reach = |partition: u16| {
            let is_slow = slow.contains(&partition);
            async move { if is_slow { Err(too_slow(partition)) } else { self.reach_for_submission(partition).await } }
        };
        let mut reached = join_all(groups.keys().copied().map(reach)).await.into_iter();
        let mut submitted: Vec<_> = ids.iter().map(|id| Ok(Submitted::new(*id, false))).collect();
        groups.retain(|_, (places, _)| {
            let Some(Err(error)) = reached.next() else { return true };
            places.iter().for_each(|place| submitted[*place] = Err(error.clone()));
            false
        });
        for (answer, (places, _)) in self.submit_groups(&groups).await?.into_iter().zip(groups.values()) {
            match answer {
                Ok(answers) => places.iter().zip(answers).for_each(|(place, answer)| submitted[*place] = Ok(answer)),
                // One item may be at fault, which the caller finds by splitting the batch.
                Err(error) if is_one_call => return Err(error),
                Err(error) => places.iter().for_each(|place| submitted[*place] = Err(error.clone())),
            }
        }
        Ok(submitted)
    }

    /// Checks a batch and returns its ids, making those that are missing.
    async fn place(&self, batch: &mut [NewExecution]) -> Result<Vec<ExecutionId>> {
        if batch.iter().any(|new| new.id.is_none()) {
            let placement = Placement::of(self).await;
            batch.iter_mut().for_each(|new| _ = placement.execution(new));
        }
        NewExecution::prepare_batch(batch)
    }

    fn group<'a>(&self, ids: &[ExecutionId], batch: &'a [NewExecution]) -> Groups<Item<'a>> {
        self.by_partition(ids.iter().copied().zip(batch).enumerate().map(|(place, item)| (place, item.0.slot(), item)))
    }

    /// Each group's answers. The outer error comes before any write.
    async fn submit_groups(&self, groups: &Groups<Item<'_>>) -> Result<Vec<Result<Vec<Submitted>>>> {
        if let Some(first) = groups.keys().next().filter(|_| groups.len() > 1) {
            let mut limited = Submission::default();
            for (_, new) in groups.values().flat_map(|(_, group)| group) {
                if new.quota.is_some() || new.budget.is_some() {
                    limited.spec_number(&(*new).into());
                }
            }
            if !limited.specs.is_empty() {
                self.read::<()>(*first, "check_limits", (limited.specs,)).await?;
            }
        }
        let calls: Vec<_> = groups.iter().map(|(partition, (_, group))| self.submit_group(*partition, group)).collect();
        Ok(join_all(calls).await)
    }

    async fn submit_group(&self, partition: u16, group: &[Item<'_>]) -> Result<Vec<Submitted>> {
        let mut submission = Submission::default();
        group.iter().for_each(|(id, new)| submission.add(*id, new, Table::default()));
        let call = Call::write("create_executions", (submission.specs, submission.items)).with(submission.blobs);
        let mut submitted: Vec<_> = group.iter().map(|(id, _)| Submitted::new(*id, false)).collect();
        for (index, first, other_kind) in
            self.run(partition, &call).await?.value.read::<Vec<(usize, ExecutionId, bool)>>()?
        {
            *submitted.get_mut(index).ok_or_else(|| unexpected("a place in the batch"))? =
                Submitted::new(first, true).other_kind(other_kind);
        }
        Ok(submitted)
    }
}

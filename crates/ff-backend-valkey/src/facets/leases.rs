use async_trait::async_trait;
use ff_core::{
    Bytes, ClaimRequest, Claims, Ending, ExecutionId, Fence, Finish, Finished, Handle, NewExecution, Progress, Renewed,
    Result, Submitted, Timestamp, When, WorkerProfile, backend::Leases, limits,
};
use futures_util::future::join_all;

use super::claiming::{Taker, Tasks};
use crate::{
    ValkeyBackend,
    call::{Call, refusal},
    stored::state_of,
    wire::{Blobs, List, Reply, Submission, Table, unexpected},
};

#[async_trait]
impl Leases for ValkeyBackend {
    async fn create_executions(&self, mut batch: Vec<NewExecution>) -> Result<Vec<Submitted>> {
        let ids = NewExecution::prepare_batch(&mut batch)?;
        let groups =
            self.by_partition(ids.iter().zip(&batch).enumerate().map(|(place, item)| (place, item.0.slot(), item)));
        if let Some(first) = groups.keys().next().filter(|_| groups.len() > 1) {
            let mut limited = Submission::default();
            for new in batch.iter().filter(|new| new.quota.is_some() || new.budget.is_some()) {
                limited.spec_number(new);
            }
            if !limited.specs.is_empty() {
                self.read::<()>(*first, "check_limits", (limited.specs,)).await?;
            }
        }
        let mut calls = Vec::new();
        for (partition, (_, group)) in &groups {
            let mut submission = Submission::default();
            group.iter().for_each(|(id, new)| submission.add(**id, new, Table::default()));
            let call = Call::write("create_executions", (submission.specs, submission.items)).with(submission.blobs);
            calls.push(async move { self.run(*partition, &call).await });
        }
        let mut submitted: Vec<_> = ids.iter().map(|id| Submitted::new(*id, false)).collect();
        for (answer, (places, _)) in join_all(calls).await.into_iter().zip(groups.values()) {
            for (index, first) in answer?.value.read::<Vec<(usize, ExecutionId)>>()? {
                submitted[*places.get(index).ok_or_else(|| unexpected("a place in the batch"))?] =
                    Submitted::new(first, true);
            }
        }
        Ok(submitted)
    }

    async fn try_claim(&self, request: &ClaimRequest) -> Result<Claims> {
        request.validate()?;
        let read = |reply: Reply| Ok(reply.read::<Tasks>()?.0);
        let (tasks, again) =
            self.take(request, &Taker { function: "claim", read, size: |task| task.payload.len() }).await?;
        Ok(Claims::new().tasks(tasks).again(again))
    }

    async fn renew_batch(&self, handles: &[Handle]) -> Result<Vec<Result<Renewed>>> {
        limits::check_size("leases in the batch", handles.len(), limits::BATCH)?;
        let items = handles.iter().map(|handle| Ok((self.fenced(handle)?.1, ()))).collect();
        let renewed = |fence: Fence, ms: u64| Ok(Renewed::new(Timestamp::from_millis(ms as i64), fence.lease_epoch));
        self.under_leases("renew", items, |list, _, fence, ()| list.push(fence), renewed).await
    }

    async fn finish_batch(&self, batch: Vec<Finish>) -> Result<Vec<Result<Finished>>> {
        limits::check_size("leases in the batch", batch.len(), limits::BATCH)?;
        let prepare = |Finish { handle, mut ending, .. }| {
            let (_, fence) = self.fenced(&handle)?;
            ending.prepare().map(|()| (fence, ending))
        };
        let finished = |_, packed: u64| {
            let state = state_of((packed % 16) as u8).ok_or_else(|| unexpected("a state"))?;
            Ok(Finished::new(state).run_at((packed >= 16).then(|| Timestamp::from_millis((packed / 16) as i64))))
        };
        self.under_leases("finish", batch.into_iter().map(prepare).collect(), pack_ending, finished).await
    }

    async fn progress(&self, handle: &Handle, progress: Progress) -> Result<()> {
        progress.validate()?;
        let (partition, fence) = self.fenced(handle)?;
        self.write(partition, "progress", (fence, progress_fields(&progress))).await
    }

    async fn register_worker(&self, profile: WorkerProfile) -> Result<()> {
        profile.validate()?;
        let profile = Table::default()
            .with("id", profile.id)
            .with("lanes", profile.lanes)
            .with("kinds", profile.kinds)
            .with("capabilities", profile.capabilities)
            .with("concurrency", profile.concurrency)
            .with("ttl_ms", profile.ttl_ms);
        self.everywhere::<()>(Call::write("register_worker", (profile,))).await.map(drop)
    }

    async fn deregister_worker(&self, worker: &str) -> Result<()> {
        limits::check_name("worker", worker)?;
        self.everywhere::<()>(Call::write("deregister_worker", (worker,))).await.map(drop)
    }
}

pub(crate) fn progress_fields(progress: &Progress) -> Table {
    Table::default().with("percent", progress.percent.map(u32::from)).with("message", &progress.message)
}

fn pack_ending(list: &mut List, blobs: &mut Blobs, fence: Fence, ending: &Ending) {
    let Fence { execution_id: id, attempt_id: attempt, lease_id: lease, lease_epoch: epoch, .. } = fence;
    let digest = ending.digest();
    match ending {
        Ending::Complete(result) => list.push((id, attempt, lease, epoch, digest, "complete", blobs.add(result))),
        Ending::Fail { failure, retry_after_ms } => {
            let failure = (&failure.message, failure.class.as_str());
            list.push((id, attempt, lease, epoch, digest, "fail", failure, retry_after_ms));
        }
        Ending::Cancel(reason) => list.push((id, attempt, lease, epoch, digest, "cancel", reason)),
        Ending::Delay(When::AfterMs(ms)) => list.push((id, attempt, lease, epoch, digest, "delay", false, ms)),
        Ending::Delay(at) => list.push((id, attempt, lease, epoch, digest, "delay", at.resolve(Timestamp::default()))),
        Ending::Release => list.push((id, attempt, lease, epoch, digest, "release")),
    }
}

impl ValkeyBackend {
    /// Makes one call in each partition of a batch. Lua answers each item with a number or an error.
    async fn under_leases<I, T>(
        &self,
        function: &'static str,
        items: Vec<Result<(Fence, I)>>,
        pack: fn(&mut List, &mut Blobs, Fence, &I),
        read: fn(Fence, u64) -> Result<T>,
    ) -> Result<Vec<Result<T>>> {
        let sound = items.iter().enumerate().filter_map(|(place, item)| Some((place, item.as_ref().ok()?)));
        let groups = self.by_partition(sound.map(|(place, item)| (place, item.0.execution_id.slot(), item)));
        let mut calls = Vec::new();
        for (partition, (_, group)) in &groups {
            let (mut list, mut blobs) = (List::default(), Blobs::default());
            group.iter().for_each(|(fence, item)| pack(&mut list, &mut blobs, *fence, item));
            let call = Call::write(function, (list,)).with(blobs);
            calls.push(async move { self.run(*partition, &call).await?.value.read::<Vec<Reply>>() });
        }
        let replies = join_all(calls).await;
        if let Some(Err(error)) = replies.first().filter(|_| replies.iter().all(Result::is_err)) {
            return Err(error.clone());
        }
        let mut answers: Vec<_> = items.iter().map(|item| item.as_ref().err().cloned().map(Err)).collect();
        for (reply, (places, group)) in replies.into_iter().zip(groups.values()) {
            match reply {
                Ok(replies) => {
                    for ((reply, place), (fence, _)) in replies.into_iter().zip(places).zip(group) {
                        answers[*place] = Some(number_or_error(reply).and_then(|number| read(*fence, number)));
                    }
                }
                Err(error) => places.iter().for_each(|place| answers[*place] = Some(Err(error.clone()))),
            }
        }
        answers.into_iter().map(|answer| answer.ok_or_else(|| unexpected("an answer for each lease"))).collect()
    }
}

fn number_or_error(reply: Reply) -> Result<u64> {
    if reply.is_number() {
        return reply.read();
    }
    let (code, message): (String, Bytes) = reply.read()?;
    Err(refusal(&code, message))
}

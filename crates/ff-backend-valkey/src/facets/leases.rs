use async_trait::async_trait;
use ff_core::{
    Bytes, ClaimRequest, Claims, Ending, Fence, Finish, Finished, Handle, NewExecution, Progress, Renewed, Result,
    Submitted, Timestamp, When, WorkerProfile, backend::Leases, limits,
};
use futures_util::future::join_all;

use super::{
    availability::too_slow,
    claiming::{Taker, Tasks},
};
use crate::{
    ValkeyBackend,
    call::{Call, refusal},
    stored::state_of,
    wire::{Blobs, List, Raw, Reply, Table, unexpected},
};

/// The leases that one call renews or ends, so that it holds the server only briefly. Each has its own answer anyway.
const LEASES_AT_ONCE: usize = 512;

#[async_trait]
impl Leases for ValkeyBackend {
    async fn create_executions(&self, batch: Vec<NewExecution>) -> Result<Vec<Submitted>> {
        self.submit_together(batch).await
    }

    async fn create_each(&self, batch: Vec<NewExecution>) -> Result<Vec<Result<Submitted>>> {
        self.submit_apart(batch).await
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
        let call = |items: &[&(Fence, ())]| Call::write("renew", (Vec::from_iter(items.iter().map(|item| item.0)),));
        self.under_leases(items, call, renewed).await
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
        self.under_leases(batch.into_iter().map(prepare).collect(), finish_call, finished).await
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
        self.wherever_live(Call::write("register_worker", (profile,))).await
    }

    async fn deregister_worker(&self, worker: &str) -> Result<()> {
        limits::check_name("worker", worker)?;
        self.wherever_live(Call::write("deregister_worker", (worker,))).await
    }
}

pub(crate) fn progress_fields(progress: &Progress) -> Table {
    Table::default().with("percent", progress.percent.map(u32::from)).with("message", &progress.message)
}

fn finish_call(items: &[&(Fence, Ending)]) -> Call {
    let (mut ids, mut seals, mut endings, mut blobs) = (List::default(), Vec::new(), List::default(), Blobs::default());
    for (fence, ending) in items {
        ids.push(fence.execution_id);
        seals.extend([fence.attempt_id, fence.lease_id, fence.lease_epoch].map(u64::to_be_bytes).as_flattened());
        seals.extend(ending.digest().to_be_bytes());
        match ending {
            Ending::Complete(result) => endings.push(blobs.add(result)),
            Ending::Fail { failure, retry_after_ms, .. } => {
                endings.push(("fail", (&failure.message, failure.class.as_str()), retry_after_ms));
            }
            Ending::Cancel(reason) => endings.push(("cancel", reason)),
            Ending::Delay(When::AfterMs(ms)) => endings.push(("delay", false, ms)),
            Ending::Delay(at) => endings.push(("delay", at.resolve(Timestamp::default()))),
            Ending::Release => endings.push(("release",)),
        }
    }
    Call::write("finish", (ids, Raw(seals), endings)).with(blobs)
}

impl ValkeyBackend {
    /// Makes the calls of a batch, at least one in each of its partitions. Lua answers an item with a number or an error.
    async fn under_leases<I, T>(
        &self,
        items: Vec<Result<(Fence, I)>>,
        call: fn(&[&(Fence, I)]) -> Call,
        read: fn(Fence, u64) -> Result<T>,
    ) -> Result<Vec<Result<T>>> {
        let sound = items.iter().enumerate().filter_map(|(place, item)| Some((place, item.as_ref().ok()?)));
        let groups = self.by_partition(sound.map(|(place, item)| (place, item.0.execution_id.slot(), item)));
        let (mut calls, mut parts, slow) = (Vec::new(), Vec::new(), self.stragglers(groups.keys().copied()));
        for (partition, (places, group)) in &groups {
            for part in places.chunks(LEASES_AT_ONCE).zip(group.chunks(LEASES_AT_ONCE)) {
                let call = if slow.contains(partition) { Err(too_slow(*partition)) } else { Ok(call(part.1)) };
                calls.push(async move { self.run(*partition, &call?).await?.value.read::<Vec<Reply>>() });
                parts.push(part);
            }
        }
        let replies = join_all(calls).await;
        if let Some(Err(error)) = replies.first().filter(|_| replies.iter().all(Result::is_err)) {
            return Err(error.clone());
        }
        let mut answers: Vec<_> = items.iter().map(|item| item.as_ref().err().cloned().map(Err)).collect();
        for (reply, (places, group)) in replies.into_iter().zip(parts) {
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

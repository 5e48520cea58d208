//! Looking for work in one partition after another. `rfcs/valkey-exchange.md` explains how a repeat finds its tasks.

use std::time::Instant;

use ff_core::{Bytes, ClaimKey, ClaimRequest, Claimed, EngineError, Grant, Result, Timestamp, limits, random_nonce};

use super::writes::Batch;
use crate::{
    ValkeyBackend,
    stored::Record,
    wire::{FromReply, Reply, Table},
};

/// How many times a claim waits for permits before it takes what it can without them.
const PATIENCE: u32 = 2;
/// The most that one call takes, so that it holds the server only briefly.
const MOST_AT_ONCE: usize = 2_048;
/// Where Lua stops if the work is not plain.
const UNPACKED_AT_ONCE: usize = 512;
/// One claim in this many does not start where its exchange ends work, so that a busy partition starves no other.
const IN_TURN_EVERY: u64 = 8;

/// What a claim takes: tasks, or grants.
pub(super) trait Claimable: Sized {
    const FUNCTION: &'static str;

    /// `now` is the store's time at the call.
    fn read_all(reply: Reply, now: Timestamp) -> Result<Vec<Self>>;

    fn payload_bytes(&self) -> usize {
        0
    }

    fn has_steps(&self) -> bool {
        false
    }
}

impl Claimable for Claimed {
    const FUNCTION: &'static str = "exchange";

    fn read_all(reply: Reply, now: Timestamp) -> Result<Vec<Self>> {
        let (mut items, mut tasks) = (reply.items()?, Vec::new());
        while !items.is_empty() {
            let record = Record::unpack(items.take()?, &items.take::<Bytes>()?)?;
            let (payload, steps): (Option<Bytes>, Option<Reply>) = items.take_if_list()?.unwrap_or_default();
            let mut task = record.into_task(payload, now);
            // A step that cannot be read is left for the task's own handler to find.
            task.first_steps = steps.and_then(|page| page.read().ok());
            tasks.push(task);
        }
        Ok(tasks)
    }

    fn payload_bytes(&self) -> usize {
        self.payload.len()
    }

    fn has_steps(&self) -> bool {
        self.steps > 0
    }
}

impl Claimable for Grant {
    const FUNCTION: &'static str = "claim_for_worker";

    fn read_all(reply: Reply, _: Timestamp) -> Result<Vec<Self>> {
        Vec::from_reply(reply)
    }
}

pub(super) fn request_table(request: &ClaimRequest, max: u32) -> Table {
    Table::default()
        .with("lane", &request.lane)
        .with("worker", &request.worker)
        .with("kinds", &request.kinds)
        .with("capabilities", &request.capabilities)
        .with("max", max)
        .with("lease_ms", request.lease_ms)
}

/// The partitions that a claim visits, in order.
pub(super) struct Plan {
    pub partitions: Vec<u16>,
    /// Whether an earlier call with the same key made it.
    is_repeat: bool,
    /// The partition that stores it, if one does.
    home: Option<u16>,
}

/// What one partition answered.
enum Visit {
    /// It took this many, and may have more.
    Took(usize, bool),
    /// It had a receipt for this claim.
    Repeated,
}

/// A claim on its way through the partitions.
pub(super) struct Claim<'a, T> {
    backend: &'a ValkeyBackend,
    request: &'a ClaimRequest,
    key: Option<ClaimKey>,
    /// How many more tasks may come with their first steps.
    with_steps: usize,
    taken: Vec<T>,
    /// How much of the request is met. For a repeat, that includes leases which have ended since.
    met: usize,
    again: bool,
    /// Whether a call sent messages to another partition.
    posted: bool,
    failure: Option<EngineError>,
}

impl<'a, T: Claimable> Claim<'a, T> {
    pub fn new(
        backend: &'a ValkeyBackend,
        request: &'a ClaimRequest,
        key: Option<ClaimKey>,
        with_steps: bool,
    ) -> Result<Self> {
        request.validate()?;
        key.as_ref().map_or(Ok(()), ClaimKey::validate)?;
        let with_steps = if with_steps { limits::TASKS_WITH_STEPS } else { 0 };
        Ok(Self {
            backend,
            request,
            key,
            with_steps,
            taken: Vec::new(),
            met: 0,
            again: false,
            posted: false,
            failure: None,
        })
    }

    /// Plans to visit the partitions in which the same exchange may release work, and those that hints point to.
    pub async fn propose(&self, releasing: Vec<u16>) -> Plan {
        let backend = self.backend;
        let hinted = backend.wakeups.worth_a_claim(self.request, backend.partition_count());
        let in_turn = !releasing.is_empty() && hinted.len() > 1 && random_nonce().is_multiple_of(IN_TURN_EVERY);
        let (down, mut partitions) = (backend.down_while_others_live().await, Vec::new());
        for partition in if in_turn { [hinted, releasing] } else { [releasing, hinted] }.concat() {
            if !down.contains(&partition) && !partitions.contains(&partition) {
                partitions.push(partition);
            }
        }
        // With one partition there is only one plan, and the receipt there is enough.
        let key = self.key.filter(|_| backend.partition_count() > 1);
        let home = key.map(|key| backend.at(key.sender as u8)).filter(|home| !down.contains(home));
        Plan { partitions, is_repeat: false, home }
    }

    /// Stores the plan of a keyed claim, unless the claim has one: then it returns that. If the sender's partition
    /// fails, the claim goes on with the proposed plan.
    pub async fn fix(&self, proposed: Plan) -> Plan {
        let Some(home) = proposed.home else { return proposed };
        let stored = self.backend.write(home, "plan_claim", (self.table(0), &proposed.partitions)).await;
        let Ok((is_repeat, partitions)): Result<(bool, Vec<u16>)> = stored else {
            return Plan { home: None, ..proposed };
        };
        let down = self.backend.down_while_others_live().await;
        let is_live = |partition: &u16| self.backend.all().contains(partition) && !down.contains(partition);
        Plan { partitions: partitions.into_iter().filter(is_live).collect(), is_repeat, home: Some(home) }
    }

    /// Takes work until the request is met, and says whether asking again may find more. The writes of `batch` go
    /// with the first call, or before it if that is to another partition.
    pub async fn run(mut self, plan: Plan, batch: &mut Batch<'_>) -> Result<(Vec<T>, bool)> {
        if plan.is_repeat || plan.partitions.first() != Some(&batch.partition) || self.request.max == 0 {
            batch.write(self.backend).await;
        }
        let mut visited = 0;
        if plan.is_repeat {
            // Backwards, because the first call may still be running. Once it has left a receipt in one partition, it
            // is done with those before.
            for (index, partition) in plan.partitions.iter().enumerate().rev() {
                let before = (self.taken.len(), self.met);
                match self.visit(*partition, 0, 0, batch).await {
                    Ok(Visit::Repeated) => visited = visited.max(index + 1),
                    Ok(Visit::Took(..)) => {}
                    Err(error) => {
                        // A long receipt comes in several calls. The part that came would come again with the next visit.
                        self.taken.truncate(before.0);
                        (self.met, self.failure) = (before.1, Some(error));
                    }
                }
            }
        }
        for partition in &plan.partitions[visited..] {
            self.take_from(*partition, batch).await;
        }
        let is_fruitless = self.met == 0 && self.failure.is_none() && !plan.partitions.is_empty();
        if let Some(home) = plan.home.filter(|_| is_fruitless) {
            // A waiting claim is repeated under its key until work comes, perhaps in a partition outside this plan.
            self.again |=
                self.backend.write::<()>(home, "plan_claim", (self.table(0),)).await.is_ok() && plan.is_repeat;
        }
        match self.failure {
            Some(error) if self.taken.is_empty() => Err(error),
            // Permits that one partition has returned may let work start in another that was visited earlier.
            _ if self.taken.is_empty() => Ok((self.taken, self.again || self.posted)),
            _ => Ok((self.taken, self.again)),
        }
    }

    /// Calls a partition until the request is met or the partition has no more.
    async fn take_from(&mut self, partition: u16, batch: &mut Batch<'_>) {
        let (backend, request, met_before) = (self.backend, self.request, self.met);
        let note_empty =
            |since, failed| backend.wakeups.note_empty(request, partition, backend.partition_count(), since, failed);
        let mut at_once = MOST_AT_ONCE;
        loop {
            let (wanted, since) = ((request.max as usize).saturating_sub(self.met), Instant::now());
            if wanted == 0 || self.taken.iter().map(T::payload_bytes).sum::<usize>() >= limits::REPLY_BYTES {
                self.again |= wanted > 0;
                return;
            }
            let max = wanted.min(at_once);
            match self.visit(partition, max, self.met - met_before, batch).await {
                Ok(Visit::Took(count, _)) if count == max => {}
                Ok(Visit::Took(count, true)) if count >= UNPACKED_AT_ONCE => at_once = UNPACKED_AT_ONCE,
                Ok(Visit::Took(_, false)) => return note_empty(since, false),
                Ok(Visit::Took(_, true) | Visit::Repeated) => return,
                Err(error) => {
                    self.failure = Some(error);
                    return note_empty(since, true);
                }
            }
        }
    }

    /// Asks a partition for `max` more, having `seen` some of its leases. It calls again to use permits that it had to
    /// ask for, or to read the rest of a long receipt.
    async fn visit(&mut self, partition: u16, max: usize, mut seen: usize, batch: &mut Batch<'_>) -> Result<Visit> {
        let mut patience = PATIENCE;
        loop {
            let claim = self.table(max).with("seen", seen).flag("patient", patience > 0).flag("has_work", self.met > 0);
            let answer = batch.send(self.backend, partition, T::FUNCTION, Some(claim)).await?;
            let (found, asked, again, receipt): (Reply, bool, bool, Option<(usize, bool)>) =
                answer.value.unless_refused()?.read()?;
            let found = T::read_all(found, answer.now)?;
            let count = receipt.map_or(found.len(), |(covered, _)| covered);
            self.with_steps = self.with_steps.saturating_sub(found.iter().filter(|one| one.has_steps()).count());
            self.posted |= answer.posted && answer.carried.is_ok();
            self.met += count;
            self.taken.extend(found);
            let lacks_permits = asked && count == 0;
            match (receipt, answer.carried) {
                (Some((_, true)), _) => seen += count,
                (Some((_, false)), _) => {
                    self.again = true;
                    return Ok(Visit::Repeated);
                }
                (None, Ok(())) if lacks_permits && patience > 0 => patience -= 1,
                // A quota's home is down. Work that needs nothing from it may still start.
                (None, Err(_)) if lacks_permits && patience > 0 => patience = 0,
                (None, Err(error)) if lacks_permits => return Err(error),
                (None, carried) => {
                    let more = again || asked && carried.is_ok();
                    self.again |= more;
                    return Ok(Visit::Took(count, more));
                }
            }
        }
    }

    /// The claim as `lua/lib/claim.lua` and `lua/lib/receipt.lua` describe it.
    fn table(&self, max: usize) -> Table {
        let ClaimRequest { lane, worker, .. } = self.request;
        request_table(self.request, max as u32)
            .with("seed", (random_nonce(), random_nonce()))
            .with("with_steps", self.with_steps)
            .with("receipt", self.key.map(|key| format!("{lane}\t{worker}\t{}", key.sender)))
            .with("sequence", self.key.map(|key| key.sequence))
    }
}

//! Looking for work over the partitions, and what only a quota's home knows about it.

use std::{collections::BTreeMap, time::Instant};

use ff_core::{Bytes, ClaimRequest, Claimed, Execution, QuotaRef, Reason, Result, limits, random_nonce};

use crate::{
    ValkeyBackend,
    call::Call,
    stored::{Record, View},
    wire::{FromReply, Reply, Table},
};

/// Times that a claim waits for permits before it takes what it can without them.
const PATIENCE: u32 = 2;
/// The most that one call takes, so that it holds the server only briefly.
const MOST_AT_ONCE: usize = 2_048;
/// Where Lua stops if the work is not plain.
const UNPACKED_AT_ONCE: usize = 512;

/// Executions that have just been leased.
pub(super) struct Tasks(pub Vec<Claimed>);

impl FromReply for Tasks {
    fn from_reply(reply: Reply) -> Result<Self> {
        let (mut items, mut tasks) = (reply.items()?, Vec::new());
        while !items.is_empty() {
            let record = Record::unpack(items.take()?, &items.take::<Bytes>()?)?;
            tasks.push(record.into_task(items.take_list()?.pop()));
        }
        Ok(Self(tasks))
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

/// One of the two functions that take work from a lane.
pub(super) struct Taker<T> {
    pub function: &'static str,
    pub read: fn(Reply) -> Result<Vec<T>>,
    /// The bytes of payload in one thing taken.
    pub size: fn(&T) -> usize,
}

impl ValkeyBackend {
    /// Takes from one partition after another until the request is met, and says whether asking again may find more.
    pub(super) async fn take<T>(&self, request: &ClaimRequest, taker: &Taker<T>) -> Result<(Vec<T>, bool)> {
        let (mut taken, mut again, mut mailed, mut failure) = (Vec::new(), false, false, None);
        let (mut partitions, mut stretch) = (self.wakeups.worth_a_claim(request, self.partition_count()), MOST_AT_ONCE);
        let down = self.down_while_others_live().await;
        partitions.retain(|partition| !down.contains(partition));
        partitions.reverse();
        while let Some(partition) = partitions.pop() {
            let (wanted, since) = ((request.max as usize).saturating_sub(taken.len()), Instant::now());
            if wanted == 0 || taken.iter().map(taker.size).sum::<usize>() >= limits::REPLY_BYTES {
                again |= wanted > 0;
                break;
            }
            let max = wanted.min(stretch);
            let (found, more) = match self.take_from(partition, request, max as u32, taker, &mut mailed).await {
                Ok(looked) => looked,
                Err(error) => {
                    self.wakeups.note_empty(request, partition, self.partition_count(), since, true);
                    failure = Some(error);
                    continue;
                }
            };
            if found.len() == max {
                partitions.push(partition);
            } else if more && found.len() >= UNPACKED_AT_ONCE {
                partitions.push(partition);
                stretch = UNPACKED_AT_ONCE;
            } else if !more {
                self.wakeups.note_empty(request, partition, self.partition_count(), since, false);
            }
            again |= more;
            taken.extend(found);
        }
        match failure {
            Some(error) if taken.is_empty() => Err(error),
            // Permits that one partition has returned may let another start, which has been looked at already.
            _ if taken.is_empty() => Ok((taken, again || mailed)),
            _ => Ok((taken, again)),
        }
    }

    async fn take_from<T>(
        &self,
        partition: u16,
        request: &ClaimRequest,
        max: u32,
        taker: &Taker<T>,
        mailed: &mut bool,
    ) -> Result<(Vec<T>, bool)> {
        let mut patience = PATIENCE;
        loop {
            let arguments = (request_table(request, max), (random_nonce(), random_nonce()), patience > 0);
            let answer = self.run(partition, &Call::write(taker.function, arguments)).await?;
            let (asked, again, found): (bool, bool, Reply) = answer.value.read()?;
            let found = (taker.read)(found)?;
            *mailed |= answer.mailed && answer.carried.is_ok();
            match answer.carried {
                Ok(()) if asked && patience > 0 && found.is_empty() => patience -= 1,
                Ok(()) => return Ok((found, again || asked)),
                // A quota's home is away. Work that needs nothing from it may still start.
                Err(_) if asked && patience > 0 && found.is_empty() => patience = 0,
                Err(error) if asked && found.is_empty() => return Err(error),
                Err(_) => return Ok((found, again)),
            }
        }
    }

    /// Describes executions. Outside its home, a partition cannot tell whether a quota has room.
    pub(super) async fn describe(&self, mut views: Vec<View>) -> Result<Vec<Execution>> {
        let away = |view: &View| {
            let unexplained = view.is_ready() && matches!(view.held, None | Some(Reason::NoCapableWorker));
            let quota = view.record.spec.quota().filter(|_| unexplained)?;
            (self.home_of(&quota.policy) != self.at(view.record.id.slot())).then_some(quota)
        };
        let quotas: Vec<_> = views.iter().map(away).collect();
        let mut rooms = self.rooms(&quotas).await?;
        for (view, quota) in views.iter_mut().zip(&quotas) {
            if quota.as_ref().is_some_and(|quota| !rooms.take(quota, 0)) {
                view.held = Some(Reason::Quota);
            }
        }
        Ok(views.into_iter().map(View::into_execution).collect())
    }

    /// Asks the homes of these quotas how much more may start.
    pub(super) async fn rooms(&self, quotas: &[Option<QuotaRef>]) -> Result<Rooms> {
        let mut rooms = Rooms::default();
        for quota in quotas.iter().flatten() {
            rooms.0.entry(quota.policy.clone()).or_default().1.insert(quota.key.clone().unwrap_or_default(), 0);
        }
        for (name, (whole, tenants)) in &mut rooms.0 {
            let call = Call::read("read_quota_room", (name, Vec::from_iter(tenants.keys())));
            let each: Vec<u32>;
            (*whole, each) = self.run(self.home_of(name), &call).await?.value.read()?;
            tenants.values_mut().zip(each).for_each(|(room, found)| *room = found);
        }
        Ok(rooms)
    }
}

/// By quota: how many more may start in all, and of each tenant.
#[derive(Default)]
pub(super) struct Rooms(BTreeMap<String, (u32, BTreeMap<String, u32>)>);

impl Rooms {
    /// Whether there is any room, of which it then takes `amount`.
    pub fn take(&mut self, quota: &QuotaRef, amount: u32) -> bool {
        let Some((whole, tenants)) = self.0.get_mut(&quota.policy) else { return false };
        let Some(own) = tenants.get_mut(quota.key.as_deref().unwrap_or("")) else { return false };
        let has_room = *whole > 0 && *own > 0;
        if has_room {
            (*whole, *own) = (whole.saturating_sub(amount), own.saturating_sub(amount));
        }
        has_room
    }
}

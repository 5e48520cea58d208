use async_trait::async_trait;
use ff_core::{
    Bytes, EngineError, Overlap, Page, PageRequest, Result, Schedule, ScheduleStatus, Timestamp, backend::Schedules,
    limits,
};
use futures_util::{StreamExt, TryStreamExt, stream};

use crate::{
    ValkeyBackend,
    call::Call,
    stored::Versioned,
    wire::{Submission, Table},
};

const READS_AT_ONCE: usize = 64;

type Stored = Versioned<ScheduleStatus>;

#[async_trait]
impl Schedules for ValkeyBackend {
    async fn put_schedule(&self, new: Schedule) -> Result<ScheduleStatus> {
        new.validate()?;
        self.change_schedule(&new.name, |_| Ok(new.clone())).await
    }

    async fn set_schedule_paused(&self, name: &str, paused: bool) -> Result<ScheduleStatus> {
        limits::check_name("schedule", name)?;
        let pause = |previous: Option<&ScheduleStatus>| match previous {
            Some(previous) => Ok(previous.schedule.clone().paused(paused)),
            None => Err(EngineError::not_found("schedule", format!("{name:?}"))),
        };
        self.change_schedule(name, pause).await
    }

    async fn delete_schedule(&self, name: &str) -> Result<bool> {
        limits::check_name("schedule", name)?;
        self.write(self.home_of(name), "delete_schedule", (name,)).await
    }

    async fn get_schedule(&self, name: &str) -> Result<Option<ScheduleStatus>> {
        limits::check_name("schedule", name)?;
        let packed: Option<Bytes> = self.read(self.home_of(name), "read_schedule", (name,)).await?;
        packed.as_ref().map_or(Ok(None), unless_damaged)
    }

    async fn list_schedules(&self, page: PageRequest) -> Result<Page<ScheduleStatus>> {
        let mut sizes: Vec<(String, usize)> = self.gather("list_schedules", &page).await?.collect();
        sizes.sort_unstable();
        let count = limits::count_in_page(sizes.iter().map(|(_, size)| *size)).min(page.limit as usize);
        let names = Page::cut(sizes, &page.limit(count as u32), |(name, _)| name.clone().into_bytes());
        let reads: Vec<_> = names.items.iter().map(|(name, _)| self.get_schedule(name)).collect();
        let found: Vec<_> = stream::iter(reads).buffered(READS_AT_ONCE).try_collect().await?;
        Ok(Page::new(found.into_iter().flatten().collect(), names.next_cursor))
    }
}

impl ValkeyBackend {
    async fn change_schedule(
        &self,
        name: &str,
        change: impl Fn(Option<&ScheduleStatus>) -> Result<Schedule>,
    ) -> Result<ScheduleStatus> {
        loop {
            let answer = self.run(self.home_of(name), &Call::read("read_schedule", (name,))).await?;
            let packed: Option<Bytes> = answer.value.read()?;
            let (version, previous) =
                (packed.as_ref().map(Stored::version_of), packed.as_ref().map_or(Ok(None), unless_damaged)?);
            let status = ScheduleStatus::stored(change(previous.as_ref())?, previous, answer.now)?;
            if self.swap_schedule(Some(version.unwrap_or_default()), &status).await? {
                return Ok(status);
            }
        }
    }

    /// Stores a schedule if the stored one has this version, or without one whatever is stored.
    pub(crate) async fn swap_schedule(&self, version: Option<Bytes>, status: &ScheduleStatus) -> Result<bool> {
        let Schedule { name, execution, .. } = &status.schedule;
        let quota = execution.quota.as_ref().map(|quota| &quota.policy);
        let arguments = (name, version, Stored::encode(status), status.due_at(), quota, &execution.budget);
        self.write(self.home_of(name), "swap_schedule", arguments).await
    }

    /// Fires the ticks of a schedule that was due at `now`. If it had to be set aside or paused, says so.
    pub(super) async fn fire_schedule(&self, name: &str, packed: Bytes, now: Timestamp) -> Result<Option<String>> {
        let home = self.home_of(name);
        let Ok(Stored { version, value: mut status }) = Stored::decode(&packed) else {
            let removed: bool = self.write(home, "delete_schedule", (name, Stored::version_of(&packed))).await?;
            return Ok(removed.then(|| format!("schedule {name:?}")));
        };
        // Only the store can tell whether the last execution is unfinished, so it is sent the outcome of each case.
        let overlap = status.last_execution.filter(|_| status.schedule.overlap == Overlap::Skip).and_then(|last| {
            let mut held = status.clone();
            held.fire(now, true).ok().map(|_| (last, Stored::encode(&held), held.due_at()))
        });
        let mut report = None;
        let executions = status.fire(now, false).unwrap_or_else(|error| {
            // Only a time zone that this release no longer knows leads here.
            report = Some(format!("schedule {name:?}, now paused: {error}"));
            status.schedule.paused = true;
            status.next_runs.clear();
            Vec::new()
        });
        let mut submission = Submission::default();
        for mut execution in executions {
            submission.add(execution.assign_id(), &execution, Table::default());
        }
        let Submission { specs, items, blobs, .. } = submission;
        let arguments = (name, version, Stored::encode(&status), status.due_at(), specs, items, overlap);
        self.run(home, &Call::write("fire_schedule", arguments).with(blobs)).await?;
        Ok(report)
    }
}

/// A damaged schedule counts as missing. Maintenance sets it aside and reports it when it is due.
fn unless_damaged(packed: &Bytes) -> Result<Option<ScheduleStatus>> {
    match Stored::decode(packed) {
        Err(error) if error.code() == "corruption" => Ok(None),
        stored => Ok(Some(stored?.value)),
    }
}

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{EngineError, ExecutionId, NewExecution, Result, Timestamp, id::slot_for_key, limits, timing::Timing};

/// A tick this late was missed during downtime.
const MISSED_AFTER_MS: u64 = 10_000;

words! {
    /// What a tick does while the execution of the last one is unfinished.
    #[derive(Default)]
    pub enum Overlap {
        /// It fires.
        #[default]
        Allow = "allow",
        /// It is dropped.
        Skip = "skip",
    }
}

/// Which ticks fire after downtime, which is when the oldest owed tick is more than 10 seconds late.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CatchUp {
    /// None of those owed.
    None,
    /// The latest.
    #[default]
    Latest,
    /// The latest this many, up to 1,000.
    All(u32),
}

carrier! {
    /// Work to submit again and again. Give it `cron` or `every_ms`.
    pub struct Schedule {
        /// Its name.
        name: String,
        /// What each tick submits, without an id, key or absolute time. It gets the tags `schedule` and `tick`.
        execution: NewExecution,
    }
    optional {
        /// Five fields, six with seconds first, or `@daily` and its kin.
        cron: Option<String>,
        /// The IANA zone of `cron`; UTC unless given.
        time_zone: Option<String>,
        /// An interval, counted from when it was set.
        every_ms: Option<u64>,
        /// What a tick does while the last one's execution is unfinished.
        overlap: Overlap,
        /// Which ticks fire after downtime.
        catch_up: CatchUp,
        /// No tick fires, or is owed, while it is paused.
        paused: bool,
    }

    /// A stored schedule. Its methods hold the arithmetic of ticks for every backend.
    pub struct ScheduleStatus {
        /// The schedule.
        schedule: Schedule,
        /// When its timing was last set.
        anchor: Timestamp,
    }
    optional {
        /// Its next five ticks, the first of which may be overdue; none while it is paused.
        next_runs: Vec<Timestamp>,
        /// The last tick that fired.
        last_tick: Option<Timestamp>,
        /// That tick's execution.
        last_execution: Option<ExecutionId>,
    }
}

impl Schedule {
    /// Checks the timing and the template.
    pub fn validate(&self) -> Result<()> {
        limits::check_name("schedule", &self.name)?;
        self.timing(Timestamp::default())?;
        if let CatchUp::All(most) = self.catch_up {
            limits::check_range("the ticks to catch up", most, 1..=limits::CATCH_UP)?;
        }
        let template = &self.execution;
        if template.id.is_some() || template.slot().is_some() || template.run_at.or(template.deadline_at).is_some() {
            return Err(EngineError::invalid("a schedule's execution has no id, key, run_at or deadline_at"));
        }
        self.execution_at(Timestamp::default()).validate()
    }

    fn timing(&self, anchor: Timestamp) -> Result<Timing> {
        match (&self.cron, self.every_ms) {
            (Some(cron), None) => {
                limits::check_name("cron expression", cron)?;
                limits::check_names("time zone", &self.time_zone)?;
                Ok(Timing::cron(cron, self.time_zone.as_deref().unwrap_or("UTC"))?)
            }
            (None, Some(_)) if self.time_zone.is_some() => Err(EngineError::invalid("time_zone goes with cron only")),
            (None, Some(every_ms)) => {
                limits::check_duration("every_ms", every_ms, 100)?;
                Ok(Timing::every(every_ms, anchor.as_millis())?)
            }
            _ => Err(EngineError::invalid("give a schedule exactly one of cron and every_ms")),
        }
    }

    /// The execution of one tick. Its id follows from the name and the tick, and is in the name's slot.
    pub fn execution_at(&self, tick: Timestamp) -> NewExecution {
        let hash = Sha256::new().chain_update(tick.as_millis().to_be_bytes()).chain_update(&self.name).finalize();
        let random = std::array::from_fn(|index| hash[index]);
        let uuid = uuid::Builder::from_unix_timestamp_millis(tick.as_millis().unsigned_abs(), &random).into_uuid();
        let mut execution = self.execution.clone().id(ExecutionId::from(uuid).in_slot(slot_for_key(&self.name)));
        execution.tags.extend([("schedule".into(), self.name.clone()), ("tick".into(), tick.to_string())]);
        execution.capabilities.sort_unstable();
        execution.capabilities.dedup();
        execution
    }
}

impl ScheduleStatus {
    /// `schedule`, stored at `now` over `previous`. Ticks keep their rhythm unless the timing changed.
    pub fn stored(schedule: Schedule, previous: Option<Self>, now: Timestamp) -> Result<Self> {
        let mut status = previous.unwrap_or_else(|| Self::new(schedule.clone(), now));
        let old = std::mem::replace(&mut status.schedule, schedule);
        let new = &status.schedule;
        if (&old.cron, &old.time_zone, old.every_ms) != (&new.cron, &new.time_zone, new.every_ms) {
            status.anchor = now;
            status.next_runs.clear();
        }
        if new.paused {
            status.next_runs.clear();
        } else if status.next_runs.is_empty() {
            status.plan_from(&new.timing(status.anchor)?, now);
        }
        Ok(status)
    }

    /// When it must next be looked at.
    pub fn due_at(&self) -> Option<Timestamp> {
        self.next_runs.first().copied()
    }

    /// Moves past `now` and returns the ticks to fire, oldest first, before any are dropped for overlap.
    pub fn take_due(&mut self, now: Timestamp) -> Result<Vec<Timestamp>> {
        let Some(oldest) = self.due_at().filter(|due| *due <= now) else { return Ok(Vec::new()) };
        let most = match self.schedule.catch_up {
            _ if now.ms_since(oldest) <= MISSED_AFTER_MS => limits::CATCH_UP,
            CatchUp::None => 0,
            CatchUp::Latest => 1,
            CatchUp::All(most) => most,
        };
        let timing = self.schedule.timing(self.anchor)?;
        let ticks = timing.latest_ticks(oldest.as_millis(), now.as_millis(), most as usize);
        self.plan_from(&timing, now);
        Ok(ticks.into_iter().map(Timestamp::from_millis).collect())
    }

    fn plan_from(&mut self, timing: &Timing, now: Timestamp) {
        let ticks = std::iter::successors(timing.next_after(now.as_millis()), |tick| timing.next_after(*tick));
        self.next_runs = ticks.take(5).map(Timestamp::from_millis).collect();
    }
}

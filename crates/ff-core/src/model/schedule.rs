mod status;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
pub use status::ScheduleStatus;

use crate::{
    EngineError, ExecutionId, IntoField, NewExecution, Result, Timestamp,
    id::slot_for_key,
    limits,
    timing::{Timing, split_zone},
};

words! {
    /// What a tick does while the execution of the last one is unfinished.
    #[derive(Default)]
    pub enum Overlap {
        /// It fires.
        #[default]
        Allow = "allow",
        /// It is dropped. The missed ticks of [`CatchUp::All`] wait their turn instead.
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

/// Work to submit again and again. Give it `cron` or `every_ms`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Schedule {
    /// Its name.
    pub name: String,
    /// What each tick submits, without an id, key or absolute time. It gets the tags `schedule` and `tick`.
    pub execution: NewExecution,
    /// Five fields, six with seconds first, or `@daily` and its kin.
    #[serde(default)]
    pub cron: Option<String>,
    /// The IANA zone of `cron`; UTC unless given.
    #[serde(default)]
    pub time_zone: Option<String>,
    /// An interval, counted from when it was set.
    #[serde(default)]
    pub every_ms: Option<u64>,
    /// What a tick does while the last one's execution is unfinished.
    #[serde(default)]
    pub overlap: Overlap,
    /// Which ticks fire after downtime.
    #[serde(default)]
    pub catch_up: CatchUp,
    /// No tick fires, or is owed, while it is paused. Left alone, it keeps the pause of the schedule that it replaces.
    #[serde(default)]
    pub paused: bool,
    /// Tells a `paused` that was set to false from one that was left alone.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pause_given: bool,
}

// A stored schedule equals the one that was put, whether or not that spelled out `paused(false)`.
impl PartialEq for Schedule {
    fn eq(&self, other: &Schedule) -> bool {
        let Self { name, execution, cron, time_zone, every_ms, overlap, catch_up, paused, pause_given: _ } = self;
        (name, execution, cron, time_zone) == (&other.name, &other.execution, &other.cron, &other.time_zone)
            && (*every_ms, *overlap, *catch_up, *paused)
                == (other.every_ms, other.overlap, other.catch_up, other.paused)
    }
}

impl Schedule {
    /// Makes one from its required fields; the others start at their defaults.
    pub fn new(name: impl IntoField<String>, execution: impl IntoField<NewExecution>) -> Self {
        let (name, execution) = (name.into_field(), execution.into_field());
        let (cron, time_zone, every_ms, overlap, catch_up) = Default::default();
        Self { name, execution, cron, time_zone, every_ms, overlap, catch_up, paused: false, pause_given: false }
    }

    setter!(cron: Option<String>);
    setter!(time_zone: Option<String>);
    setter!(every_ms: Option<u64>);
    setter!(overlap: Overlap);
    setter!(catch_up: CatchUp);

    /// Has it stored paused, or with `false` resumed. Without this call a stored pause stays.
    #[must_use]
    pub fn paused(self, value: impl IntoField<bool>) -> Self {
        Self { paused: value.into_field(), pause_given: true, ..self }
    }

    /// Whether putting it pauses or resumes the stored schedule; `None` if that stays as it is.
    pub fn requested_pause(&self) -> Option<bool> {
        (self.paused || self.pause_given).then_some(self.paused)
    }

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
                limits::check_name("cron expression", &cron.replace(['\t', '\r', '\n'], " "))?;
                limits::check_names("time zone", &self.time_zone)?;
                if let Some((prefix, given)) = split_zone(cron).0.zip(self.time_zone.as_ref())
                    && !prefix.eq_ignore_ascii_case(given)
                {
                    let problem = format!("the cron expression names the zone {prefix:?}, but time_zone is {given:?}");
                    return Err(EngineError::invalid(problem));
                }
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

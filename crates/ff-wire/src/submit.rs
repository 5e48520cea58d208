use ff_core::*;

use super::{Base64, Json, bytes, convert_all, transfer};

/// Declares a shape that has an execution's fields beside its own, which `#[serde(flatten)]` cannot do for raw JSON.
macro_rules! with_execution_fields {
    (
        $(#[$meta:meta])* pub struct $name:ident { $($required:tt)* } optional { $($optional:tt)* }
        $($(#[$field_meta:meta])* $field:ident: $type:ty,)*
    ) => {
        shape! {
            $(#[$meta])*
            pub struct $name {
                $($required)*
                /// Which handler runs it.
                kind: String,
            }
            optional {
                $($optional)*
                /// Its queue; `default` unless given.
                lane: Option<String>,
                /// Submitting an id again returns the first execution.
                id: Option<ExecutionId>,
                /// The handler's input.
                payload: Json,
                /// An input that is not JSON.
                payload_base64: Option<Base64>,
                $($(#[$field_meta])* $field: $type,)*
            }
        }

        impl $name {
            fn with_execution(mut self, from: ff_core::NewExecution) -> Self {
                self.kind = from.kind;
                self.lane = Some(from.lane);
                (self.payload, self.payload_base64) = bytes::for_request(from.payload);
                transfer!(from => self; id, $($field),*)
            }

            fn into_execution(self) -> Result<ff_core::NewExecution> {
                let mut from = self;
                ff_core::trace::clean(&mut from.traceparent, &mut from.tracestate);
                let to = ff_core::NewExecution::new(from.kind)
                    .lane(from.lane.unwrap_or_else(|| limits::DEFAULT_LANE.to_owned()))
                    .payload(bytes::from_request("payload", from.payload, from.payload_base64)?);
                Ok(transfer!(from => to; id, $($field),*))
            }
        }
    };
}

submission_fields!(all => with_execution_fields! {
    /// Work to submit.
    pub struct NewExecution {}
    optional {}
});

submission_fields!(all => with_execution_fields! {
    /// A named execution of a flow, or a child.
    pub struct NewMember {
        /// Unique in the flow, or among the children of one step.
        name: String,
    }
    optional {
        /// The members it depends on. Only in a whole graph.
        after: Vec<String>,
        /// How many of them it needs.
        join: Join,
        /// What becomes of the others.
        stragglers: Stragglers,
    }
});

shape! {
    /// Executions to submit together. They are checked whole before any is written.
    pub struct NewBatch {
        /// Up to 10,000.
        executions: Vec<NewExecution>,
    }

    /// Work to submit again and again. Give it `cron` or `every_ms`.
    pub struct Schedule {
        /// What each tick submits.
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
        /// Pauses or resumes it; unless given, a stored pause stays. No tick fires, or is owed, while it is paused.
        paused: Option<bool>,
    }

    /// A stored schedule.
    pub struct ScheduleStatus {
        /// Its name.
        name: String,
        /// What each tick submits.
        execution: NewExecution,
        /// Its cron expression.
        cron: Option<String>,
        /// The zone of that.
        time_zone: Option<String>,
        /// Its interval.
        every_ms: Option<u64>,
        /// What a tick does while the last one's execution is unfinished.
        overlap: Overlap,
        /// Which ticks fire after downtime.
        catch_up: CatchUp,
        /// Whether it is paused.
        paused: bool,
        /// When its timing was last set.
        anchor: Timestamp,
        /// Its next five ticks; none while it is paused.
        next_runs: Vec<Timestamp>,
        /// The last tick that fired.
        last_tick: Option<Timestamp>,
        /// That tick's execution.
        last_execution: Option<ExecutionId>,
    }
}

impl From<ff_core::NewExecution> for NewExecution {
    fn from(execution: ff_core::NewExecution) -> Self {
        Self::new(String::new()).with_execution(execution)
    }
}

impl TryFrom<NewExecution> for ff_core::NewExecution {
    type Error = EngineError;

    fn try_from(execution: NewExecution) -> Result<Self> {
        execution.into_execution()
    }
}

impl TryFrom<NewBatch> for Vec<ff_core::NewExecution> {
    type Error = EngineError;

    fn try_from(batch: NewBatch) -> Result<Self> {
        convert_all("executions", batch.executions)
    }
}

impl From<ff_core::NewMember> for NewMember {
    fn from(member: ff_core::NewMember) -> Self {
        let own = Self::new(member.name, String::new()).with_execution(member.execution);
        Self { after: member.after, join: member.policy.join, stragglers: member.policy.stragglers, ..own }
    }
}

impl TryFrom<NewMember> for ff_core::NewMember {
    type Error = EngineError;

    fn try_from(mut member: NewMember) -> Result<Self> {
        let (name, after) = (std::mem::take(&mut member.name), std::mem::take(&mut member.after));
        let policy = EdgePolicy::new().join(member.join).stragglers(member.stragglers);
        Ok(Self::new(name, member.into_execution()?).after(after).policy(policy))
    }
}

impl Schedule {
    /// The schedule to store under `name`.
    pub fn named(self, name: String) -> Result<ff_core::Schedule> {
        let from = self;
        let to = ff_core::Schedule::new(name, from.execution.into_execution()?);
        let to = transfer!(from => to; cron, time_zone, every_ms, overlap, catch_up);
        Ok(match from.paused {
            Some(paused) => to.paused(paused),
            None => to,
        })
    }
}

impl From<ff_core::Schedule> for Schedule {
    fn from(from: ff_core::Schedule) -> Self {
        let to = Self { paused: from.requested_pause(), ..Self::new(from.execution.into()) };
        transfer!(from => to; cron, time_zone, every_ms, overlap, catch_up)
    }
}

impl From<ff_core::ScheduleStatus> for ScheduleStatus {
    fn from(status: ff_core::ScheduleStatus) -> Self {
        let ff_core::ScheduleStatus { schedule, anchor, next_runs, last_tick, last_execution, .. } = status;
        let ff_core::Schedule { name, execution, cron, time_zone, every_ms, overlap, catch_up, paused, .. } = schedule;
        let execution = execution.into();
        Self {
            name,
            execution,
            cron,
            time_zone,
            every_ms,
            overlap,
            catch_up,
            paused,
            anchor,
            next_runs,
            last_tick,
            last_execution,
        }
    }
}

impl TryFrom<ScheduleStatus> for ff_core::ScheduleStatus {
    type Error = EngineError;

    fn try_from(from: ScheduleStatus) -> Result<Self> {
        let schedule = ff_core::Schedule::new(from.name, from.execution.into_execution()?);
        let schedule = transfer!(from => schedule; cron, time_zone, every_ms, overlap, catch_up);
        let schedule = if from.paused { schedule.paused(true) } else { schedule };
        Ok(transfer!(from => Self::new(schedule, from.anchor); next_runs, last_tick, last_execution))
    }
}

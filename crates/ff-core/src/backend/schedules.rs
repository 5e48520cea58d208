use async_trait::async_trait;

use super::{Lifecycle, unavailable};
use crate::{Page, PageRequest, Result, Schedule, ScheduleStatus};

/// Work that maintenance submits on a timetable, once for each tick.
#[async_trait]
#[allow(unused_variables)]
pub trait Schedules: Lifecycle {
    /// Creates or replaces a schedule.
    async fn put_schedule(&self, schedule: Schedule) -> Result<ScheduleStatus> {
        unavailable("put_schedule")
    }

    /// Pauses a schedule, or resumes it from now.
    async fn set_schedule_paused(&self, name: &str, paused: bool) -> Result<ScheduleStatus> {
        unavailable("set_schedule_paused")
    }

    /// Removes a schedule and says whether there was one. Its executions stay.
    async fn delete_schedule(&self, name: &str) -> Result<bool> {
        unavailable("delete_schedule")
    }

    /// One schedule.
    async fn get_schedule(&self, name: &str) -> Result<Option<ScheduleStatus>> {
        unavailable("get_schedule")
    }

    /// Schedules by name.
    async fn list_schedules(&self, page: PageRequest) -> Result<Page<ScheduleStatus>> {
        unavailable("list_schedules")
    }
}

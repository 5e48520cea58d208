use async_trait::async_trait;
use ff_core::{Page, PageRequest, Result, Schedule, ScheduleStatus, backend::Schedules};
use ff_rules::schedule;

use super::named;
use crate::SqlBackend;

#[async_trait]
impl Schedules for SqlBackend {
    async fn put_schedule(&self, new: Schedule) -> Result<ScheduleStatus> {
        new.validate()?;
        self.write(move |tx| schedule::put_schedule(tx, &new)).await
    }

    async fn set_schedule_paused(&self, name: &str, paused: bool) -> Result<ScheduleStatus> {
        let name = named("schedule", name)?;
        self.write(move |tx| schedule::set_schedule_paused(tx, &name, paused)).await
    }

    async fn delete_schedule(&self, name: &str) -> Result<bool> {
        let name = named("schedule", name)?;
        self.write(move |tx| schedule::delete_schedule(tx, &name)).await
    }

    async fn get_schedule(&self, name: &str) -> Result<Option<ScheduleStatus>> {
        let name = named("schedule", name)?;
        self.read(move |tx| schedule::get_schedule(tx, &name)).await
    }

    async fn list_schedules(&self, page: PageRequest) -> Result<Page<ScheduleStatus>> {
        self.read(move |tx| schedule::list_schedules(tx, &page)).await
    }
}

use async_trait::async_trait;
use ff_core::{Page, PageRequest, Result, Schedule, ScheduleStatus, backend::Schedules};
use reqwest::Method;

use crate::{
    HttpBackend,
    wire::{self, segment},
};

fn path(name: &str) -> Result<String> {
    Ok(format!("schedules/{}", segment("schedule", name)?))
}

#[async_trait]
impl Schedules for HttpBackend {
    async fn put_schedule(&self, schedule: Schedule) -> Result<ScheduleStatus> {
        let request = self.link.put(&path(&schedule.name)?, &wire::Schedule::from(schedule));
        request.read::<wire::ScheduleStatus>().await?.try_into()
    }

    async fn set_schedule_paused(&self, name: &str, paused: bool) -> Result<ScheduleStatus> {
        let path = format!("{}/{}", path(name)?, if paused { "pause" } else { "resume" });
        self.link.post(&path, &wire::Empty::new()).read::<wire::ScheduleStatus>().await?.try_into()
    }

    async fn delete_schedule(&self, name: &str) -> Result<bool> {
        Ok(self.link.request(Method::DELETE, &path(name)?).read::<wire::Changed>().await?.changed)
    }

    async fn get_schedule(&self, name: &str) -> Result<Option<ScheduleStatus>> {
        self.link.get(&path(name)?).find::<wire::ScheduleStatus>().await?.map(TryInto::try_into).transpose()
    }

    async fn list_schedules(&self, page: PageRequest) -> Result<Page<ScheduleStatus>> {
        let page: Page<wire::ScheduleStatus> = self.link.list("schedules", page).read().await?;
        Ok(Page::new(page.items.into_iter().map(TryInto::try_into).collect::<Result<_>>()?, page.next_cursor))
    }
}

use async_trait::async_trait;
use ff_core::{
    BulkOutcome, ExecutionId, ExecutionQuery, Result, TagChange, backend::Control, graph::replay_in_order, limits,
};
use ff_rules::{control, replay};

use super::named;
use crate::SqlBackend;

#[async_trait]
impl Control for SqlBackend {
    async fn cancel_execution(&self, id: ExecutionId, reason: &str) -> Result<()> {
        let reason = reason.to_owned();
        self.write(move |tx| control::cancel_execution(tx, id, &reason)).await
    }

    async fn change_priority(&self, id: ExecutionId, priority: i32) -> Result<()> {
        limits::check_range("the priority", priority, limits::PRIORITY)?;
        self.write(move |tx| control::change_priority(tx, id, priority)).await
    }

    async fn revoke_lease(&self, id: ExecutionId) -> Result<()> {
        self.write(move |tx| control::revoke_lease(tx, id)).await
    }

    async fn replay_execution(&self, id: ExecutionId, from_step: Option<&str>) -> Result<()> {
        let from_step = from_step.map(|step| named("step name", step)).transpose()?;
        loop {
            let from_step = from_step.clone();
            if self.write(move |tx| replay::replay_execution(tx, id, from_step.as_deref())).await? {
                return Ok(());
            }
        }
    }

    async fn replay_matching(&self, query: &ExecutionQuery) -> Result<BulkOutcome> {
        replay_in_order(self, std::slice::from_ref(query)).await
    }

    async fn change_tags(&self, id: ExecutionId, change: TagChange) -> Result<()> {
        change.validate()?;
        self.write(move |tx| control::change_tags(tx, id, &change)).await
    }

    async fn set_lane_paused(&self, lane: &str, paused: bool) -> Result<()> {
        let lane = named("lane", lane)?;
        self.write(move |tx| control::set_lane_paused(tx, &lane, paused)).await
    }
}

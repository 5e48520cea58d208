use async_trait::async_trait;
use ff_core::{
    BulkOutcome, ExecutionId, ExecutionQuery, Result, TagChange, backend::Control, graph::replay_in_order, limits,
};

use crate::{ValkeyBackend, call::Call};

#[async_trait]
impl Control for ValkeyBackend {
    async fn cancel_execution(&self, id: ExecutionId, reason: &str) -> Result<()> {
        self.write(self.at(id.slot()), "cancel_execution", (id, limits::cut_error(reason))).await
    }

    async fn change_priority(&self, id: ExecutionId, priority: i32) -> Result<()> {
        limits::check_range("the priority", priority, limits::PRIORITY)?;
        self.write(self.at(id.slot()), "change_priority", (id, priority)).await
    }

    async fn revoke_lease(&self, id: ExecutionId) -> Result<()> {
        self.write(self.at(id.slot()), "revoke_lease", (id,)).await
    }

    async fn replay_execution(&self, id: ExecutionId, from_step: Option<&str>) -> Result<()> {
        from_step.map_or(Ok(()), |step| limits::check_name("step name", step))?;
        loop {
            if self.write(self.at(id.slot()), "replay_execution", (id, from_step)).await? {
                return Ok(());
            }
        }
    }

    async fn replay_matching(&self, query: &ExecutionQuery) -> Result<BulkOutcome> {
        replay_in_order(self, std::slice::from_ref(query)).await
    }

    async fn change_tags(&self, id: ExecutionId, change: TagChange) -> Result<()> {
        change.validate()?;
        self.write(self.at(id.slot()), "change_tags", (id, change.set, change.clear)).await
    }

    async fn set_lane_paused(&self, lane: &str, paused: bool) -> Result<()> {
        limits::check_name("lane", lane)?;
        self.everywhere::<()>(Call::write("set_lane_paused", (lane, paused))).await.map(drop)
    }
}

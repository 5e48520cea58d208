use async_trait::async_trait;
use ff_core::{BulkOutcome, ExecutionId, ExecutionQuery, Result, TagChange, backend::Control};

use crate::{
    HttpBackend,
    wire::{self, segment},
};

#[async_trait]
impl Control for HttpBackend {
    async fn cancel_execution(&self, id: ExecutionId, reason: &str) -> Result<()> {
        self.link.post(&format!("executions/{id}/cancel"), &wire::Cancel::new(Some(reason.to_owned()))).done().await
    }

    async fn change_priority(&self, id: ExecutionId, priority: i32) -> Result<()> {
        self.link.post(&format!("executions/{id}/priority"), &wire::Priority::new(priority)).done().await
    }

    async fn revoke_lease(&self, id: ExecutionId) -> Result<()> {
        self.link.post(&format!("executions/{id}/revoke-lease"), &wire::Empty::new()).done().await
    }

    async fn replay_execution(&self, id: ExecutionId, from_step: Option<&str>) -> Result<()> {
        let body = wire::Replay::new(from_step.map(str::to_owned));
        self.link.post(&format!("executions/{id}/replay"), &body).done().await
    }

    async fn change_tags(&self, id: ExecutionId, change: TagChange) -> Result<()> {
        self.link.post(&format!("executions/{id}/tags"), &change).done().await
    }

    async fn set_lane_paused(&self, lane: &str, paused: bool) -> Result<()> {
        let path = format!("lanes/{}/{}", segment("lane", lane)?, if paused { "pause" } else { "resume" });
        self.link.post(&path, &wire::Empty::new()).done().await
    }

    async fn cancel_matching(&self, query: &ExecutionQuery, reason: &str) -> Result<BulkOutcome> {
        let body = wire::CancelMatching::new(query.clone(), Some(reason.to_owned()));
        self.link.post("cancellations", &body).long_running().read().await
    }

    async fn replay_matching(&self, query: &ExecutionQuery) -> Result<BulkOutcome> {
        self.link.post("replays", &wire::ReplayMatching::new(query.clone())).long_running().read().await
    }
}

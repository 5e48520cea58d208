//! Reading and steering executions, and defining quotas, budgets and schedules.

use ff_core::{
    Budget, BudgetStatus, Delivery, EngineError, Execution, ExecutionId, ExecutionInfo, ExecutionQuery, NewSignal,
    Page, PageRequest, QuotaPolicy, QuotaStatus, Result, Schedule, ScheduleStatus,
};

use super::Client;

impl Client {
    /// An execution, without its payload.
    pub async fn describe(&self, id: ExecutionId) -> Result<Execution> {
        self.backend().describe_execution(id).await?.ok_or_else(|| EngineError::not_found("execution", id))
    }

    /// An execution with its payload, result and attempts.
    pub async fn info(&self, id: ExecutionId) -> Result<ExecutionInfo> {
        self.backend().read_execution_info(id).await?.ok_or_else(|| EngineError::not_found("execution", id))
    }

    /// Searches executions.
    pub async fn list(&self, query: &ExecutionQuery, page: PageRequest) -> Result<Page<Execution>> {
        self.backend().list_executions(query, page).await
    }

    /// Cancels an unfinished execution. Its handler, if it is running, is stopped at once.
    pub async fn cancel(&self, id: ExecutionId, reason: &str) -> Result<()> {
        self.backend().cancel_execution(id, reason).await
    }

    /// Runs a finished execution again, keeping its stored steps.
    pub async fn replay(&self, id: ExecutionId) -> Result<()> {
        self.backend().replay_execution(id, None).await
    }

    /// Runs a finished execution again, forgetting `step` and those stored after it.
    pub async fn replay_from(&self, id: ExecutionId, step: &str) -> Result<()> {
        self.backend().replay_execution(id, Some(step)).await
    }

    /// Stops claims on a lane. Running work goes on, and submissions are accepted.
    pub async fn pause_lane(&self, lane: &str) -> Result<()> {
        self.backend().set_lane_paused(lane, true).await
    }

    /// Allows them again.
    pub async fn resume_lane(&self, lane: &str) -> Result<()> {
        self.backend().set_lane_paused(lane, false).await
    }

    /// Sends a [named](crate::Signal::named) signal to an execution, which keeps it until it waits for it.
    pub async fn signal(&self, id: ExecutionId, signal: impl Into<NewSignal>) -> Result<Delivery> {
        self.backend().signal_execution(id, signal.into()).await
    }

    /// Sends a signal with a token from [`Task::signal_token`](crate::Task::signal_token).
    pub async fn signal_by_token(&self, token: &str, signal: impl Into<NewSignal>) -> Result<Delivery> {
        self.backend().deliver_signal(token, signal.into()).await
    }

    /// Creates or changes a quota. A change applies to work already waiting.
    pub async fn put_quota(&self, quota: QuotaPolicy) -> Result<()> {
        self.backend().create_quota_policy(quota).await
    }

    /// A quota and its use.
    pub async fn quota(&self, name: &str) -> Result<QuotaStatus> {
        self.backend().get_quota_status(name).await?.ok_or_else(|| EngineError::not_found("quota", name))
    }

    /// Creates a budget, or changes one and keeps its usage.
    pub async fn put_budget(&self, budget: Budget) -> Result<()> {
        self.backend().create_budget(budget).await
    }

    /// A budget and its use.
    pub async fn budget(&self, name: &str) -> Result<BudgetStatus> {
        self.backend().get_budget_status(name).await?.ok_or_else(|| EngineError::not_found("budget", name))
    }

    /// Returns a budget's usage to zero, which frees the work that it held.
    pub async fn reset_budget(&self, name: &str) -> Result<()> {
        self.backend().reset_budget(name).await
    }

    /// Creates or replaces a schedule. The answer has its next five runs.
    pub async fn put_schedule(&self, schedule: Schedule) -> Result<ScheduleStatus> {
        self.backend().put_schedule(schedule).await
    }

    /// A schedule, with its last and next runs.
    pub async fn schedule(&self, name: &str) -> Result<ScheduleStatus> {
        self.backend().get_schedule(name).await?.ok_or_else(|| EngineError::not_found("schedule", name))
    }

    /// Stops a schedule's ticks. None is owed for the pause.
    pub async fn pause_schedule(&self, name: &str) -> Result<ScheduleStatus> {
        self.backend().set_schedule_paused(name, true).await
    }

    /// Starts them again, from now.
    pub async fn resume_schedule(&self, name: &str) -> Result<ScheduleStatus> {
        self.backend().set_schedule_paused(name, false).await
    }

    /// Removes a schedule and says whether there was one. Its executions stay.
    pub async fn delete_schedule(&self, name: &str) -> Result<bool> {
        self.backend().delete_schedule(name).await
    }
}

//! Reserving and recording what a handler spends.

use std::time::Duration;

use ff_core::{Amounts, IntoField, ReserveOutcome, Usage, UsageOutcome};
use tokio::time::Instant;

use super::Task;
use crate::{Error, TaskResult, background, backoff::retry};

/// How long a record of spending is offered to a store that is down.
const RECORDING_PATIENCE: Duration = Duration::from_secs(3_600);

/// Part of a budget, held until it is settled or the run ends.
#[derive(Debug)]
#[must_use = "settle a reservation with what was spent"]
pub struct Reservation {
    task: Task,
    name: String,
    already_settled: bool,
}

impl Task {
    /// Holds `amounts` of the execution's budget under `name`, before spending them.
    ///
    /// If they would pass a hard limit, the error makes the execution try again in 5 seconds, using no retry.
    pub async fn reserve(&self, name: &str, amounts: impl IntoField<Amounts>) -> TaskResult<Reservation> {
        Ok(self.try_reserve(name, amounts).await?.ok_or_else(|| Error::ReservationRefused { name: name.into() })?)
    }

    /// Like [`reserve`](Self::reserve), with `None` for a refusal.
    pub async fn try_reserve(&self, name: &str, amounts: impl IntoField<Amounts>) -> TaskResult<Option<Reservation>> {
        let reservation = ff_core::Reservation::new(self.stable_key("usage", name), amounts);
        let outcome = self.write(|| self.backend().reserve_budget(self.handle(), reservation.clone())).await?;
        let already_settled = outcome == ReserveOutcome::AlreadySettled;
        let reservation = Reservation { task: self.clone(), name: name.into(), already_settled };
        Ok((outcome != ReserveOutcome::Refused).then_some(reservation))
    }

    /// Records what was spent, whatever the limits. Each `name` is charged once, however often the handler runs.
    ///
    /// Once begun, this goes through even if the lease is lost or the handler is stopped.
    pub async fn report_usage(&self, name: &str, amounts: impl IntoField<Amounts>) -> TaskResult<UsageOutcome> {
        let usage = Usage::new(amounts).dedup_key(self.stable_key("usage", name));
        let recording = background::spawn(self.clone().record(usage));
        Ok(recording.await.map_err(|_| background::abandoned())??)
    }

    async fn record(self, usage: Usage) -> ff_core::Result<UsageOutcome> {
        let record = || async {
            match (self.backend().report_usage(self.handle(), usage.clone()).await, &self.claimed().budget) {
                (Err(error), Some(budget)) if error.is_lease_lost() => {
                    self.backend().report_usage_admin(budget, usage.clone()).await
                }
                (answer, _) => answer,
            }
        };
        let started = Instant::now();
        let recorded = retry(|| started.elapsed() < RECORDING_PATIENCE, record).await;
        recorded.inspect_err(|error| tracing::error!(id = %self.id(), %error, ?usage.usage, "usage was not recorded"))
    }
}

impl Reservation {
    /// Whether an earlier run already spent and settled it. Nothing is held then, and settling adds nothing.
    pub fn already_settled(&self) -> bool {
        self.already_settled
    }

    /// Records what was really spent, as [`Task::report_usage`] does, and frees the reservation.
    pub async fn settle(self, amounts: impl IntoField<Amounts>) -> TaskResult<UsageOutcome> {
        self.task.report_usage(&self.name, amounts).await
    }
}

use std::{any::Any, time::Duration};

use async_trait::async_trait;
use ff_core::{
    Bytes, Capabilities, HintHub, Maintained, Prepared, Result, Retention, SigningKey, TestClock, Timestamp,
    backend::Lifecycle, limits,
};
use futures_util::future::join_all;

use super::availability::too_slow;
use crate::{ValkeyBackend, call::Call};

#[async_trait]
impl Lifecycle for ValkeyBackend {
    fn backend_label(&self) -> &'static str {
        "valkey"
    }

    fn as_any(&self) -> &dyn Any {
        self
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities::complete(self.backend_label(), self.partition_count())
    }

    fn hints(&self) -> &HintHub {
        self.wakeups.hub()
    }

    fn test_clock(&self) -> Option<&TestClock> {
        self.test_clock.as_ref()
    }

    async fn now(&self) -> Result<Timestamp> {
        Ok(self.run(self.any_live().await, &Call::read("read_retention", ())).await?.now)
    }

    async fn ping(&self) -> Result<()> {
        self.everywhere::<()>(Call::read("check_writes", ())).await.map(drop)
    }

    async fn down_partitions(&self) -> Vec<u16> {
        self.link.down_among(self.partitions.iter().map(|partition| partition.hash_slot)).await
    }

    async fn prepare(&self) -> Result<Prepared> {
        self.check_servers().await?;
        Ok(if self.install(SigningKey::generate()?).await? { Prepared::Applied } else { Prepared::NoOp })
    }

    async fn shutdown_prepare(&self, grace: Duration) -> Result<()> {
        self.link.close(grace).await;
        Ok(())
    }

    async fn maintain(&self) -> Result<Maintained> {
        let due = self.wakeups.worth_a_pass(self.partition_count());
        let slow = self.slow_partitions(self.all());
        let pass = |partition: u16| {
            let is_slow = slow.contains(&partition);
            async move { if is_slow { Err(too_slow(partition)) } else { self.maintain_partition(partition).await } }
        };
        let passes = join_all(due.iter().copied().map(pass)).await;
        let (mut total, mut errors) = (Maintained::new(), Vec::new());
        for (partition, pass) in due.into_iter().zip(passes) {
            let pass = pass.unwrap_or_else(|error| {
                let failures = vec![format!("partition {partition}: {error}")];
                errors.push(error);
                Maintained::new().next_due_ms(limits::POLL_MS).failures(failures)
            });
            if let Some(ms) = pass.next_due_ms {
                self.wakeups.note_timer(partition, ms);
                total.next_due_ms = Some(total.next_due_ms.map_or(ms, |other| other.min(ms)));
            }
            (total.handled, total.lag_ms) = (total.handled + pass.handled, total.lag_ms.max(pass.lag_ms));
            total.clock_back_ms = total.clock_back_ms.max(pass.clock_back_ms);
            total.set_aside.extend(pass.set_aside);
            total.failures.extend(pass.failures);
        }
        total.next_due_ms = total.next_due_ms.into_iter().chain(self.wakeups.first_timer_ms()).min();
        // An error makes the caller wait, which must not delay the timers of the partitions that work.
        if errors.len() == self.partitions.len() { Err(errors.swap_remove(0)) } else { Ok(total) }
    }

    async fn read_retention(&self) -> Result<Retention> {
        Ok(self.stored_retention().await?.unwrap_or_default())
    }

    async fn set_retention(&self, retention: Retention) -> Result<()> {
        retention.validate()?;
        let times = (retention.completed_ms, retention.other_ms, retention.events_ms);
        self.everywhere::<()>(Call::write("set_retention", (times,))).await.map(drop)
    }
}

impl ValkeyBackend {
    pub(crate) async fn stored_retention(&self) -> Result<Option<Retention>> {
        let times: Option<(u64, u64, u64)> = self.read(self.any_live().await, "read_retention", ()).await?;
        Ok(times.map(|(completed, other, events)| {
            Retention::new().completed_ms(completed).other_ms(other).events_ms(events)
        }))
    }

    async fn maintain_partition(&self, partition: u16) -> Result<Maintained> {
        type Pass = (u32, u64, Option<u64>, Vec<String>, Vec<(String, Option<Bytes>)>, u64);
        let answer = self.run(partition, &Call::write("maintain", ())).await?;
        let (handled, lag_ms, mut next_due_ms, mut set_aside, schedules, clock_back_ms): Pass = answer.value.read()?;
        let mut failures = Vec::new();
        for (name, packed) in schedules {
            match self.fire_schedule(&name, packed.unwrap_or_default(), answer.now).await {
                Ok(report) => set_aside.extend(report),
                // A full store refuses ticks, and must go on trimming.
                Err(error) if error.code() == "store_full" => {
                    failures.push(format!("the schedule {name:?} cannot fire: {error}"));
                    next_due_ms = Some(limits::POLL_MS / 10);
                    break;
                }
                Err(error) => return Err(error),
            }
        }
        // Messages may have set timers in partitions that have been looked at already.
        let next_due_ms = match answer.carried {
            Ok(()) if answer.posted => Some(0),
            Ok(()) => next_due_ms,
            Err(error) => {
                failures.push(format!("partition {partition} cannot pass its messages on to another: {error}"));
                Some(next_due_ms.map_or(limits::POLL_MS, |ms| ms.min(limits::POLL_MS)))
            }
        };
        Ok(Maintained::new()
            .handled(handled)
            .lag_ms(lag_ms)
            .clock_back_ms(clock_back_ms)
            .next_due_ms(next_due_ms)
            .set_aside(set_aside)
            .failures(failures))
    }
}

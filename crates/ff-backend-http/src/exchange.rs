//! Sending an exchange: whole if it can be, in halves if it is too large, and not at all to a server of 0.1.0.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use ff_core::{EngineBackend, EngineError, Exchange, Exchanged, Result, ValidationKind};

use crate::{HttpBackend, foreign::ForeignAnswer, link::PART_BYTES, wire};

/// How long after a server lacked the route it is tried again, since the server may have been upgraded.
const LOOK_AGAIN_AFTER: Duration = Duration::from_secs(30);
const UNAVAILABLE: EngineError = EngineError::Unavailable { op: "exchange" };

/// When the server was last found to lack the route; `None` while it is thought to have it.
#[derive(Debug, Default)]
pub(crate) struct MissingRoute(Mutex<Option<Instant>>);

impl MissingRoute {
    fn since(&self) -> MutexGuard<'_, Option<Instant>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// True for only one caller in each period.
    fn take_turn_to_look(&self, now: Instant) -> bool {
        let mut since = self.since();
        let is_due = since.is_some_and(|since| since + LOOK_AGAIN_AFTER <= now);
        if is_due {
            *since = Some(now);
        }
        is_due
    }
}

impl HttpBackend {
    /// Fails with `Unavailable` if the server has no such route, so that the caller makes the single operations.
    pub(crate) async fn send_exchange(&self, exchange: &Exchange) -> Result<Exchanged> {
        // The look is an empty exchange, because a server cuts off a large request to a route that it lacks.
        if !only_renews(exchange) && self.missing_exchange.take_turn_to_look(Instant::now()) {
            let _ = self.post_exchange(&Exchange::new()).await;
        }
        if self.missing_exchange.since().is_some() {
            return Err(UNAVAILABLE);
        }
        let items = exchange.len() + usize::from(exchange.claim.is_some());
        if items <= 1 || exchange.writes().iter().map(|item| item.bytes()).sum::<usize>() <= PART_BYTES {
            match self.post_exchange(exchange).await {
                Err(error) if may_be_one_items_fault(&error) && items > 1 => {}
                Err(error) if may_be_one_items_fault(&error) => return Ok(Exchanged::failed(exchange, &error)),
                answers => return answers,
            }
        }
        Ok(self.exchange_in_halves(exchange, items / 2).await)
    }

    /// Sends the first `half` items, and then the others with the claim, which keeps their order.
    async fn exchange_in_halves(&self, exchange: &Exchange, half: usize) -> Exchanged {
        let mut place = 0;
        let is_later = |_: &dyn ff_core::LeasedWrite| {
            place += 1;
            place > half
        };
        let (halves, split) = exchange.split(is_later, true);
        let mut answers = Vec::new();
        for (key, half) in halves {
            answers.push((key, self.exchange(&half).await.unwrap_or_else(|error| Exchanged::failed(&half, &error))));
        }
        split.join(answers)
    }

    async fn post_exchange(&self, exchange: &Exchange) -> Result<Exchanged> {
        let request = match (body_of(exchange)?, only_renews(exchange)) {
            (body, true) => self.link.renewal("exchange", &body),
            (body, false) => self.link.post("exchange", &body),
        };
        let Some(answers) = request.read_if_routed::<wire::Exchanged>().await? else {
            *self.missing_exchange.since() = Some(Instant::now());
            return Err(UNAVAILABLE);
        };
        *self.missing_exchange.since() = None;
        Ok(answers.into())
    }
}

/// Refuses an item over its limit here, since a proxy's refusal of it would look worth a retry.
fn body_of(exchange: &Exchange) -> Result<wire::Exchange> {
    let mut exchange = exchange.clone();
    exchange.steps.iter().try_for_each(|step| step.validate())?;
    exchange.endings.iter_mut().try_for_each(|finish| finish.ending.prepare())?;
    Ok(exchange.into())
}

fn only_renews(exchange: &Exchange) -> bool {
    exchange.claim.is_none() && !exchange.renewals.is_empty() && exchange.renewals.len() == exchange.len()
}

/// A request that is too large, or that cannot be parsed, is refused whole before anything is stored.
fn may_be_one_items_fault(error: &EngineError) -> bool {
    use ValidationKind::{InvalidInput, LimitExceeded};
    ForeignAnswer::is_too_large(error)
        || matches!(error, EngineError::Validation { kind: InvalidInput | LimitExceeded, .. })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_caller_looks_for_a_missing_route_in_each_period() {
        let (route, start) = (MissingRoute::default(), Instant::now());
        assert!(!route.take_turn_to_look(start + LOOK_AGAIN_AFTER));
        *route.since() = Some(start);
        assert_eq!(
            [0, 1, 1, 2].map(|n| route.take_turn_to_look(start + n * LOOK_AGAIN_AFTER)),
            [false, true, false, true]
        );
    }
}

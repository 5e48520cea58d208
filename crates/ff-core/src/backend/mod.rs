//! The contract between the engine's users and its stores: one small trait for each part of the engine.
//!
//! Every operation is atomic. A call that fails with a retryable error may or may not have taken effect.

mod admission;
mod checkpoints;
mod control;
mod events;
mod exchange;
mod flows;
mod leases;
mod lifecycle;
mod reads;
mod schedules;
mod signals;
mod steps;
mod streams;

use std::fmt;

pub use admission::Admission;
use async_trait::async_trait;
pub use checkpoints::Checkpoints;
pub use control::Control;
pub use events::Events;
#[doc(hidden)]
pub use exchange::{bisect, exchange_by_single_operations};
pub use flows::Flows;
pub use leases::Leases;
pub use lifecycle::Lifecycle;
pub use reads::Reads;
#[doc(hidden)]
pub use reads::outcomes_in_pieces;
pub use schedules::Schedules;
pub use signals::Signals;
pub use steps::Steps;
pub use streams::Streams;

use crate::{EngineError, Exchange, Exchanged, Result};

/// A store that runs the engine, held as `Arc<dyn EngineBackend>`. Implementing the facets implements it.
#[async_trait]
pub trait EngineBackend:
    Lifecycle + Leases + Control + Reads + Events + Flows + Signals + Steps + Streams + Admission + Schedules + Checkpoints
{
    /// Stores steps and frames, renews leases, enters waits, gives leases up and claims, in that order and in one call.
    ///
    /// Each item has its own answer, and one that is refused or busy harms no other. Repeating an exchange is safe. A
    /// backend without [`exchange_natively`](Leases::exchange_natively) gets it as several single operations.
    async fn exchange(&self, exchange: &Exchange) -> Result<Exchanged> {
        exchange.validate()?;
        match self.exchange_natively(exchange).await {
            Err(EngineError::Unavailable { .. }) => Ok(exchange_by_single_operations(self, exchange).await),
            answers => answers,
        }
    }
}

impl<T> EngineBackend for T where
    T: Leases + Control + Events + Flows + Signals + Steps + Streams + Admission + Schedules + Checkpoints
{
}

impl fmt::Debug for dyn EngineBackend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EngineBackend").field("label", &self.backend_label()).finish_non_exhaustive()
    }
}

fn unavailable<T>(op: &'static str) -> Result<T> {
    Err(EngineError::Unavailable { op })
}

/// The answer to a batch of one.
fn only<T>(mut answers: Vec<T>) -> Result<T> {
    answers.pop().ok_or_else(|| EngineError::corruption("the store gave no answer to a batch of one"))
}

//! The store as a whole: `ff ping`, `migrate` and `retention`.

use std::time::Instant;

use anyhow::Result;
use clap::Args;
use ff_core::{Prepared, millis};
use ff_wire as wire;

use crate::{
    context::Context,
    input::time::{Millis, ms},
    output::{Details, text},
};

/// Check that the store or server answers
#[derive(Args)]
pub struct Ping {}

/// Install or upgrade what the engine needs in the store
///
/// Postgres needs it before its first use and after an upgrade; the other stores prepare themselves. It is safe to
/// repeat and to interrupt. Processes of 0.1.0 that open the store themselves are refused from then on. It also mends
/// a Postgres schema that was renamed, and lets Valkey go on without a partition that was lost.
#[derive(Args)]
pub struct Migrate {}

/// Show or change how long finished work is kept
///
/// A change applies to what has already finished, so a shorter time removes executions for good.
#[derive(Args)]
pub struct Retention {
    /// Completed executions and flows
    #[arg(long, value_name = "DURATION")]
    completed: Option<Millis>,
    /// Those with any other ending
    #[arg(long, value_name = "DURATION")]
    other: Option<Millis>,
    /// Events
    #[arg(long, value_name = "DURATION")]
    events: Option<Millis>,
}

impl Ping {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (store, asked) = (context.store().await?, Instant::now());
        let now = store.now().await?;
        let (label, took) = (store.backend_label(), text::rough_duration(millis(asked.elapsed())));
        context
            .out
            .answer(&wire::Time::new(now), format_args!("{label} answered in {took}; the store's time is {now}"));
        Ok(())
    }
}

impl Migrate {
    pub async fn run(self, context: &Context) -> Result<()> {
        let outcome = ff_sdk::migrate(&context.url).await?;
        let said = if outcome == Prepared::Applied { "migrated the store" } else { "the store is up to date" };
        context.out.answer(&wire::Preparation::new(outcome), said);
        Ok(())
    }
}

impl Retention {
    pub async fn run(self, context: &Context) -> Result<()> {
        let store = context.store().await?;
        let old = store.read_retention().await?;
        let new = old
            .completed_ms(ms(self.completed).unwrap_or(old.completed_ms))
            .other_ms(ms(self.other).unwrap_or(old.other_ms))
            .events_ms(ms(self.events).unwrap_or(old.events_ms));
        if new != old {
            store.set_retention(new).await?;
        }
        let mut details = Details::default();
        for (label, ms) in [("completed", new.completed_ms), ("other", new.other_ms), ("events", new.events_ms)] {
            details.field(label, text::duration(ms));
        }
        context.out.details(&new, &details);
        Ok(())
    }
}

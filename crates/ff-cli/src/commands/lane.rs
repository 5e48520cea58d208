//! `ff lane`.

use anyhow::Result;
use clap::{Args, Subcommand};
use ff_core::{Lane, State, all_pages};
use futures_util::TryFutureExt;
use serde_json::json;

use crate::{
    context::Context,
    output::{Row, text},
};

/// List lanes with their counts, or pause and resume one
#[derive(Args)]
#[command(alias = "lanes")]
pub struct Lanes {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(Subcommand)]
enum Action {
    /// List lanes with their counts
    List,
    /// Stop claims on a lane; running work goes on, and submissions are accepted
    Pause {
        /// The lane
        name: String,
    },
    /// Allow claims again
    Resume {
        /// The lane
        name: String,
    },
}

impl Lanes {
    pub async fn run(self, context: &Context) -> Result<()> {
        let store = context.store().await?;
        let fetch = |page| store.list_lanes(page).map_ok(|page| page.map(with_every_state));
        let (name, paused) = match self.action.unwrap_or(Action::List) {
            Action::List => return context.out.listing("lanes", None, fetch).await,
            Action::Pause { name } => (name, true),
            Action::Resume { name } => (name, false),
        };
        // Work may be yet to come, so an unknown lane is no error; but a mistyped one leaves the real one running.
        if !context.out.is_json() && all_pages(fetch).await?.iter().all(|lane| lane.name != name) {
            context.out.remark(format_args!("the lane {name:?} has no executions; `ff lanes` lists those that do"));
        }
        store.set_lane_paused(&name, paused).await?;
        let done = if paused { "paused" } else { "resumed" };
        context.out.answer(&json!({"name": name, "paused": paused}), format_args!("{done} {name}"));
        Ok(())
    }
}

/// As the HTTP API answers.
fn with_every_state(mut lane: Lane) -> Lane {
    State::ALL.iter().for_each(|state| _ = lane.counts.entry(*state).or_insert(0));
    lane
}

impl Row for Lane {
    const HEADER: &[&str] =
        &["LANE", "WAITING", "OLDEST", "ACTIVE", "DELAYED", "BLOCKED", "SUSPENDED", "COMPLETED", "FAILED", "OTHER"];

    fn cells(&self) -> Vec<String> {
        let sum = |states: &[State]| states.iter().filter_map(|state| self.counts.get(state)).sum::<u64>().to_string();
        let name = if self.paused { format!("{} (paused)", self.name) } else { self.name.clone() };
        let mut cells =
            vec![name, sum(&[State::Waiting]), text::or_dash(self.oldest_waiting_ms.map(text::rough_duration))];
        let alone = [State::Active, State::Delayed, State::Blocked, State::Suspended, State::Completed, State::Failed];
        cells.extend(alone.map(|state| sum(&[state])));
        cells.push(sum(&[State::Cancelled, State::Expired, State::Skipped]));
        cells
    }
}

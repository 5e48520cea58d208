//! `ff list`, and the filter that bulk changes share with it.

use anyhow::Result;
use clap::Args;
use ff_core::{Execution, ExecutionId, ExecutionQuery, Order, State, TagFilter};
use futures_util::TryFutureExt;
use serde::Serialize;

use crate::{
    context::Context,
    input::{
        self, Extent,
        time::{self, Moment},
    },
    output::{Row, text},
};

/// List executions, newest first
#[derive(Args)]
#[command(alias = "ls")]
pub struct List {
    #[command(flatten)]
    extent: Extent,
    /// Start from the oldest
    #[arg(long)]
    oldest_first: bool,
    /// Print only the ids
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    filter: Filter,
}

#[derive(Args)]
#[command(next_help_heading = "Filter")]
pub struct Filter {
    /// In this lane
    #[arg(long, short)]
    lane: Option<String>,
    /// In this state
    #[arg(long, short, value_parser = input::one_of(State::ALL, State::as_str))]
    state: Option<State>,
    /// Of this kind
    #[arg(long, short)]
    kind: Option<String>,
    /// With this tag
    #[arg(long, short, value_name = "KEY:VALUE", value_parser = input::tag)]
    tag: Option<TagFilter>,
    /// Submitted at or after this time, or this long ago
    #[arg(long, value_name = "TIME")]
    since: Option<Moment>,
    /// Submitted before this time, or more than this long ago
    #[arg(long, value_name = "TIME")]
    before: Option<Moment>,
}

impl Filter {
    pub async fn query(self, context: &Context) -> Result<ExecutionQuery> {
        let (since, before) = (time::past(self.since, context).await?, time::past(self.before, context).await?);
        let query = ExecutionQuery::new().lane(self.lane).state(self.state).kind(self.kind).tag(self.tag);
        Ok(query.created_from(since).created_before(before))
    }
}

impl List {
    pub async fn run(self, context: &Context) -> Result<()> {
        let order = if self.oldest_first { Order::Oldest } else { Order::Newest };
        let (query, store) = (self.filter.query(context).await?.order(order), context.store().await?);
        let (fetch, limit) = (|page| store.list_executions(&query, page), self.extent.limit());
        if self.quiet {
            let ids = |page| fetch(page).map_ok(|page| page.map(|execution| OnlyId { id: execution.id }));
            context.out.listing("executions", limit, ids).await
        } else {
            context.out.listing("executions", limit, fetch).await
        }
    }
}

#[derive(Serialize)]
struct OnlyId {
    id: ExecutionId,
}

impl Row for OnlyId {
    const HEADER: &[&str] = &[];

    fn cells(&self) -> Vec<String> {
        vec![self.id.to_string()]
    }
}

impl Row for Execution {
    const HEADER: &[&str] = &["ID", "LANE", "KIND", "STATE", "ATTEMPTS", "CREATED", "NOTE"];

    fn cells(&self) -> Vec<String> {
        let (id, attempts) = (self.id.to_string(), self.attempts_started.to_string());
        let (state, created) = (self.state.to_string(), text::time(self.created_at));
        vec![id, self.lane.clone(), self.kind.clone(), state, attempts, created, note(self)]
    }
}

/// The one thing most worth knowing: why it is held, how far it is, or what went wrong.
pub fn note(execution: &Execution) -> String {
    let error = execution.error.as_ref().map(|error| error.message.clone());
    let note = match (execution.reason, &execution.progress) {
        (Some(reason), _) => {
            Some(error.map_or_else(|| reason.to_string(), |error| format!("{reason}, after: {error}")))
        }
        (None, Some(progress)) if execution.state == State::Active => Some(text::progress(progress)),
        _ => error.or_else(|| execution.run_at.map(|time| format!("until {}", text::time(time)))),
    };
    text::brief(&note.unwrap_or_default())
}

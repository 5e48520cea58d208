//! `ff cancel` and `ff replay`, by id or by filter.

use std::io::{self, IsTerminal, Write};

use anyhow::Result;
use clap::{ArgGroup, Args};
use ff_core::{BulkOutcome, EngineBackend, ExecutionId, ExecutionQuery, PageRequest, graph::replay_order};

use super::{adjust::change_each, list::Filter};
use crate::{context::Context, exit::Exit, output::text};

/// A person decides no differently for a larger number, which would take long to count.
const MOST_COUNTED: usize = 10_000;

/// Cancel unfinished executions, by id or by filter
#[derive(Args)]
#[command(override_usage = "ff cancel [OPTIONS] <ID>...\n       ff cancel [OPTIONS] <FILTER|--all>")]
pub struct Cancel {
    /// Why; kept as the execution's error
    #[arg(long, value_name = "TEXT", default_value = "cancelled by an operator")]
    reason: String,
    #[command(flatten)]
    selection: Selection,
}

/// Run finished executions again, by id or by filter, keeping their stored steps
#[derive(Args)]
#[command(override_usage = "ff replay [OPTIONS] <ID>...\n       ff replay [OPTIONS] <FILTER|--all>")]
pub struct Replay {
    /// Forget this step and those stored after it; `ff steps` lists them
    #[arg(long, value_name = "STEP", conflicts_with_all = ["Filter", "all"])]
    from_step: Option<String>,
    #[command(flatten)]
    selection: Selection,
}

#[derive(Args)]
#[command(group(ArgGroup::new("whole").args(["ids", "all"]).conflicts_with("Filter")))]
struct Selection {
    /// The executions
    #[arg(value_name = "ID")]
    ids: Vec<ExecutionId>,
    /// Every execution, in every lane
    #[arg(long)]
    all: bool,
    /// Change all that match without asking
    #[arg(long, short)]
    yes: bool,
    #[command(flatten)]
    filter: Filter,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Change {
    Cancel,
    Replay,
}

impl Cancel {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (store, Self { reason, selection }) = (context.store().await?, self);
        if !selection.ids.is_empty() {
            return change_each(context, &selection.ids, "cancelled", |id| store.cancel_execution(id, &reason)).await;
        }
        let query = selection.confirmed(context, Change::Cancel).await?;
        report(context, store.cancel_matching(&query, &reason).await?, "cancelled", "had already ended");
        Ok(())
    }
}

impl Replay {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (store, Self { from_step, selection }) = (context.store().await?, self);
        if !selection.ids.is_empty() {
            let replay = |id| store.replay_execution(id, from_step.as_deref());
            return change_each(context, &replay_order(store, &selection.ids).await?, "replayed", replay).await;
        }
        let query = selection.confirmed(context, Change::Replay).await?;
        report(context, store.replay_matching(&query).await?, "replayed", "could not be replayed in their state");
        Ok(())
    }
}

fn report(context: &Context, outcome: BulkOutcome, done: &str, why_not: &str) {
    let others = match outcome.passed_over {
        0 => String::new(),
        others => format!("; passed over {others} that {why_not}"),
    };
    context.out.answer(&outcome, format_args!("{done} {}{others}", text::count(outcome.changed, "execution")));
}

impl Selection {
    /// The query, once a person has agreed to it. It leaves out whatever is submitted while they think.
    async fn confirmed(self, context: &Context, change: Change) -> Result<ExecutionQuery> {
        let (store, mut query) = (context.store().await?, self.filter.query(context).await?);
        if query == ExecutionQuery::new() && !self.all {
            return Err(Exit::BadInput.because("name the executions by id, by a filter such as --state, or with --all"));
        }
        if self.yes {
            return Ok(query);
        }
        let now = store.now().await?.plus_ms(1);
        query.created_before = Some(query.created_before.map_or(now, |given| given.min(now)));
        let (verb, noun) = match change {
            Change::Cancel => ("cancel", "unfinished execution"),
            Change::Replay => ("replay", "finished execution"),
        };
        let what = match count(store, &query, change).await? {
            // Nothing was agreed to, so nothing may change, even if it comes to match a moment later.
            0 => return Ok(query.created_before(ff_core::Timestamp::default())),
            found @ ..=MOST_COUNTED => text::count(found, noun),
            _ => format!("more than {}", text::count(MOST_COUNTED, noun)),
        };
        if !io::stdin().is_terminal() {
            return Err(Exit::BadInput.because(format_args!("this would {verb} {what}; add --yes to go ahead")));
        }
        let mut answer = String::new();
        write!(io::stderr(), "This will {verb} {what}. Go ahead? [y/N] ")?;
        io::stdin().read_line(&mut answer)?;
        match answer.trim().to_lowercase().as_str() {
            "y" | "yes" => Ok(query),
            _ => Err(Exit::Refused.because("nothing was changed")),
        }
    }
}

/// How many matches are in a state that allows `change`. It stops once they are more than [`MOST_COUNTED`].
async fn count(store: &dyn EngineBackend, query: &ExecutionQuery, change: Change) -> Result<usize> {
    let (mut found, mut cursor) = (0, None);
    loop {
        let page = store.list_executions(query, PageRequest::full(cursor)).await?;
        found += page.items.iter().filter(|it| it.state.is_final() == (change == Change::Replay)).count();
        cursor = page.next_cursor;
        if cursor.is_none() || found > MOST_COUNTED {
            return Ok(found);
        }
    }
}

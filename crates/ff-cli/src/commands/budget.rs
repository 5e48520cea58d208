//! `ff budget`.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use clap::{Args, Subcommand};
use ff_core::{Budget, BudgetStatus, Limit, Usage, UsageOutcome, WhenSpent};
use ff_wire as wire;
use serde::Serialize;

use crate::{
    context::Context,
    input::{
        self,
        time::{Millis, ms},
    },
    output::{Details, Row, text},
};

type Amount = (String, u64);

/// Limit what work may spend, such as tokens or cents
#[derive(Args)]
#[command(alias = "budgets")]
pub struct Budgets {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(Subcommand)]
enum Action {
    /// List budgets and their use
    List,
    /// Show one budget, by dimension
    Show {
        /// The budget
        name: String,
    },
    /// Create a budget, or replace its limits and keep its usage
    Set(Limits),
    /// Record what was spent
    Charge {
        /// The budget
        name: String,
        /// The amounts, such as tokens=1200
        #[arg(value_name = "DIMENSION=N", value_parser = amount, required = true)]
        usage: Vec<Amount>,
        /// Charging this key again within 7 days adds nothing
        #[arg(long, value_name = "KEY")]
        dedup_key: Option<String>,
    },
    /// Return its usage to zero, which frees the work that it held
    Reset {
        /// The budget
        name: String,
    },
}

#[derive(Args)]
struct Limits {
    /// The name that `ff submit --budget` takes
    name: String,
    /// Reaching it stops claims, such as tokens=1000000; repeatable
    #[arg(long, value_name = "DIMENSION=N", value_parser = amount)]
    hard: Vec<Amount>,
    /// Passing it is reported; repeatable
    #[arg(long, value_name = "DIMENSION=N", value_parser = amount)]
    soft: Vec<Amount>,
    /// Return the usage to zero this often
    #[arg(long, value_name = "DURATION")]
    reset_every: Option<Millis>,
    /// What a spent budget does to its work
    #[arg(long, value_name = "ACTION", default_value = "hold", value_parser = input::one_of(WhenSpent::ALL, WhenSpent::as_str))]
    when_spent: WhenSpent,
}

pub fn amount(text: &str) -> Result<Amount, &'static str> {
    let read = |(name, number): (&str, &str)| Some((name.to_owned(), number.replace('_', "").parse().ok()?));
    text.rsplit_once(['=', ':']).and_then(read).ok_or("expected a dimension and a whole number, such as tokens=1000")
}

impl Limits {
    fn budget(self) -> Result<Budget> {
        let (hard, soft) = (input::by_key("hard limit", self.hard)?, input::by_key("soft limit", self.soft)?);
        let limit =
            |name: &String| (name.clone(), Limit::new().hard(hard.get(name).copied()).soft(soft.get(name).copied()));
        let limits: BTreeMap<_, _> = hard.keys().chain(soft.keys()).map(limit).collect();
        Ok(Budget::new(self.name, limits).reset_interval_ms(ms(self.reset_every)).when_spent(self.when_spent))
    }
}

impl Budgets {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (client, store) = (context.client().await?, context.store().await?);
        let name = match self.action.unwrap_or(Action::List) {
            Action::List => return context.out.listing("budgets", None, |page| store.list_budgets(page)).await,
            Action::Charge { name, usage, dedup_key } => {
                let usage = Usage::new(input::by_key("dimension", usage)?).dedup_key(dedup_key);
                let outcome = store.report_usage_admin(&name, usage).await?;
                context.out.answer(&wire::UsageRecorded::new(outcome), describe(outcome));
                return Ok(());
            }
            Action::Show { name } => name,
            Action::Set(limits) => {
                let name = limits.name.clone();
                client.put_budget(limits.budget()?).await.map(|()| name)?
            }
            Action::Reset { name } => client.reset_budget(&name).await.map(|()| name)?,
        };
        let status = client.budget(&name).await?;
        context.out.details(&status, &details(&status));
        Ok(())
    }
}

fn describe(outcome: UsageOutcome) -> &'static str {
    match outcome {
        UsageOutcome::SoftBreach => "recorded; the usage is above a soft limit",
        UsageOutcome::HardBreach => "recorded; the usage is above a hard limit",
        UsageOutcome::AlreadyApplied => "already recorded under this key; nothing changed",
        _ => "recorded",
    }
}

fn details(status: &BudgetStatus) -> Details {
    let mut details = Details::default();
    details
        .field("name", &status.budget.name)
        .field("state", state(status))
        .field("when spent", status.budget.when_spent)
        .optional("resets every", status.budget.reset_interval_ms.map(text::duration))
        .optional("next reset", status.next_reset_at.map(text::time))
        .table(&dimensions(status));
    details
}

fn state(status: &BudgetStatus) -> &'static str {
    if status.spent { "spent" } else { "open" }
}

#[derive(Serialize)]
struct Dimension<'a> {
    name: &'a str,
    used: u64,
    reserved: u64,
    limit: Limit,
}

fn dimensions(status: &BudgetStatus) -> Vec<Dimension<'_>> {
    let names: BTreeSet<_> = status.usage.keys().chain(status.reserved.keys()).map(String::as_str).collect();
    let dimension = |name| Dimension {
        name,
        used: status.usage.get(name).copied().unwrap_or(0),
        reserved: status.reserved.get(name).copied().unwrap_or(0),
        limit: status.budget.limits.get(name).copied().unwrap_or_default(),
    };
    names.into_iter().map(dimension).collect()
}

impl Row for Dimension<'_> {
    const HEADER: &'static [&'static str] = &["DIMENSION", "USED", "RESERVED", "SOFT", "HARD"];

    fn cells(&self) -> Vec<String> {
        let (soft, hard) = (text::or_dash(self.limit.soft), text::or_dash(self.limit.hard));
        vec![self.name.to_owned(), self.used.to_string(), self.reserved.to_string(), soft, hard]
    }
}

impl Row for BudgetStatus {
    const HEADER: &[&str] = &["BUDGET", "STATE", "NEXT RESET", "USAGE"];

    fn cells(&self) -> Vec<String> {
        let used = |it: Dimension<'_>| {
            format!("{} {}{}", it.name, it.used, it.limit.hard.map(|hard| format!(" of {hard}")).unwrap_or_default())
        };
        let (reset, usage) = (self.next_reset_at.map(text::time), text::list(dimensions(self).into_iter().map(used)));
        vec![self.budget.name.clone(), state(self).to_owned(), text::or_dash(reset), usage]
    }
}

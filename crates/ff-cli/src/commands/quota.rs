//! `ff quota`.

use anyhow::Result;
use clap::{Args, Subcommand};
use ff_core::{QuotaPolicy, QuotaStatus, Rate};

use crate::{
    context::Context,
    input::time::Millis,
    output::{Row, Table, text},
};

/// Limit how much work runs at once, or how fast, across all workers
#[derive(Args)]
#[command(alias = "quotas")]
pub struct Quotas {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(Subcommand)]
enum Action {
    /// List quotas and their use
    List,
    /// Show one quota
    Show {
        /// The quota
        name: String,
    },
    /// Create or replace a quota; a limit that is left out is lifted
    Set {
        /// The name that `ff submit --quota` takes
        name: String,
        /// The most executions running at once
        #[arg(long, value_name = "N")]
        max_concurrent: Option<u32>,
        /// The most starts in any window, such as 100/1m
        #[arg(long, value_name = "N/DURATION", value_parser = rate)]
        rate: Option<Rate>,
        /// The limits hold for each --quota-key, not for all together
        #[arg(long)]
        per_key: bool,
    },
}

fn rate(text: &str) -> Result<Rate, &'static str> {
    let read = |(limit, window): (&str, &str)| {
        let Millis(window_ms) = window.parse().or_else(|_| format!("1{window}").parse()).ok()?;
        Some(Rate::new(limit.trim().parse::<u32>().ok()?, window_ms))
    };
    text.split_once('/').and_then(read).ok_or("expected a number and a window, such as 100/1m or 5/s")
}

impl Quotas {
    pub async fn run(self, context: &Context) -> Result<()> {
        let client = context.client().await?;
        let name = match self.action.unwrap_or(Action::List) {
            Action::List => {
                return context.out.listing("quotas", None, |page| client.backend().list_quotas(page)).await;
            }
            Action::Show { name } => name,
            Action::Set { name, max_concurrent, rate, per_key } => {
                let quota = QuotaPolicy::new(&name).max_concurrent(max_concurrent).rate(rate).per_key(per_key);
                client.put_quota(quota).await?;
                name
            }
        };
        context.out.rows(&mut Table::default(), &[client.quota(&name).await?]);
        Ok(())
    }
}

impl Row for QuotaStatus {
    const HEADER: &[&str] = &["QUOTA", "MAX CONCURRENT", "RATE", "PER KEY", "ACTIVE", "WAITING"];

    fn cells(&self) -> Vec<String> {
        let it = &self.policy;
        vec![
            it.name.clone(),
            text::or_dash(it.max_concurrent),
            text::or_dash(it.rate.map(|rate| format!("{}/{}", rate.limit, text::duration(rate.window_ms)))),
            if it.per_key { "yes" } else { "no" }.to_owned(),
            self.active.to_string(),
            self.waiting.to_string(),
        ]
    }
}

//! An execution's fields, as options.

use anyhow::Result;
use clap::Args;
use ff_core::{Debounce, ExecutionId, NewExecution, QuotaRef, RetryPolicy, TagFilter};

use crate::{
    context::Context,
    input::{
        self,
        time::{self, Millis, Moment, ms},
    },
};

// The options that a schedule's executions can have too.
#[derive(Args)]
#[command(next_help_heading = "How it runs")]
pub struct Template {
    /// A searchable label; repeatable
    #[arg(long = "tag", short, value_name = "KEY:VALUE", value_parser = input::tag)]
    tags: Vec<TagFilter>,
    /// From -1000 to 1000; higher runs first [default: 0]
    #[arg(long, short, value_name = "N", allow_negative_numbers = true)]
    priority: Option<i32>,
    /// Start no sooner than this long from now, such as 90s
    #[arg(long, value_name = "DURATION")]
    delay: Option<Millis>,
    /// How long each attempt may run
    #[arg(long, value_name = "DURATION")]
    timeout: Option<Millis>,
    /// Failed attempts after which it fails [default: 3]
    #[arg(long, value_name = "N")]
    max_attempts: Option<u32>,
    /// The delay before the first retry, which then doubles [default: 1s]
    #[arg(long, value_name = "DURATION")]
    retry_initial: Option<Millis>,
    /// The longest delay before a retry [default: 1m]
    #[arg(long, value_name = "DURATION")]
    retry_max: Option<Millis>,
    /// Worker crashes that it survives [default: 10]
    #[arg(long, value_name = "N")]
    max_reclaims: Option<u32>,
    /// Something that its worker must have; repeatable
    #[arg(long = "capability", value_name = "NAME")]
    capabilities: Vec<String>,
    /// The quota that admits it
    #[arg(long, value_name = "NAME")]
    quota: Option<String>,
    /// Its tenant under that quota
    #[arg(long, value_name = "KEY", requires = "quota")]
    quota_key: Option<String>,
    /// The budget that it spends
    #[arg(long, value_name = "NAME")]
    budget: Option<String>,
}

// The options that only a single submission can have.
#[derive(Args)]
#[command(next_help_heading = "When, and only once")]
pub struct Occasion {
    /// Start no sooner than this, such as 2030-01-31T09:00:00Z
    #[arg(long, value_name = "TIME", conflicts_with_all = ["delay", "debounce_key"])]
    run_at: Option<Moment>,
    /// Expire if not finished by this time, or within this duration
    #[arg(long, value_name = "TIME")]
    deadline: Option<Moment>,
    /// Its id; submitting an id again returns the first execution
    #[arg(long)]
    id: Option<ExecutionId>,
    /// Submitting this key again returns the first execution
    #[arg(long, value_name = "KEY")]
    idempotency_key: Option<String>,
    /// For how long it does [default: 24h]
    #[arg(long, value_name = "DURATION", requires = "idempotency_key")]
    idempotency_window: Option<Millis>,
    /// While an execution with this key is unfinished, return that one
    #[arg(long, value_name = "KEY", conflicts_with = "debounce_key")]
    unique_key: Option<String>,
    /// Collapse a burst of this kind and key into one execution, with the newest payload and options
    #[arg(long, value_name = "KEY", requires = "debounce_window", conflicts_with = "delay")]
    debounce_key: Option<String>,
    /// The quiet time after which that runs
    #[arg(long, value_name = "DURATION", requires = "debounce_key")]
    debounce_window: Option<Millis>,
}

impl Template {
    pub fn apply(self, execution: NewExecution) -> Result<NewExecution> {
        let usual = RetryPolicy::default();
        let retry = usual
            .max_attempts(self.max_attempts.unwrap_or(usual.max_attempts))
            .initial_ms(ms(self.retry_initial).unwrap_or(usual.initial_ms))
            .max_ms(ms(self.retry_max).unwrap_or(usual.max_ms));
        Ok(execution
            .tags(input::tags(self.tags)?)
            .priority(self.priority.unwrap_or(0))
            .delay_ms(ms(self.delay))
            .timeout_ms(ms(self.timeout))
            .retry(retry)
            .max_reclaims(self.max_reclaims)
            .capabilities(self.capabilities)
            .quota(self.quota.map(|policy| QuotaRef::new(policy).key(self.quota_key)))
            .budget(self.budget))
    }
}

impl Occasion {
    pub async fn apply(self, execution: NewExecution, context: &Context) -> Result<NewExecution> {
        let debounce = self.debounce_key.zip(ms(self.debounce_window));
        Ok(execution
            .run_at(time::future(self.run_at, context).await?)
            .deadline_at(time::future(self.deadline, context).await?)
            .id(self.id)
            .idempotency_key(self.idempotency_key)
            .idempotency_window_ms(ms(self.idempotency_window))
            .unique_key(self.unique_key)
            .debounce(debounce.map(|(key, window_ms)| Debounce::new(key, window_ms))))
    }
}

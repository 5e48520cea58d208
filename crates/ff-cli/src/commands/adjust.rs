//! Small changes to executions: `ff resume`, `revoke`, `priority` and `tag`.

use anyhow::Result;
use clap::Args;
use ff_core::{ExecutionId, TagChange, TagFilter};
use serde_json::json;

use super::flow;
use crate::{context::Context, exit::Failures, input};

/// End the wait of suspended executions, whatever they wait for
#[derive(Args)]
pub struct Resume {
    /// The executions
    #[arg(value_name = "ID", required = true)]
    ids: Vec<ExecutionId>,
}

/// Take running executions from their workers, to be run again
#[derive(Args)]
pub struct Revoke {
    /// The executions
    #[arg(value_name = "ID", required = true)]
    ids: Vec<ExecutionId>,
}

/// Change the priority of an unfinished execution
#[derive(Args)]
pub struct Priority {
    /// The execution
    id: ExecutionId,
    /// From -1000 to 1000; higher runs first
    #[arg(allow_negative_numbers = true)]
    priority: i32,
}

/// Set and clear an execution's tags
#[derive(Args)]
pub struct Tag {
    /// The execution
    id: ExecutionId,
    /// Tags to add or overwrite
    #[arg(value_name = "KEY:VALUE", value_parser = input::tag, required_unless_present = "clear")]
    set: Vec<TagFilter>,
    /// A tag to remove; repeatable
    #[arg(long, value_name = "KEY")]
    clear: Vec<String>,
}

/// Makes `change` to each execution, going on after those that refuse it, and prints `done` with the ids of the rest.
pub async fn change_each<F: Future<Output = ff_core::Result<()>>>(
    context: &Context,
    ids: &[ExecutionId],
    done: &str,
    change: impl Fn(ExecutionId) -> F,
) -> Result<()> {
    let mut failures = Failures::default();
    for &id in ids {
        match change(id).await {
            Ok(()) => context.out.answer(&json!({"id": id}), format_args!("{done} {id}")),
            Err(error) => {
                let store_is_down = error.is_retryable();
                failures.add(&context.out, flow::advise(context, id, error).await);
                if store_is_down {
                    break;
                }
            }
        }
    }
    failures.finish()
}

impl Resume {
    pub async fn run(self, context: &Context) -> Result<()> {
        let store = context.store().await?;
        change_each(context, &self.ids, "resumed", |id| store.resume_execution(id)).await
    }
}

impl Revoke {
    pub async fn run(self, context: &Context) -> Result<()> {
        let store = context.store().await?;
        change_each(context, &self.ids, "revoked the lease of", |id| store.revoke_lease(id)).await
    }
}

impl Priority {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (store, done) = (context.store().await?, format!("gave priority {} to", self.priority));
        change_each(context, &[self.id], &done, |id| store.change_priority(id, self.priority)).await
    }
}

impl Tag {
    pub async fn run(self, context: &Context) -> Result<()> {
        let change = TagChange::new().set(input::tags(self.set)?).clear(self.clear);
        let store = context.store().await?;
        change_each(context, &[self.id], "changed the tags of", |id| store.change_tags(id, change.clone())).await
    }
}

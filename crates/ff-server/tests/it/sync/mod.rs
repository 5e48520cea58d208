//! The sync endpoint, frame by frame and through the offline client.

mod client;
mod commands;
mod faults;
mod forks;
mod peer;
mod sessions;
mod shapes;
mod usage;

use std::collections::BTreeMap;

use ff_core::{Amounts, Budget, Execution, ExecutionQuery, Limit, NewExecution, all_pages};
use ff_sdk::Client;
use ff_sync::{Document, Outbox, Syncer, View};
use tokio::time::timeout;

use crate::support::PATIENCE;

/// Work for the default lane, with its id.
fn job() -> NewExecution {
    let mut job = NewExecution::new("job");
    job.assign_id();
    job
}

/// Every execution of the default lane, by id.
async fn stored(client: &Client) -> Vec<Execution> {
    let query = ExecutionQuery::new().lane("default");
    let mut all = all_pages(|page| client.backend().list_executions(&query, page)).await.unwrap();
    all.sort_by_key(|execution| execution.id);
    all
}

async fn assert_view_is_the_store(view: &View, client: &Client) {
    let (held, stored) = (view.list(None, u32::MAX).await.unwrap(), stored(client).await);
    assert_eq!(held.len(), stored.len());
    held.into_iter().zip(stored).for_each(|(held, stored)| assert_eq!(held, Document::from(stored)));
}

/// Creates the budget `llm`, which limits `tokens`.
async fn create_budget(client: &Client) {
    client.put_budget(Budget::new("llm", [("tokens", Limit::new().soft(5_u64))])).await.unwrap();
}

async fn charged(client: &Client) -> Amounts {
    client.budget("llm").await.unwrap().usage
}

fn amounts<const N: usize>(amounts: [(&str, u64); N]) -> Amounts {
    BTreeMap::from(amounts.map(|(dimension, amount)| (dimension.to_owned(), amount)))
}

pub async fn catch_up(outbox: &Outbox, url: &str) {
    timeout(PATIENCE, Syncer::new(outbox, url).unwrap().catch_up()).await.unwrap().unwrap();
}

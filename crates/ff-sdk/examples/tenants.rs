//! A batch for three tenants, who take turns under a quota. It stops at its budget and continues after a reset.
//!
//! ```sh
//! cargo run --example tenants
//! ```

use std::collections::BTreeMap;

use anyhow::Result;
use ff_sdk::prelude::*;

const LANE: &str = "summaries";
const QUOTA: &str = "per-tenant";
const BUDGET: &str = "model";
const DOCUMENTS: [(&str, u32); 3] = [("large", 12), ("medium", 5), ("small", 3)];
const TOKENS_A_DOCUMENT: u64 = 100;

async fn summarise(task: Task, document: u32) -> TaskResult<String> {
    task.step("ask the model", || async {
        // Reserving first keeps parallel calls from passing the limit together.
        let reservation = task.reserve("model", [("tokens", TOKENS_A_DOCUMENT)]).await?;
        let summary = format!("summary of document {document}");
        reservation.settle([("tokens", TOKENS_A_DOCUMENT)]).await?;
        Ok(summary)
    })
    .await
}

#[tokio::main]
async fn main() -> Result<()> {
    let client = Client::connect(&std::env::var("FF_URL").unwrap_or("sqlite://tenants.db".into())).await?;
    client.put_quota(QuotaPolicy::new(QUOTA).max_concurrent(2).per_key(true)).await?;
    client.put_budget(Budget::new(BUDGET, [("tokens", Limit::new().hard(1_200))])).await?;
    client.reset_budget(BUDGET).await?;

    let mut batch = Vec::new();
    for (tenant, documents) in DOCUMENTS {
        for document in 0..documents {
            let work = Submit::new("summarise").lane(LANE).json(&document)?.quota_for(QUOTA, tenant).budget(BUDGET);
            batch.push((tenant, client.submit(work).await?));
        }
    }

    let worker = || Worker::new(client.clone()).lanes([LANE]).concurrency(3).handle("summarise", summarise);
    worker().run_until_idle().await?;
    report(&client, "at the budget", &batch).await?;

    client.reset_budget(BUDGET).await?;
    worker().run_until(futures_util::future::join_all(batch.iter().map(|(_, id)| client.outcome(*id)))).await?;
    report(&client, "after a reset", &batch).await
}

async fn report(client: &Client, when: &str, batch: &[(&str, ExecutionId)]) -> Result<()> {
    let mut done = BTreeMap::new();
    for (tenant, id) in batch {
        *done.entry(tenant).or_insert(0) += usize::from(client.describe(*id).await?.state == State::Completed);
    }
    let tokens = client.budget(BUDGET).await?.usage["tokens"];
    println!("{when}: {} of {} done, {tokens} tokens used", done.values().sum::<usize>(), batch.len());
    done.iter().for_each(|(tenant, count)| println!("  {tenant}: {count}"));
    Ok(())
}

//! The application's own Postgres pool and transactions.

use ff_sdk::{ff_core::StoreUrl, sqlx::PgPool};

use crate::support::*;

#[tokio::test]
#[ignore = "needs Postgres"]
async fn work_submitted_in_a_transaction_runs_only_if_it_commits() {
    let mut url = StoreUrl::parse(&ff_testkit::with_fresh_namespace(&ff_testkit::postgres_url())).unwrap();
    let namespace = url.take_namespace().unwrap();
    let pool = PgPool::connect(url.expose().as_str()).await.unwrap();
    ff_sdk::migrate_pool(pool.clone(), &namespace).await.unwrap();
    let client = Client::from_pool(pool.clone(), &namespace).await.unwrap();
    let double = |number: u32| Submit::new("double").json(&number).unwrap();

    let mut transaction = pool.begin().await.unwrap();
    let undone = client.submit_batch_in(&mut transaction, [double(1), double(2)]).await.unwrap();
    let elsewhere = Client::connect("sqlite::memory:").await.unwrap();
    assert_eq!(elsewhere.submit_in(&mut transaction, double(3)).await.unwrap_err().code(), "invalid_input");
    transaction.rollback().await.unwrap();
    let mut transaction = pool.begin().await.unwrap();
    let kept = client.submit_in(&mut transaction, double(4)).await.unwrap();
    transaction.commit().await.unwrap();

    let worker = Worker::new(client.clone()).handle("double", |_, number: u32| async move { Ok(number * 2) });
    patiently(worker.run_until_idle()).await.unwrap();
    assert_eq!(client.result::<u32>(kept).await.unwrap(), 8);
    assert_eq!(client.describe(undone[0].id).await.unwrap_err().code(), "not_found");
}

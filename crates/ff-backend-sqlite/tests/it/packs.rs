//! Executions that share a row.

use std::time::Duration;

use ff_core::{backend::*, *};

use crate::Database;

#[tokio::test]
async fn a_pack_that_does_not_expand_is_set_aside_and_the_rest_go_on() {
    for damaged in ["x''", "x'07'", "x'01ffffffff00'", "substr(records, 1, 40)"] {
        let database = Database::new();
        let backend = database.connect("synchronous=normal").await;
        backend.create_executions(vec![NewExecution::new("job"); 64]).await.unwrap();
        let damage = format!("UPDATE packs SET records = {damaged} WHERE number = 1");
        assert_eq!(database.raw().execute(&damage, []).unwrap(), 1);
        let tasks = backend.claim_batch(&ClaimRequest::new("default", "w").max(64), Duration::ZERO).await.unwrap();
        let lanes = backend.list_lanes(PageRequest::new()).await.unwrap().items;
        assert_eq!((tasks.len(), lanes[0].counts[&State::Failed]), (56, 8), "{damaged}");
    }
}

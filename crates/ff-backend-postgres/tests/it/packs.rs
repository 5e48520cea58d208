//! Executions that share a row.

use ff_core::{backend::*, *};

use crate::fixture::{Namespace, job, request};

#[tokio::test]
#[ignore = "needs Postgres"]
async fn members_that_do_not_compress_are_split_to_fit_and_keep_their_order_and_bytes() {
    let store = Namespace::migrated().await;
    let (backend, mut random) = (store.connect().await, fastrand::Rng::with_seed(1));
    let payloads = Vec::from_iter((0..300).map(|_| Bytes::from_iter((0..500).map(|_| random.u8(..)))));
    backend.create_executions(payloads.iter().map(|payload| job().payload(payload.clone())).collect()).await.unwrap();
    for expected in payloads.chunks(37) {
        let tasks = backend.try_claim(&request().max(37u32)).await.unwrap().tasks;
        assert!(tasks.iter().map(|task| &task.payload).eq(expected));
        let echoes = tasks.iter().map(|task| Finish::new(task.handle.clone(), Ending::Complete(task.payload.clone())));
        backend.finish_batch(echoes.collect()).await.unwrap();
        assert_eq!(backend.get_execution_result(tasks[3].id).await.unwrap().as_ref(), Some(&expected[3]));
    }
    assert_eq!(store.sql("SELECT count(*) FROM ns.packs WHERE length(records) > 7000").await, [0]);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_member_that_is_written_alone_stops_sharing_its_lock() {
    let store = Namespace::migrated().await;
    let backend = store.connect().await;
    backend.create_executions(vec![job(); 256]).await.unwrap();
    let tasks = backend.try_claim(&request().max(256u32)).await.unwrap().tasks;
    let sizes = "SELECT DISTINCT length(ids)::bigint / 16 FROM ns.packs ORDER BY 1";
    assert_eq!(store.sql(sizes).await, [32]);
    backend.record_step(&tasks[31].handle, "step", Bytes::new()).await.unwrap();
    assert_eq!(store.sql(sizes).await, [1, 31, 32]);
    let endings = tasks.into_iter().map(|task| Finish::new(task.handle, Ending::Complete(Bytes::new())));
    assert!(backend.finish_batch(endings.collect()).await.unwrap().iter().all(Result::is_ok));
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_pack_that_does_not_expand_is_set_aside_and_the_rest_go_on() {
    for damaged in [r"'\x'", r"'\x07'", r"'\x01ffffffff00'", "substring(records FOR 40)"] {
        let store = Namespace::migrated().await;
        let backend = store.connect().await;
        backend.create_executions(vec![job(); 64]).await.unwrap();
        let first = "first_key = (SELECT first_key FROM ns.packs ORDER BY 1 LIMIT 1)";
        store.sql(&format!("UPDATE ns.packs SET records = {damaged} WHERE {first}")).await;
        let tasks = backend.claim_batch(&request().max(64u32), std::time::Duration::ZERO).await.unwrap();
        let lanes = backend.list_lanes(PageRequest::new()).await.unwrap().items;
        assert_eq!((tasks.len(), lanes[0].counts[&State::Failed]), (56, 8), "{damaged}");
        store.remove().await;
    }
}

//! A deployment arrives whole from every store in every other.

use ff_core::*;

use crate::{
    sample::{finish, observe, populate},
    stores::{Kind, Kind::*, Store, VALKEY},
};

async fn moves_whole(from: Kind, to: Kind) {
    let (source, copied, imported) = (Store::new(from).await, Store::new(to).await, Store::new(to).await);
    let (backend, archive) = (source.open().await, source.file("all.ffar"));
    let sample = populate(&backend).await;
    let original = observe(&backend).await;
    let total = all_pages(|page| async { backend.list_executions(&ExecutionQuery::new(), page).await }).await;
    let total = total.unwrap().len() as u64;

    let mut last = None;
    assert_eq!(ff_archive::copy(&source.url, &copied.url, |progress| last = Some(progress)).await.unwrap(), total);
    assert_eq!(last.map(|progress| (progress.executions, progress.total)), Some((total, total)));
    assert_eq!(ff_archive::export(&source.url, &archive, drop).await.unwrap(), total);
    assert_eq!(ff_archive::import(&archive, &imported.url, drop).await.unwrap(), total);

    for target in [copied.open().await, imported.open().await, backend] {
        let arrived = observe(&target).await;
        assert!(arrived.keys().eq(original.keys()), "{:?}", arrived.keys());
        original.iter().for_each(|(name, expected)| assert_eq!(&arrived[name], expected, "{name}"));
        let invoice = Usage::new(Amounts::from([("cents".into(), 1)])).dedup_key("invoice");
        assert_eq!(target.report_usage_admin("spend", invoice).await.unwrap(), UsageOutcome::AlreadyApplied);
        finish(&target, &sample).await;
    }
}

/// More of everything than one batch holds.
async fn moves_many(from: Kind, to: Kind) {
    let (source, target) = (Store::new(from).await, Store::new(to).await);
    let (backend, archive) = (source.open().await, source.file("many.ffar"));
    let names: Vec<_> = (0..600).map(|number| format!("part-{number}")).collect();
    let parts = names.iter().map(|name| NewMember::new(name.as_str(), NewExecution::new("part")));
    let join = NewMember::new("join", NewExecution::new("join")).after(names.clone());
    let flow = backend.submit_flow(FlowGraph::new(parts.chain([join]).collect::<Vec<_>>())).await.unwrap().id;
    let large = NewExecution::new("large").lane("other").payload(vec![1; limits::PAYLOAD_BYTES]);
    backend.create_executions(vec![large; 3]).await.unwrap();
    let request = ClaimRequest::new("default", "worker");
    let talker = backend.claim(&request, Default::default()).await.unwrap().unwrap();
    backend.append_frames(&talker.handle, FrameBatch::new(vec![NewFrame::new(&b"x"[..]); 900])).await.unwrap();
    backend.complete(&talker.handle, Bytes::new()).await.unwrap();

    assert_eq!(ff_archive::export(&source.url, &archive, drop).await.unwrap(), 604);
    ff_archive::import(&archive, &target.url, drop).await.unwrap();

    let arrived = target.open().await;
    assert_eq!(arrived.read_stream(&StreamQuery::new(talker.id, 0)).await.unwrap().frames.len(), 900);
    let large = arrived.list_executions(&ExecutionQuery::new().lane("other"), PageRequest::new()).await.unwrap();
    for execution in large.items {
        assert_eq!(arrived.read_execution_context(execution.id).await.unwrap().payload.len(), limits::PAYLOAD_BYTES);
    }
    let request = request.max(1_000);
    while let tasks = arrived.claim_batch(&request, Default::default()).await.unwrap()
        && !tasks.is_empty()
    {
        let endings = tasks.into_iter().map(|task| Finish::new(task.handle, Ending::Complete(Bytes::new())));
        arrived.finish_batch(endings.collect()).await.unwrap();
        while arrived.advance_flow(flow).await.unwrap() {}
    }
    let flow = arrived.describe_flow(flow).await.unwrap().unwrap();
    assert_eq!((flow.state, flow.counts.completed), (FlowState::Completed, 601));
}

macro_rules! directions {
    ($($(#[$ignore:meta])* $name:ident: $check:expr;)*) => {$(
        #[tokio::test]
        $(#[$ignore])*
        async fn $name() {
            $check.await;
        }
    )*};
}

directions! {
    sqlite_to_sqlite: moves_whole(Sqlite, Sqlite);
    #[ignore = "needs Postgres"] sqlite_to_postgres: moves_whole(Sqlite, Postgres);
    #[ignore = "needs Postgres"] postgres_to_sqlite: moves_whole(Postgres, Sqlite);
    #[ignore = "needs Valkey"] sqlite_to_valkey: moves_whole(Sqlite, VALKEY);
    #[ignore = "needs Valkey"] valkey_to_sqlite: moves_whole(VALKEY, Sqlite);
    #[ignore = "needs Postgres and Valkey"] postgres_to_valkey: moves_whole(Postgres, Valkey { partitions: 4 });
    #[ignore = "needs Postgres and Valkey"] valkey_to_postgres: moves_whole(Valkey { partitions: 4 }, Postgres);
    #[ignore = "needs Valkey"] valkey_to_more_partitions: moves_whole(VALKEY, Valkey { partitions: 16 });
    #[ignore = "needs Valkey"] valkey_to_fewer_partitions: moves_whole(Valkey { partitions: 16 }, Valkey { partitions: 3 });
    #[ignore = "needs Postgres"] many_from_sqlite_to_postgres: moves_many(Sqlite, Postgres);
    #[ignore = "needs Postgres and Valkey"] many_from_postgres_to_valkey: moves_many(Postgres, Valkey { partitions: 4 });
    #[ignore = "needs Valkey"] many_from_valkey_to_sqlite: moves_many(Valkey { partitions: 4 }, Sqlite);
}

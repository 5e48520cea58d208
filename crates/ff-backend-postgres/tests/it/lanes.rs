//! Listing many lanes, whether or not the changes to their counts have been folded.

use ff_core::{backend::*, *};

use crate::fixture::{Namespace, eventually, job};

async fn names(backend: &impl Reads, limit: u32) -> Vec<String> {
    let lanes = all_pages(|page| backend.list_lanes(page.limit(limit))).await.unwrap();
    lanes.into_iter().map(|lane| lane.name).collect()
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn pages_of_lanes_are_whole_when_unfolded_changes_add_and_empty_lanes() {
    let store = Namespace::migrated().await;
    let backend = store.connect().await;
    let name = |number: u32| format!("lane{number:02}");
    let work = (0..40).flat_map(|number| ["a", "b"].map(|kind| NewExecution::new(kind).lane(name(number))));
    backend.create_executions(work.collect()).await.unwrap();
    eventually("all is folded", async || store.sql("SELECT count(*) FROM ns.changes").await == [0]).await;
    let first = backend.list_lanes(PageRequest::new().limit(1)).await.unwrap().items.remove(0);
    assert!(first.counts[&State::Waiting] == 2 && first.oldest_waiting_ms.is_some());

    // The backend folds only after its own writes.
    store
        .sql(
            "INSERT INTO ns.changes (amount, state, lane, kind) \
             SELECT -amount, state, lane, kind FROM ns.counts WHERE lane BETWEEN 'lane02' AND 'lane36' \
             UNION ALL SELECT 1, state, lane || '+', kind FROM ns.counts WHERE lane = 'lane20'",
        )
        .await;
    let left = ["lane00", "lane01", "lane20+", "lane37", "lane38", "lane39"];
    for limit in [1, 2, 5, 100] {
        assert_eq!(names(&backend, limit).await, left);
    }
    store.sql("SELECT ns.settle()").await;
    assert_eq!(names(&backend, 2).await, left);
    store.remove().await;
}

/// Postgres counts the rows that a transaction reads, which shows how the cost grows without timing anything.
#[tokio::test]
#[ignore = "needs Postgres"]
async fn folding_and_listing_read_few_rows_for_each_lane() {
    const LANES: i64 = 1_000;
    let store = Namespace::migrated().await;
    let backend = store.connect().await;
    let mut connection = store.raw().await;
    let mut transaction = sqlx::Connection::begin(&mut connection).await.unwrap();
    let work = (0..LANES).map(|number| job().lane(format!("lane{number}")));
    ff_backend_postgres::submit_in(&backend, &mut transaction, work.collect()).await.unwrap();
    transaction.commit().await.unwrap();

    let read = format!(
        "SELECT sum(seq_tup_read + idx_tup_fetch)::int8 FROM pg_stat_xact_user_tables WHERE schemaname = '{}'",
        store.name
    );
    let folding = store.sql(&format!("SELECT ns.settle(); {read}")).await;
    assert!((LANES..20 * LANES).contains(&folding[0]), "{folding:?}");
    let listing = store.sql(&format!("SELECT count(*) FROM ns.read_lanes('', 10, 0::int2); {read}")).await;
    assert!(listing[0] == 10 && listing[1] < 100, "{listing:?}");
    store.remove().await;
}

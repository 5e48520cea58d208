//! This release beside a later one: it leaves alone what it cannot read, and stops when the store says so.

mod store;

use std::time::Duration;

use ff_conformance::checks::assert_says;
use ff_core::*;

use crate::store::{Backend, Place, Store};

const THIS_VERSION: [u8; 3] = [0xc1, 2, !2];
const NEXT_VERSION: [u8; 3] = [0xc1, 3, !3];

macro_rules! on {
    ($store:ident $(#[$ignore:meta])?: $test:ident $($rest:ident)*) => {
        #[tokio::test]
        $(#[$ignore])?
        async fn $test() {
            super::$test(super::Store::$store().await).await;
        }
        on!($store $(#[$ignore])?: $($rest)*);
    };
    ($store:ident $(#[$ignore:meta])?:) => {};
}

macro_rules! tests {
    (everywhere: $($all:ident)*; sql: $($sql:ident)*;) => {
        mod sqlite {
            on!(sqlite: $($all)* $($sql)*);
        }
        mod postgres {
            on!(postgres #[ignore = "needs Postgres"]: $($all)* $($sql)*);
        }
        mod valkey {
            on!(valkey #[ignore = "needs Valkey"]: $($all)*);
        }
    };
}

tests! {
    everywhere:
        a_later_migration_lets_this_release_run_on_or_stops_it
        claims_pass_over_a_newer_execution_and_calls_on_it_are_refused
        claims_under_a_quota_do_not_spin_on_a_newer_execution
        maintenance_does_the_other_work_and_then_asks_for_an_upgrade
        a_newer_quota_is_not_set_aside
        a_newer_schedule_is_not_set_aside
        newer_events_are_neither_skipped_nor_called_damaged;
    sql:
        a_further_field_or_another_layout_of_the_pack_is_not_damage
        a_newer_payload_does_not_fail_its_execution;
}

/// Bytes that stand as a later release would have written them, until they are put back.
struct Newer<'s> {
    store: &'s Store,
    place: Place,
    before: Vec<u8>,
    after: Vec<u8>,
}

impl<'s> Newer<'s> {
    async fn by(store: &'s Store, place: Place, change: impl FnOnce(&[u8]) -> Vec<u8>) -> Self {
        let before = store.read(place).await;
        let after = change(&before);
        store.write(place, &after).await;
        Self { store, place, before, after }
    }

    async fn version(store: &'s Store, place: Place) -> Self {
        Self::by(store, place, |bytes| match (store, place) {
            (Store::Valkey { .. }, Place::Execution(_)) => [&NEXT_VERSION, bytes].concat(),
            _ => {
                let at = bytes.windows(3).position(|found| found == THIS_VERSION).expect("it carries its version");
                [&bytes[..at], &NEXT_VERSION, &bytes[at + 3..]].concat()
            }
        })
        .await
    }

    async fn assert_untouched_and_put_back(self) {
        assert_eq!(self.store.read(self.place).await, self.after);
        self.store.write(self.place, &self.before).await;
    }
}

#[track_caller]
fn assert_asks_for_upgrade<T: std::fmt::Debug>(answer: Result<T>) {
    assert_says(&answer.unwrap_err(), "configuration", "upgrade");
}

fn advance(backend: &Backend, seconds: u64) {
    backend.test_clock().unwrap().advance(Duration::from_secs(seconds));
}

/// Each is a second younger than the last.
async fn submit(backend: &Backend, execution: NewExecution) -> ExecutionId {
    advance(backend, 1);
    backend.create_execution(execution).await.unwrap().id
}

fn job() -> NewExecution {
    NewExecution::new("job")
}

fn request() -> ClaimRequest {
    ClaimRequest::new("default", "worker").lease_ms(600_000u64)
}

async fn claim(backend: &Backend) -> Claimed {
    backend.try_claim(&request()).await.unwrap().tasks.remove(0)
}

async fn assert_nothing_to_claim(backend: &Backend) {
    let claims = backend.try_claim(&request().max(9u32)).await.unwrap();
    assert!(claims.tasks.is_empty() && !claims.again, "{claims:?}");
}

async fn a_later_migration_lets_this_release_run_on_or_stops_it(store: Store) {
    let running = store.connect().await.unwrap();
    store.migrate_further(true).await;
    let id = submit(&running, job()).await;
    let started_later = store.connect().await.unwrap();
    assert_eq!(started_later.prepare().await.unwrap(), Prepared::NoOp);
    let task = claim(&started_later).await;
    let stored = store.read(Place::Execution(id)).await;

    for compatible in [false, true] {
        store.migrate_further(compatible).await;
        assert_asks_for_upgrade(store.connect().await.map(drop));
        assert_asks_for_upgrade(running.prepare().await);
        assert_asks_for_upgrade(running.ping().await);
        assert_asks_for_upgrade(running.create_execution(job()).await);
        assert_asks_for_upgrade(running.try_claim(&request()).await);
        assert_asks_for_upgrade(running.complete(&task.handle, Bytes::new()).await);
        assert_asks_for_upgrade(running.set_retention(Retention::new()).await);
        assert_asks_for_upgrade(running.describe_execution(id).await);
        assert_asks_for_upgrade(running.read_events(&Cursor::default(), 1).await);
    }
    assert_eq!(store.read(Place::Execution(id)).await, stored);
}

async fn claims_pass_over_a_newer_execution_and_calls_on_it_are_refused(store: Store) {
    let backend = store.connect().await.unwrap();
    let id = submit(&backend, job().unique_key("one")).await;
    let others = [submit(&backend, job()).await, submit(&backend, NewExecution::new("other")).await];
    let newer = Newer::version(&store, Place::Execution(id)).await;

    let eligible = backend.scan_eligible_executions(&request().max(9u32)).await.unwrap();
    assert_eq!(Vec::from_iter(eligible.iter().map(|execution| execution.id)), others);
    assert_eq!([claim(&backend).await.id, claim(&backend).await.id], others);
    assert_nothing_to_claim(&backend).await;
    assert_asks_for_upgrade(backend.describe_execution(id).await);
    assert_asks_for_upgrade(backend.list_executions(&ExecutionQuery::new(), PageRequest::new()).await);
    assert_asks_for_upgrade(backend.cancel_execution(id, "no longer wanted").await);
    assert_asks_for_upgrade(backend.change_priority(id, 5).await);
    assert_asks_for_upgrade(backend.create_execution(job().unique_key("one")).await);

    newer.assert_untouched_and_put_back().await;
    assert_eq!(claim(&backend).await.id, id);
}

async fn claims_under_a_quota_do_not_spin_on_a_newer_execution(store: Store) {
    let backend = store.connect().await.unwrap();
    backend.create_quota_policy(QuotaPolicy::new("quota").max_concurrent(5)).await.unwrap();
    let limited = || job().quota(QuotaRef::new("quota"));
    let (id, other) = (submit(&backend, limited()).await, submit(&backend, limited()).await);
    let newer = Newer::version(&store, Place::Execution(id)).await;
    let tasks = backend.try_claim(&request().max(9u32)).await.unwrap().tasks;
    assert_eq!(Vec::from_iter(tasks.iter().map(|task| task.id)), [other]);
    assert_nothing_to_claim(&backend).await;
    newer.assert_untouched_and_put_back().await;
    assert_eq!(claim(&backend).await.id, id);
}

async fn maintenance_does_the_other_work_and_then_asks_for_an_upgrade(store: Store) {
    let backend = store.connect().await.unwrap();
    let (id, other) = (submit(&backend, job()).await, submit(&backend, job()).await);
    let (task, _) = (claim(&backend).await, claim(&backend).await);
    let newer = Newer::version(&store, Place::Execution(id)).await;
    assert_asks_for_upgrade(backend.complete(&task.handle, Bytes::new()).await);

    advance(&backend, 700);
    let pass = backend.maintain().await.unwrap();
    assert_eq!((pass.handled, pass.set_aside), (1, Vec::new()));
    assert_eq!(backend.read_execution_state(other).await.unwrap(), Some(State::Waiting));
    assert_asks_for_upgrade(backend.maintain().await);

    newer.assert_untouched_and_put_back().await;
    backend.maintain().await.unwrap();
    assert_eq!(backend.read_execution_state(id).await.unwrap(), Some(State::Waiting));
}

async fn a_newer_quota_is_not_set_aside(store: Store) {
    let backend = store.connect().await.unwrap();
    backend.create_quota_policy(QuotaPolicy::new("quota").max_concurrent(5)).await.unwrap();
    let id = submit(&backend, job().quota(QuotaRef::new("quota"))).await;
    let task = claim(&backend).await;
    let newer = Newer::version(&store, Place::Quota("quota")).await;
    assert_asks_for_upgrade(backend.get_quota_status("quota").await);
    assert_asks_for_upgrade(backend.complete(&task.handle, Bytes::new()).await);
    advance(&backend, 700);
    assert_asks_for_upgrade(backend.maintain().await);

    newer.assert_untouched_and_put_back().await;
    backend.maintain().await.unwrap();
    assert_eq!(claim(&backend).await.id, id);
}

async fn a_newer_schedule_is_not_set_aside(store: Store) {
    let backend = store.connect().await.unwrap();
    backend.put_schedule(Schedule::new("often", job()).every_ms(600_000u64)).await.unwrap();
    let newer = Newer::version(&store, Place::Schedule("often")).await;
    advance(&backend, 601);
    assert_asks_for_upgrade(backend.get_schedule("often").await);
    assert_asks_for_upgrade(backend.set_schedule_paused("often", true).await);
    assert_asks_for_upgrade(backend.maintain().await);

    newer.assert_untouched_and_put_back().await;
    backend.maintain().await.unwrap();
    assert_eq!(claim(&backend).await.kind, "job");
}

async fn newer_events_are_neither_skipped_nor_called_damaged(store: Store) {
    let backend = store.connect().await.unwrap();
    let cursor = backend.read_events(&Cursor::default(), 1).await.unwrap().cursor;
    let id = submit(&backend, job()).await;
    let newer = Newer::version(&store, Place::Events).await;
    assert_asks_for_upgrade(backend.read_events(&cursor, 9).await);
    newer.assert_untouched_and_put_back().await;
    assert_eq!(backend.read_events(&cursor, 9).await.unwrap().events[0].execution_id, id);
}

/// The pack of one execution, with one more element in the array of its changing fields.
fn with_a_further_field(pack: &[u8]) -> Vec<u8> {
    // The pack's layout, the record's length, its header, and the length of its spec.
    let spec_starts = 1 + 4 + 3 + 4;
    let array = spec_starts + u32::from_be_bytes(*pack[spec_starts - 4..].first_chunk().unwrap()) as usize;
    let mut longer = [pack, &[0xc3]].concat();
    assert_eq!(longer[array], 0xdc, "an array with a two-byte length");
    longer[array + 2] += 1;
    let length = longer.len() as u32 - 5;
    longer[1..5].copy_from_slice(&length.to_be_bytes());
    longer
}

async fn a_further_field_or_another_layout_of_the_pack_is_not_damage(store: Store) {
    let backend = store.connect().await.unwrap();
    for change in [with_a_further_field, |pack: &[u8]| [&NEXT_VERSION, pack].concat()] {
        let id = submit(&backend, job()).await;
        let newer = Newer::by(&store, Place::Execution(id), change).await;
        assert_nothing_to_claim(&backend).await;
        assert_asks_for_upgrade(backend.cancel_execution(id, "no longer wanted").await);
        newer.assert_untouched_and_put_back().await;
        assert_eq!(claim(&backend).await.id, id);
    }
}

async fn a_newer_payload_does_not_fail_its_execution(store: Store) {
    let backend = store.connect().await.unwrap();
    let payload = Bytes::from(vec![7; 100_000]);
    submit(&backend, job().payload(payload.clone())).await;
    let newer = Newer::version(&store, Place::Payload).await;
    assert_asks_for_upgrade(backend.try_claim(&request()).await);
    newer.assert_untouched_and_put_back().await;
    assert_eq!(claim(&backend).await.payload, payload);
}

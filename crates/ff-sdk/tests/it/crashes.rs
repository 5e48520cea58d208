//! Real worker processes that die.

use std::collections::{BTreeSet, HashMap};

use ff_sdk::ff_core::{AttemptOutcome, Cursor, Event, LeaseChange, all_pages};
use futures_util::future::join_all;
use nix::sys::signal::SIGTERM;

use crate::support::*;

on_every_store!(
    workers_killed_at_random_complete_everything_exactly_once,
    a_kill_at_every_step_boundary_repeats_no_stored_step,
    a_payload_that_aborts_its_worker_fails_alone,
    sigterm_stops_claims_keeps_leases_and_hands_the_rest_back,
    limits_and_ticks_hold_across_processes_that_are_killed,
);

/// Keeps `count` worker processes going until `done`, and kills one at random each time `victims_due` says so.
async fn under_fire<T>(
    store: &Store,
    count: usize,
    victims_due: impl Fn() -> usize,
    done: impl Future<Output = T>,
) -> T {
    let mut workers: Vec<_> = (0..count).map(|_| store.spawn_worker()).collect();
    let (mut random, mut kills) = (fastrand::Rng::with_seed(7), 0);
    let fire = async {
        loop {
            until(async || victims_due() > kills).await;
            workers[random.usize(..count)] = store.spawn_worker();
            kills += 1;
        }
    };
    tokio::select! {
        done = done => done,
        never = fire => never,
    }
}

/// Starts a worker process each time the last has died, until `done`, and says how many died. After each death the
/// store's clock makes `jumps` of a minute: the first ends the leases, and a second the delay before their reclaim.
async fn restarting(store: &Store, jumps: usize, done: impl Future) -> usize {
    let mut deaths = 0;
    let restart = async {
        loop {
            assert!(!store.spawn_worker().exit().await.success());
            deaths += 1;
            for _ in 0..jumps {
                store.client.advance_clock(minutes(1)).await.unwrap();
            }
        }
    };
    tokio::select! {
        _ = done => deaths,
        never = restart => never,
    }
}

async fn log_position(store: &Store) -> Cursor {
    store.client.backend().read_events(&Cursor::default(), 1).await.unwrap().cursor
}

/// The events after `cursor`, up to the completion of the last of `ids`.
async fn events_until_done(store: &Store, cursor: Cursor, ids: &[ExecutionId]) -> Vec<Event> {
    let mut log = store.client.subscribe(None, Subscription::new().cursor(cursor)).await.unwrap();
    let (mut open, mut events) = (BTreeSet::from_iter(ids), Vec::new());
    while !open.is_empty() {
        let event = log.next().await.unwrap().unwrap();
        if event.kind == EventKind::Completion {
            open.remove(&event.execution_id);
        }
        events.push(event);
    }
    events
}

async fn workers_killed_at_random_complete_everything_exactly_once(store: Store) {
    let work = |task: Task, (): ()| async move {
        Journal::write(task.id());
        pause(fastrand::u64(..30)).await;
        Ok(task.attempt())
    };
    // They share a name, which must not let a new worker keep its predecessor's leases alive.
    store.worker_processes_run(store.worker().name("twin").concurrency(8).lease(ms(500)).handle("work", work)).await;

    let start = log_position(&store).await;
    let ids = store.submit_many(300, |_| Submit::new("work").max_reclaims(100)).await;
    let victims_due = || (store.journal().len() / 30).min(9);
    let events = under_fire(&store, 3, victims_due, events_until_done(&store, start, &ids)).await;

    assert_eq!(events.iter().filter(|event| event.kind == EventKind::Completion).count(), ids.len());
    let mut crashes = 0;
    for info in join_all(ids.iter().map(|id| store.client.info(*id))).await {
        let info = info.unwrap();
        let (last, earlier) = info.attempts.split_last().unwrap();
        assert_eq!(last.outcome, Some(AttemptOutcome::Completed));
        assert!(earlier.iter().all(|attempt| attempt.outcome == Some(AttemptOutcome::Crashed)));
        assert_eq!(info.result.unwrap(), last.index.to_string());
        crashes += earlier.len();
    }
    assert!(crashes > 0, "no kill hit a running handler");
}

async fn a_kill_at_every_step_boundary_repeats_no_stored_step(store: Store) {
    let work = |task: Task, (): ()| async move {
        let mut total = 0;
        Journal::die_once_at("the start");
        for n in 1..=3 {
            let body = || async move {
                Journal::write(format_args!("ran {n}"));
                Journal::die_once_at(format_args!("in {n}"));
                Ok(n)
            };
            total += task.step(format!("step {n}"), body).await?;
            Journal::write(format_args!("stored {n}"));
            Journal::die_once_at(format_args!("after {n}"));
        }
        Ok(total)
    };
    store.worker_processes_run(store.worker().handle("work", work)).await;

    let id = store.submit(Submit::new("work")).await;
    assert_eq!(restarting(&store, 2, store.client.outcome(id)).await, 7);
    assert_eq!(store.client.result::<u32>(id).await.unwrap(), 6);
    let journal = store.journal();
    for n in 1..=3 {
        let stored = journal.iter().position(|line| *line == format!("stored {n}")).unwrap();
        let runs = |lines: &[String]| lines.iter().filter(|line| **line == format!("ran {n}")).count();
        assert_eq!([runs(&journal[..stored]), runs(&journal[stored..])], [2, 0], "{journal:?}");
    }
}

async fn a_payload_that_aborts_its_worker_fails_alone(store: Store) {
    let work = |_, poison: bool| async move {
        pause(if poison { 0 } else { 10 }).await;
        if poison { std::process::abort() } else { Ok(()) }
    };
    store.worker_processes_run(store.worker().lease(ms(300)).handle("work", work)).await;

    let ids = store.submit_many(9, |n| job("work", n == 4).max_reclaims(5)).await;
    restarting(&store, 1, join_all(ids.iter().map(|id| store.client.outcome(*id)))).await;
    assert_eq!((store.failure(ids[4]).await.class, store.attempts(ids[4]).await), (FailureClass::CrashLoop, 6));
    for id in ids.iter().filter(|id| **id != ids[4]) {
        assert_eq!(store.state(*id).await, State::Completed);
    }
}

async fn sigterm_stops_claims_keeps_leases_and_hands_the_rest_back(store: Store) {
    let worker = store.worker().lanes(["a", "b"]).concurrency(3).prefetch(1).lease(ms(900)).grace(ms(1_500));
    store.worker_processes_run(worker.handle("hang", hang)).await;

    let ids = store.submit_many(4, |n| Submit::new("hang").lane(["a", "b"][n % 2])).await;
    let mut worker = store.spawn_worker();
    join_all(ids.iter().map(|id| store.reaches(*id, State::Active))).await;
    worker.signal(SIGTERM);
    // The prefetched one comes back first, which shows that the signal has been heard.
    until(async || join_all(ids.iter().map(|id| store.state(*id))).await.contains(&State::Waiting)).await;
    let late = store.submit(Submit::new("hang").lane("a")).await;
    assert!(worker.exit().await.success());

    for id in ids {
        let execution = store.client.describe(id).await.unwrap();
        assert_eq!((execution.state, execution.attempt, execution.reclaims), (State::Waiting, 0, 0));
    }
    assert_eq!(store.attempts(late).await, 0);
}

const CAP: usize = 3;
const RATE: usize = 8;
const WINDOW_MS: u64 = 200;
const COST: u64 = 10;
const AFFORDABLE: u64 = 25;

async fn limits_and_ticks_hold_across_processes_that_are_killed(store: Store) {
    let work = |task: Task, (): ()| async move {
        Journal::write(task.id());
        let reservation =
            if task.lane() == "spend" { task.try_reserve("call", [("cents", COST)]).await? } else { None };
        pause(20).await;
        let Some(reservation) = reservation else { return Ok(false) };
        reservation.settle([("cents", COST)]).await.map(|_| true)
    };
    let worker = store.worker().lanes(["capped", "rated", "spend", "ticks"]).concurrency(4).lease(ms(500));
    store.worker_processes_run(worker.handle("work", work)).await;

    let client = &store.client;
    client.put_quota(QuotaPolicy::new("cap").max_concurrent(CAP as u32)).await.unwrap();
    client.put_quota(QuotaPolicy::new("rate").rate(Rate::new(RATE as u32, WINDOW_MS))).await.unwrap();
    // Never quite spent, so that claims go on and only reservations stand between the handlers and the limit.
    let limit = AFFORDABLE * COST + COST / 2;
    client.put_budget(Budget::new("money", [("cents", Limit::new().hard(limit))])).await.unwrap();
    let start = log_position(&store).await;
    let on = |lane| Submit::new("work").lane(lane).max_reclaims(100);
    let ticks = Schedule::new("often", on("ticks")).every_ms(100).catch_up(CatchUp::All(1_000));
    let first_tick = client.put_schedule(ticks).await.unwrap().next_runs[0];
    let kinds = [on("capped").quota("cap"), on("rated").quota("rate"), on("spend").budget("money")];
    let ids = store.submit_many(180, |n| kinds[n % 3].clone()).await;

    let victims_due = || (store.journal().len() / 20).min(8);
    let events = under_fire(&store, 4, victims_due, events_until_done(&store, start, &ids)).await;
    client.pause_schedule("often").await.unwrap();

    assert_eq!(most_at_once(&events, "capped"), CAP);
    let mut admitted: Vec<_> = events.iter().filter(|e| e.lane == "rated" && starts_lease(e)).map(|e| e.at).collect();
    admitted.sort();
    assert!(admitted.len() >= 60 && admitted.windows(RATE + 1).all(|run| run[RATE].ms_since(run[0]) >= WINDOW_MS));

    let paid = join_all(ids.iter().map(|id| client.result::<bool>(*id))).await;
    let paid = paid.into_iter().filter(|paid| *paid.as_ref().unwrap()).count() as u64;
    let money = client.budget("money").await.unwrap();
    assert!((1..=AFFORDABLE).contains(&paid), "{paid} paid");
    assert_eq!((money.usage["cents"], money.reserved.len()), (paid * COST, 0));
    for quota in ["cap", "rate"] {
        assert_eq!(client.quota(quota).await.map(|quota| (quota.active, quota.waiting)).unwrap(), (0, 0));
    }

    let query = ExecutionQuery::new().lane("ticks");
    let fired = all_pages(|page| client.list(&query, page)).await.unwrap();
    let mut fired: Vec<Timestamp> = fired.iter().map(|execution| execution.tags["tick"].parse().unwrap()).collect();
    fired.sort();
    assert!(fired.len() >= 10);
    assert_eq!(fired, (0..fired.len() as u64).map(|n| first_tick.plus_ms(100 * n)).collect::<Vec<_>>());
}

fn starts_lease(event: &Event) -> bool {
    matches!(event.kind, EventKind::Lease { change: LeaseChange::Acquired | LeaseChange::Reclaimed, .. })
}

/// The most executions of `lane` that the log shows active at once.
fn most_at_once(events: &[Event], lane: &str) -> usize {
    let mut states = HashMap::new();
    let active_after = |event: &Event| {
        states.insert(event.execution_id, event.state);
        states.values().filter(|state| **state == State::Active).count()
    };
    events.iter().filter(|event| event.lane == lane).map(active_after).max().unwrap_or(0)
}

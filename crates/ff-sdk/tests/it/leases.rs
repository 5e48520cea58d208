use ff_sdk::ff_core::{AttemptKind, AttemptOutcome};

use crate::support::*;

on_every_store!(
    a_handler_that_blocks_the_runtime_for_twenty_leases_runs_once,
    a_hung_handler_is_ended_by_its_timeout,
    a_worker_whose_lease_was_taken_over_writes_nothing,
    a_worker_whose_clock_is_an_hour_off_works_the_same,
    shutdown_lets_short_handlers_finish_and_hands_the_rest_back,
    dropping_a_worker_hands_its_work_back,
);

async fn a_handler_that_blocks_the_runtime_for_twenty_leases_runs_once(store: Store) {
    const LEASE: u32 = 400;
    let id = store.submit(Submit::new("block")).await;
    // The test's runtime has one thread, so nothing on it runs meanwhile.
    let block = |_, (): ()| async {
        std::thread::sleep(ms(20) * LEASE);
        Ok("done")
    };
    drain(store.worker().lease(ms(1) * LEASE).handle("block", block)).await;
    assert_eq!((store.state(id).await, store.attempts(id).await), (State::Completed, 1));
}

async fn a_hung_handler_is_ended_by_its_timeout(store: Store) {
    let hung = store.submit(Submit::new("hang").timeout(ms(150)).max_attempts(2).backoff(ms(0), ms(0))).await;
    let worker = start(store.worker().lease(hours(1)).concurrency(1).handle("hang", hang).handle("echo", echo));
    assert_eq!((store.failure(hung).await.class, store.attempts(hung).await), (FailureClass::Timeout, 2));
    assert_eq!(store.client.result::<u64>(store.submit(job("echo", 3)).await).await.unwrap(), 3);
    worker.stop().await;
}

async fn a_worker_whose_lease_was_taken_over_writes_nothing(store: Store) {
    let seen = Tally::default();
    let sleeper = seen.lend(|task, (): (), seen| async move {
        seen.add("started");
        seen.reaches("taken over", 1).await;
        let step = task.step("late", || async { Ok(1) }).await;
        let frame = async { task.output().write("late").await.and(task.output().flush().await) }.await;
        if step.is_err() && frame.is_err() && task.progress(1, "late").await.is_err() {
            seen.add("refused");
        }
        Ok("first")
    });
    let id = store.submit(Submit::new("work")).await;
    let first = start(store.worker().concurrency(1).cleanup(minutes(1)).handle("work", sleeper));
    seen.reaches("started", 1).await;

    let later = Client::connect(&store.url).await.unwrap();
    later.advance_clock(minutes(1)).await.unwrap();
    drain(Worker::new(later).handle("work", |_, (): ()| async { Ok("second") })).await;
    seen.add("taken over");
    first.stop().await;

    assert_eq!((store.client.result::<String>(id).await.unwrap(), seen.get("refused")), ("second".into(), 1));
    assert_eq!(store.client.backend().read_steps(id).await.unwrap(), []);
}

async fn a_worker_whose_clock_is_an_hour_off_works_the_same(store: Store) {
    let slow = |_, (): ()| async {
        pause(100).await;
        Ok(())
    };
    for store_time in [Timestamp::host_now().minus_ms(3_600_000), Timestamp::host_now().plus_ms(3_600_000)] {
        store.clock().freeze(store_time);
        let id = store.submit(Submit::new("slow").timeout(seconds(30)).deadline(store_time.plus_ms(60_000))).await;
        drain(store.worker().handle("slow", slow)).await;
        assert_eq!((store.state(id).await, store.attempts(id).await), (State::Completed, 1));
    }
}

async fn shutdown_lets_short_handlers_finish_and_hands_the_rest_back(store: Store) {
    let seen = Tally::default();
    let short = seen.lend(|_, (): (), seen| async move {
        seen.add("started");
        seen.reaches("stopping", 1).await;
        Ok(())
    });
    let short_id = store.submit(Submit::new("short").priority(2)).await;
    let long = store.submit(Submit::new("hang").priority(1)).await;
    let prefetched = store.submit(Submit::new("short")).await;
    let worker = store.worker().concurrency(2).prefetch(1).grace(seconds(1));
    let worker = start(worker.handle("short", short).handle("hang", hang));
    seen.reaches("started", 1).await;
    store.reaches(prefetched, State::Active).await;

    let let_short_finish = async {
        store.reaches(prefetched, State::Waiting).await;
        seen.add("stopping");
    };
    tokio::join!(worker.stop(), let_short_finish);
    assert_eq!([store.state(short_id).await, store.state(long).await], [State::Completed, State::Waiting]);
    assert_eq!(seen.get("started"), 1);

    drain(store.worker().handle("hang", |_, (): ()| async { Ok(()) })).await;
    let attempts = store.client.info(long).await.unwrap().attempts;
    let attempts: Vec<_> = attempts.iter().map(|attempt| (attempt.kind, attempt.outcome)).collect();
    assert_eq!(attempts, [(AttemptKind::Initial, Some(AttemptOutcome::Completed))]);
}

async fn dropping_a_worker_hands_its_work_back(store: Store) {
    let id = store.submit(Submit::new("hang")).await;
    let worker = store.worker().lease(hours(1)).grace(hours(1)).handle("hang", hang);
    tokio::select! {
        ended = worker.run_until(std::future::pending::<()>()) => panic!("the worker ended: {ended:?}"),
        () = store.reaches(id, State::Active) => {}
    }
    store.reaches(id, State::Waiting).await;
    assert_eq!(store.client.describe(id).await.unwrap().reclaims, 0);
}

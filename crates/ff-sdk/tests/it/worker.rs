use std::sync::Arc;

use anyhow::Context;
use ff_sdk::ff_core::{FlowGraph, NewExecution, NewMember};
use tokio::sync::Semaphore;

use crate::support::*;

on_every_store!(
    an_error_is_retried_after_its_delay_and_keeps_its_causes,
    a_handler_chooses_how_to_end,
    bad_payloads_results_and_panics_are_recorded_and_harm_no_other,
    claims_are_bounded_by_free_slots_and_prefetch,
    work_is_routed_by_lane_kind_and_capability,
    a_busy_lane_does_not_starve_another,
    a_cancelled_handler_is_told_and_dropped,
    an_idle_worker_makes_few_calls_and_is_listed_while_it_runs,
    a_drain_is_batched,
    each_hop_of_a_chain_is_one_call,
    the_steps_of_many_handlers_share_calls,
);

async fn an_error_is_retried_after_its_delay_and_keeps_its_causes(store: Store) {
    let flaky = |task: Task, (): ()| async move {
        let digits = if task.attempt() == 0 { "many" } else { "12" };
        task.progress(50, "parsing").await?;
        Ok(digits.parse::<u32>().context("reading the count")?)
    };
    let id = store.submit(Submit::new("flaky").backoff(hours(1), hours(1))).await;
    drain(store.worker().handle("flaky", flaky)).await;
    let execution = store.client.describe(id).await.unwrap();
    assert_eq!((execution.state, execution.reason), (State::Delayed, Some(Reason::Retry)));
    assert_eq!(execution.error.unwrap().message, "reading the count: invalid digit found in string");
    assert_eq!(execution.progress, None);

    store.client.advance_clock(hours(1)).await.unwrap();
    drain(store.worker().handle("flaky", flaky)).await;
    assert_eq!(store.client.result::<u32>(id).await.unwrap(), 12);
    assert_eq!(store.client.describe(id).await.unwrap().progress.unwrap().percent, Some(50));
}

async fn a_handler_chooses_how_to_end(store: Store) {
    let ending = |_, how: String| async move {
        Err::<(), _>(match &*how {
            "permanent" => TaskError::permanent("never"),
            "wrapped" => anyhow::Error::new(TaskError::permanent("never").into_std()).context("outer").into(),
            "retry" => TaskError::retry_after(days(1), "busy"),
            "delay" => TaskError::delay(days(1)),
            _ => TaskError::cancel("moot"),
        })
    };
    for (how, state, next_attempt) in [
        ("permanent", State::Failed, 0),
        ("wrapped", State::Failed, 0),
        ("retry", State::Delayed, 1),
        ("delay", State::Delayed, 0),
        ("cancel", State::Cancelled, 0),
    ] {
        let id = store.submit(job("end", how)).await;
        drain(store.worker().handle("end", ending)).await;
        let execution = store.client.describe(id).await.unwrap();
        assert_eq!((execution.state, execution.attempt), (state, next_attempt), "{how}");
        assert!(execution.run_at.is_none_or(|at| at.ms_since(execution.created_at) >= 86_400_000), "{how}");
    }
}

async fn bad_payloads_results_and_panics_are_recorded_and_harm_no_other(store: Store) {
    let once = |kind| Submit::new(kind).max_attempts(1);
    let mistyped = store.submit(job("echo", "seven")).await;
    let binary = store.submit(Submit::new("bytes").bytes(vec![0, 0xff, 0xfe])).await;
    let huge = store.submit(Submit::new("huge")).await;
    let (panics, panics_early) = (store.submit(once("panic")).await, store.submit(once("panic early")).await);
    let odd_error = store.submit(once("odd error")).await;
    let worker = store
        .worker()
        .handle("echo", echo)
        .handle_bytes("bytes", |task| async move { Ok(task.payload().clone()) })
        .handle_bytes("huge", |_| async { Ok(vec![0; (4 << 20) + 1].into()) })
        .handle_bytes("panic", |task| async move { panic!("attempt {}", task.attempt()) })
        .handle_bytes("panic early", |_| -> std::future::Ready<_> { panic!("before any future") })
        .handle_bytes("odd error", |_| async { Err(format!("nul\0{}", "é".repeat(20_000)).into()) });
    drain(worker).await;

    assert_says(store.failure(mistyped).await.message, "the payload does not decode as u64");
    assert_says(store.failure(huge).await.message, "found 4194305, the limit is 4194304");
    assert_eq!([store.attempts(mistyped).await, store.attempts(huge).await], [1, 1]);
    assert_eq!(store.failure(panics).await.message, "the handler panicked: attempt 0");
    assert_eq!(store.failure(panics_early).await.message, "the handler panicked: before any future");
    assert_eq!(store.failure(odd_error).await.message, format!("nul\0{}", "é".repeat(8_190)));
    assert_eq!(store.client.result_bytes(binary).await.unwrap(), [0, 0xff, 0xfe][..]);
}

async fn claims_are_bounded_by_free_slots_and_prefetch(store: Store) {
    for (lane, prefetch) in [("plain", 0), ("ahead", 4)] {
        let ids = store.submit_many(20, |_| Submit::new("gated").lane(lane)).await;
        let (runs, gate) = (Tally::default(), Arc::new(Semaphore::new(0)));
        let permits = gate.clone();
        let gated = runs.lend(move |_, (): (), runs| {
            let gate = permits.clone();
            runs.add("started");
            async move { Ok(gate.acquire().await.map(|permit| permit.forget())?) }
        });
        let worker = start(store.worker().lanes([lane]).concurrency(3).prefetch(prefetch).handle("gated", gated));
        runs.reaches("started", 3).await;
        pause(100).await;
        let active = ExecutionQuery::new().lane(lane).state(State::Active);
        let held = store.client.list(&active, PageRequest::new()).await.unwrap().items.len();
        assert_eq!((runs.get("started"), held), (3, 3 + prefetch));

        gate.add_permits(20);
        for id in ids {
            store.client.result::<()>(id).await.unwrap();
        }
        worker.stop().await;
    }
}

async fn work_is_routed_by_lane_kind_and_capability(store: Store) {
    let on_a = |kind| job(kind, 1).lane("a");
    let taken = [store.submit(on_a("echo").capability("gpu")).await, store.submit(job("echo", 1).lane("b")).await];
    let other_kind = store.submit(on_a("other")).await;
    let left = [store.submit(job("echo", 1)).await, store.submit(on_a("echo").capability("tpu")).await];
    let worker = || store.worker().lanes(["a", "b"]).capabilities(["gpu"]).handle("echo", echo);
    drain(worker()).await;
    assert_eq!(store.state(other_kind).await, State::Waiting);

    drain(worker().handle_any(|task| async move { Ok(task.kind().to_owned().into()) })).await;
    assert_eq!(store.client.result_bytes(other_kind).await.unwrap(), "other");
    for (taken, left) in taken.into_iter().zip(left) {
        assert_eq!([store.state(taken).await, store.state(left).await], [State::Completed, State::Waiting]);
    }
}

async fn a_busy_lane_does_not_starve_another(store: Store) {
    store.submit_many(20, |_| Submit::new("place").lane("busy")).await;
    let quiet = store.submit(Submit::new("place").lane("quiet")).await;
    let place = Tally::default().lend(|_, (): (), runs| async move { Ok(runs.add("run")) });
    drain(store.worker().lanes(["busy", "quiet"]).concurrency(1).handle("place", place)).await;
    assert_eq!(store.client.result::<usize>(quiet).await.unwrap(), 2);
}

async fn a_cancelled_handler_is_told_and_dropped(store: Store) {
    let seen = Tally::default();
    let listen = seen.lend(|task, (): (), seen| async move {
        seen.add("started");
        task.stopped().await;
        seen.add("told");
        hang(task, ()).await
    });
    // No renewal falls within the test, so only the hint can tell the handler.
    let worker = start(store.worker().lease(hours(1)).concurrency(1).handle("listen", listen).handle("echo", echo));
    let id = store.submit(Submit::new("listen")).await;
    seen.reaches("started", 1).await;
    Client::connect(&store.url).await.unwrap().cancel(id, "enough").await.unwrap();

    let next = store.submit(job("echo", 5)).await;
    assert_eq!(store.client.result::<u64>(next).await.unwrap(), 5);
    assert_eq!((seen.get("told"), store.state(id).await), (1, State::Cancelled));
    worker.stop().await;
}

async fn an_idle_worker_makes_few_calls_and_is_listed_while_it_runs(store: Store) {
    let listed = async || store.client.backend().list_workers(PageRequest::new()).await.unwrap().items;
    let (client, calls) = store.counted_client().await;
    let started = std::time::Instant::now();
    let worker = start(Worker::new(client).name("idle").handle("echo", echo));
    calls.reaches("register_worker", 1).await;
    assert_eq!(listed().await[0].profile.kinds, ["echo"]);
    calls.reaches("try_claim", 2).await;
    worker.stop().await;
    assert!(calls.total() as u64 <= 8 + 3 * started.elapsed().as_secs(), "{} calls", calls.total());
    assert_eq!(listed().await, []);
}

async fn a_drain_is_batched(store: Store) {
    let ids = store.submit_many(1_000, |n| job("step", n)).await;
    let (client, calls) = store.counted_client().await;
    drain(Worker::new(client).concurrency(250).handle("step", echo)).await;
    assert!(calls.total() < 200, "{} calls", calls.total());
    assert_eq!(store.client.result::<usize>(ids[999]).await.unwrap(), 999);
}

async fn each_hop_of_a_chain_is_one_call(store: Store) {
    const HOPS: usize = 30;
    let member = |n: usize| {
        let after: Vec<_> = n.checked_sub(1).iter().map(usize::to_string).collect();
        NewMember::new(n.to_string(), NewExecution::new("hop")).after(after)
    };
    let flow =
        store.client.backend().submit_flow(FlowGraph::new((0..HOPS).map(member).collect::<Vec<_>>())).await.unwrap();
    let (client, calls) = store.counted_client().await;
    // With one slot, no poll can slip a claim in between two hops.
    drain(Worker::new(client).concurrency(1).handle("hop", |_, (): ()| async { Ok(()) })).await;
    assert_eq!(store.client.backend().describe_flow(flow.id).await.unwrap().unwrap().state, FlowState::Completed);
    assert_eq!([calls.get("exchange"), calls.get("finish_batch")], [HOPS, 0]);
    assert!(calls.get("try_claim") < HOPS / 3, "{} claims of their own", calls.get("try_claim"));
}

async fn the_steps_of_many_handlers_share_calls(store: Store) {
    let steps = |task: Task, (): ()| async move {
        for name in ["a", "b", "c"] {
            task.step(name, || async { Ok(()) }).await?;
        }
        Ok(())
    };
    let ids = store.submit_many(256, |_| Submit::new("steps")).await;
    let (client, calls) = store.counted_client().await;
    drain(Worker::new(client).handle("steps", steps)).await;
    assert_eq!(store.client.backend().read_steps(ids[255]).await.unwrap().len(), 3);
    assert!(calls.total() < ids.len(), "{} calls for {} steps", calls.total(), 3 * ids.len());
}

#[tokio::test]
async fn bad_settings_are_refused_by_name() {
    let client = Client::connect("sqlite::memory:").await.unwrap();
    let worker = || Worker::new(client.clone()).handle("echo", echo);
    for (worker, complaint) in [
        (Worker::new(client.clone()), "no handler"),
        (worker().handle("echo", echo), "\"echo\" has two handlers"),
        (worker().concurrency(0), "the concurrency must be from 1"),
        (worker().lease(ms(1)), "the lease in milliseconds must be from 100"),
        (worker().lanes([""]), "the lane is empty"),
    ] {
        assert_says(worker.run_until_idle().await.unwrap_err(), complaint);
    }
}

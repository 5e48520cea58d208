use ff_sdk::{Error, ff_core::Ending};
use futures_util::future::join_all;

use crate::support::*;

on_every_store!(
    concurrent_submits_share_batches_and_a_bad_one_fails_alone,
    concurrent_finishes_and_renewals_share_batches_and_a_stale_one_fails_alone,
    many_waiters_share_their_reads,
    a_missing_result_says_why,
    an_own_loop_claims_runs_and_gives_up_leases,
    a_subscription_resumes_after_its_cursor,
    trace_context_reaches_the_handler_and_what_it_submits,
);

async fn concurrent_submits_share_batches_and_a_bad_one_fails_alone(store: Store) {
    let (client, calls) = store.counted_client().await;
    let work = |n| if n == 77 { job("echo", n).quota("missing") } else { job("echo", n) };
    let answers = join_all((0..200).map(|n| client.submit(work(n)))).await;
    assert!(calls.get("create_executions") < 30, "{} calls", calls.get("create_executions"));
    drain(store.worker().handle("echo", echo)).await;
    for (n, answer) in answers.into_iter().enumerate() {
        match answer {
            Err(error) => assert!(n == 77 && error.to_string().contains("no quota \"missing\""), "{n}: {error}"),
            Ok(id) => assert!(n != 77 && store.client.result::<usize>(id).await.unwrap() == n),
        }
    }
}

async fn concurrent_finishes_and_renewals_share_batches_and_a_stale_one_fails_alone(store: Store) {
    let (client, calls) = store.counted_client().await;
    store.submit_many(50, |n| job("echo", n)).await;
    let tasks = client.claim(&ClaimRequest::new("default", "own").max(50), seconds(5)).await.unwrap();
    client.cancel(tasks[7].id(), "not wanted").await.unwrap();
    let renewed = join_all(tasks.iter().map(|task| task.renew())).await;
    let finished = join_all(tasks.iter().map(|task| task.complete("done"))).await;
    let expected: Vec<_> = (0..50).map(|n| n != 7).collect();
    assert_eq!(renewed.iter().map(Result::is_ok).collect::<Vec<_>>(), expected);
    assert_eq!(finished.iter().map(Result::is_ok).collect::<Vec<_>>(), expected);
    assert!(calls.get("renew_batch") + calls.get("finish_batch") <= 4);
}

async fn many_waiters_share_their_reads(store: Store) {
    let (client, calls) = store.counted_client().await;
    let ids = store.submit_many(20, |n| job("echo", n)).await;
    let waiting = join_all((0..2_000).map(|n| client.result::<usize>(ids[n % 20])));
    let work = async {
        calls.reaches("read_first_outcomes", 1).await;
        drain(store.worker().handle("echo", echo)).await;
    };
    let (results, ()) = tokio::join!(waiting, work);
    assert!(results.into_iter().enumerate().all(|(n, result)| result.unwrap() == n % 20));
    assert!(calls.total() < 500, "{} calls", calls.total());
}

async fn a_missing_result_says_why(store: Store) {
    let client = &store.client;
    let unknown = client.result::<()>(ExecutionId::generate()).await;
    assert!(matches!(unknown, Err(Error::Engine(EngineError::NotFound { .. }))));

    let cancelled = store.submit(job("echo", 1)).await;
    client.cancel(cancelled, "changed my mind").await.unwrap();
    assert_says(client.result::<u64>(cancelled).await.unwrap_err(), "cancelled (changed my mind)");

    let number = store.submit(job("echo", 1)).await;
    drain(store.worker().handle("echo", echo)).await;
    assert_says(client.result::<String>(number).await.unwrap_err(), "does not decode as alloc::string::String");
}

async fn an_own_loop_claims_runs_and_gives_up_leases(store: Store) {
    let request = ClaimRequest::new("default", "own");
    let claim = async || store.client.claim(&request, seconds(5)).await.unwrap().pop().unwrap();
    let id = store.submit(job("double", 21).backoff(ms(0), ms(0))).await;

    assert_eq!(claim().await.release().await.unwrap().state, State::Waiting);
    let failing = claim().await;
    assert_eq!(failing.fail("no luck").await.unwrap(), failing.fail("no luck").await.unwrap());
    let late = store.client.finish(failing.claimed().handle.clone(), Ending::Release).await;
    assert!(late.unwrap_err().is_lease_lost());

    let handler = |task: Task| async move { Ok(task.input::<u64>()? * task.wait_for_signal::<u64>("by").await?) };
    assert_eq!(claim().await.run(handler).await.unwrap(), None);
    store.client.signal(id, Signal::named("by").json(&2).unwrap()).await.unwrap();
    assert_eq!(claim().await.run(handler).await.unwrap().unwrap().state, State::Completed);
    assert_eq!((store.client.result::<u64>(id).await.unwrap(), store.attempts(id).await), (42, 2));

    let hanging = store.submit(Submit::new("hang")).await;
    let cancel_and_hang = |task: Task| async move {
        task.client().cancel(task.id(), "enough").await?;
        hang(task, ()).await
    };
    assert_eq!(claim().await.run(cancel_and_hang).await.unwrap(), None);
    assert_eq!(store.state(hanging).await, State::Cancelled);
}

async fn a_subscription_resumes_after_its_cursor(store: Store) {
    let ours = Subscription::new().tag(TagFilter::new("team", "a"));
    let mut events = store.client.subscribe(Feed::Completions, ours.clone()).await.unwrap();
    let mut ids = Vec::new();
    for team in ["a", "b", "a"] {
        ids.push(store.submit(job("echo", 1).tag("team", team)).await);
        drain(store.worker().handle("echo", echo)).await;
    }
    let first = events.next().await.unwrap().unwrap();
    let mut rest = store.client.subscribe(Feed::Completions, ours.cursor(first.cursor)).await.unwrap();
    assert_eq!([first.execution_id, rest.next().await.unwrap().unwrap().execution_id], [ids[0], ids[2]]);
}

async fn trace_context_reaches_the_handler_and_what_it_submits(store: Store) {
    let traceparent = format!("00-{}-{}-01", "a1".repeat(16), "b2".repeat(8));
    let context = TraceContext::parse(&traceparent, Some("shop=7")).unwrap();
    let outer = context.scope(store.submit(Submit::new("outer"))).await;
    let untraced = store.submit(Submit::new("inner")).await;
    let worker = store
        .worker()
        .handle("outer", |task, (): ()| async move { Ok(task.client().submit(Submit::new("inner")).await?) })
        .handle("inner", |task, (): ()| async move {
            Ok(task.trace_context().map(|seen| format!("{} {}", seen.traceparent(), seen.tracestate().unwrap())))
        });
    drain(worker).await;
    let inner = store.client.result(outer).await.unwrap();
    assert_eq!(store.client.result::<String>(inner).await.unwrap(), format!("{traceparent} shop=7"));
    assert_eq!(store.client.result::<Option<String>>(untraced).await.unwrap(), None);
}

#[tokio::test]
async fn a_bad_url_is_refused_without_being_repeated() {
    for url in ["", "jobs.db", "mysql://admin:hunter2@localhost/jobs", "admin:hunter2@localhost"] {
        let error = Client::connect(url).await.unwrap_err();
        assert_eq!(error.code(), "invalid_input");
        assert!(error.to_string().contains("sqlite://") && !format!("{error} {error:?}").contains("hunter2"));
    }
}

#[tokio::test]
async fn submit_all_splits_by_bytes_and_checks_everything_first() {
    let store = Store::new(Kind::Sqlite, "").await;
    let (client, calls) = store.counted_client().await;
    let large = || Submit::new("large").bytes(vec![0; 3 << 20]);
    let refused = client.submit_all([large(), large(), Submit::new("large").bytes(vec![0; 5 << 20])]).await;
    assert_eq!((refused.unwrap_err().code(), calls.total()), ("limit_exceeded", 0));
    assert_eq!(client.submit_all([large(), large(), Submit::new("small")]).await.unwrap().len(), 3);
    assert_eq!(calls.get("create_executions"), 2);
}

#[tokio::test]
async fn moving_the_clock_needs_a_test_clock() {
    let dir = tempfile::tempdir().unwrap();
    let client = Client::connect(&format!("sqlite://{}/store.db", dir.path().display())).await.unwrap();
    assert_says(client.advance_clock(seconds(1)).await.unwrap_err(), "test_clock=true");
}

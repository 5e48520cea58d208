//! Stores that restart, and networks that fail.

use ff_testkit::{Options, Proxy, Server};

use crate::{output::text, support::*};

macro_rules! on_servers {
    ($module:ident, $reason:literal, $kind:expr, $server:expr) => {
        mod $module {
            use super::*;

            #[tokio::test]
            #[ignore = $reason]
            async fn a_worker_and_its_readers_carry_on_after_the_store_restarts() {
                patiently(carry_on_after_a_restart($server(Options::new()).unwrap())).await;
            }

            #[tokio::test]
            #[ignore = $reason]
            async fn calls_whose_replies_are_lost_take_effect_once() {
                patiently(lost_replies(Store::new($kind, "").await)).await;
            }

            #[tokio::test]
            #[ignore = $reason]
            async fn work_whose_claim_loses_its_reply_runs_without_waiting_for_its_lease() {
                patiently(lost_claim(Store::new($kind, "").await)).await;
            }

            #[tokio::test]
            #[ignore = $reason]
            async fn a_worker_cut_off_for_longer_than_its_lease_stops_its_handler() {
                patiently(cut_off(Store::new($kind, "").await)).await;
            }
        }
    };
}

on_servers!(postgres, "needs Postgres", Kind::Postgres, Server::postgres);
on_servers!(valkey, "needs Valkey", Kind::Valkey, Server::valkey);

async fn carry_on_after_a_restart(mut server: Server) {
    ff_sdk::migrate(&server.url()).await.unwrap();
    let (client, seen) = (Client::connect(&server.url()).await.unwrap(), Tally::default());
    let straddle = seen.lend(|task, (): (), seen| async move {
        task.output().write("before").await?;
        seen.reaches("down", 1).await;
        task.output().write("during").await?;
        task.step("stored during", || async { Ok(seen.add("step")) }).await
    });
    let worker = start(Worker::new(client.clone()).handle("straddle", straddle).handle("echo", echo));
    let completions = client.subscribe(Feed::Completions, Subscription::new()).await.unwrap();
    let id = client.submit(Submit::new("straddle")).await.unwrap();
    let mut output = client.follow(id).map(text);
    assert_eq!(output.next().await.unwrap(), "before");

    let outage = async {
        server.stop().unwrap();
        seen.add("down");
        pause(1_200).await;
        server.restart().unwrap();
        client.result::<usize>(id).await.unwrap();
        client.submit(job("echo", 1)).await.unwrap()
    };
    let completed = completions.take(2).map(|event| event.unwrap().execution_id).collect::<Vec<_>>();
    let (result, rest, completed, next) =
        tokio::join!(client.result::<usize>(id), output.collect::<Vec<_>>(), completed, outage);
    assert_eq!((result.unwrap(), completed), (1, vec![id, next]));
    assert_eq!(rest, ["during", "completed"]);
    assert_eq!(client.describe(id).await.unwrap().attempts_started, 1);
    worker.stop().await;
}

async fn lost_replies(store: Store) {
    let proxy = std::sync::Arc::new(Proxy::start(&store.url).unwrap());
    let (client, runs) = (Client::connect(&proxy.url()).await.unwrap(), Tally::default());
    let network = proxy.clone();
    // Postgres has done nothing for good until it commits, and Valkey everything once it has the call.
    let commits = store.url.starts_with("postgres");
    let handler = runs.lend(move |task, (): (), runs| {
        let network = network.clone();
        let lose_next = move |content: &str| network.lose_reply_to(if commits { "COMMIT" } else { content });
        async move {
            runs.add("run");
            lose_next("the frame");
            task.output().write("the frame").await?;
            task.output().flush().await?;
            lose_next("the step");
            task.step("the step", || async { Ok(runs.add("step")) }).await?;
            lose_next("tokens");
            task.report_usage("call", [("tokens", 5)]).await?;
            lose_next("the result");
            Ok("the result")
        }
    });
    store.client.put_budget(Budget::new("model", [("tokens", Limit::new())])).await.unwrap();
    let id = store.submit(Submit::new("work").budget("model")).await;
    drain(Worker::new(client).concurrency(1).maintenance(false).handle("work", handler)).await;

    assert_eq!(proxy.pending_faults(), 0);
    assert_eq!(store.client.follow(id).map(text).collect::<Vec<_>>().await, ["the frame", "completed"]);
    assert_eq!(store.client.budget("model").await.unwrap().usage["tokens"], 5);
    assert_eq!([runs.get("run"), runs.get("step")], [1, 1]);
}

async fn lost_claim(store: Store) {
    let proxy = std::sync::Arc::new(Proxy::start(&store.url).unwrap());
    let (client, network) = (Client::connect(&proxy.url()).await.unwrap(), proxy.clone());
    let lost = if store.url.starts_with("postgres") { "COMMIT" } else { "the first result" };
    // The next execution is claimed by the call that stores this one's result.
    let first = move |_, (): ()| {
        network.lose_reply_to(lost);
        async { Ok("the first result") }
    };
    store.submit(Submit::new("first").priority(1)).await;
    let next = store.submit(job("echo", 2)).await;
    let worker = Worker::new(client).concurrency(1).lease(hours(1)).maintenance(false);
    drain(worker.handle("first", first).handle("echo", echo)).await;
    assert_eq!((proxy.pending_faults(), store.state(next).await, store.attempts(next).await), (0, State::Completed, 1));
}

async fn cut_off(store: Store) {
    let (proxy, seen) = (Proxy::start(&store.url).unwrap(), Tally::default());
    let listen = seen.lend(|task, (): (), seen| async move {
        if seen.add("started") == 1 {
            task.stopped().await;
            seen.add("told");
        }
        Ok(task.attempt())
    });
    let client = Client::connect(&proxy.url()).await.unwrap();
    let worker = start(Worker::new(client).lease(seconds(1)).handle("listen", listen));
    let id = store.submit(Submit::new("listen")).await;
    seen.reaches("started", 1).await;
    proxy.black_hole();
    seen.reaches("told", 1).await;
    proxy.heal();
    assert!(store.client.result::<u32>(id).await.unwrap() >= 1);
    worker.stop().await;
}

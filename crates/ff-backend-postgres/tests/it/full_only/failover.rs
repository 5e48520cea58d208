//! A synchronous standby takes over, under load.

use ff_conformance::traffic::Reports;
use ff_core::{Hint, backend::*};
use ff_testkit::{Options, Proxy, Server};

use super::traffic;
use crate::fixture::{Namespace, eventually, job, persist, request};

fn primary_and_standby() -> (Server, Server) {
    let primary = Server::postgres(Options::new()).unwrap();
    let standby = primary.replica(Options::new()).unwrap();
    primary.require_standby().unwrap();
    (primary, standby)
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Postgres, and --full"]
async fn promoting_a_synchronous_standby_after_a_crash_loses_nothing() {
    let (mut primary, standby) = primary_and_standby();
    let (store, options) = (Namespace::on(&primary.url()).await, format!("fallback={}", standby.address()));
    let (producer, idle_worker) = (store.connect_with(&options).await, store.connect_with(&options).await);
    let traffic = traffic(&store, &options).await;

    primary.kill().unwrap();
    standby.promote().unwrap();
    traffic.go_on(300).await;
    println!("Postgres, crashed primary: {}", traffic.finish_whole(Reports::Once).await);

    let mut hints = idle_worker.hints().subscribe();
    eventually("wake-ups come from the new primary", async || {
        persist(async || idle_worker.try_claim(&request()).await).await;
        persist(async || producer.create_execution(job().lane("after")).await).await;
        std::iter::from_fn(|| hints.try_recv().ok()).any(|hint| hint == Hint::Work("after".into()))
    })
    .await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Postgres, and --full"]
async fn promoting_a_synchronous_standby_when_the_primary_is_cut_off_loses_nothing() {
    let (primary, standby) = primary_and_standby();
    let network = Proxy::start(&primary.url()).unwrap();
    let store = Namespace::on(&network.url()).await;
    let traffic = traffic(&store, &format!("fallback={}&timeout_ms=4000", standby.address())).await;

    network.black_hole();
    standby.promote().unwrap();
    traffic.go_on(300).await;
    // The old primary is reachable again, and still takes itself for one.
    network.heal();
    traffic.go_on(300).await;
    println!("Postgres, silent primary: {}", traffic.finish_whole(Reports::Once).await);
}

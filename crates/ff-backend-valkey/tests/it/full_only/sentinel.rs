//! Sentinels replace a primary, under load.

use std::time::Duration;

use ff_testkit::Sentinels;

use super::{Reports, STRETCH, assert_nothing_lost, traffic};
use crate::servers::*;

fn watched() -> Sentinels {
    Sentinels::start(Options::new().password("secret"), Duration::from_secs(2)).unwrap()
}

fn wait_for_new_primary(group: &Sentinels) {
    let leads = |server: &Server| server.query(&["ROLE"]).is_ok_and(|role| role.starts_with("master"));
    ff_testkit::wait_until("a replica is promoted", || Ok(group.servers[1..].iter().any(leads))).unwrap();
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Valkey, and --full"]
async fn with_wait_replicas_losing_the_primary_and_a_sentinel_loses_nothing() {
    let mut group = watched();
    let url = with(&group.url(), "wait_replicas=1&timeout_ms=2000");
    let (traffic, idle) = (traffic(&url).await, open(&url).await);
    group.sentinels[0].kill().unwrap();
    group.servers[0].kill().unwrap();
    assert_nothing_lost("Sentinel with wait_replicas, crashed primary", traffic, Reports::AtLeastOnce).await;
    wake_ups_flow(&*open(&url).await, &idle).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Valkey, and --full"]
async fn with_wait_replicas_a_primary_that_hangs_and_wakes_loses_nothing() {
    let group = watched();
    let traffic = traffic(&with(&group.url(), "wait_replicas=1&timeout_ms=2000")).await;
    group.servers[0].signal(Signal::SIGSTOP).unwrap();
    wait_for_new_primary(&group);
    traffic.go_on(STRETCH).await;
    group.servers[0].signal(Signal::SIGCONT).unwrap();
    assert_nothing_lost("Sentinel with wait_replicas, hung primary", traffic, Reports::AtLeastOnce).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Valkey, and --full"]
async fn with_every_replica_awaited_deposing_a_live_primary_loses_nothing() {
    let group = watched();
    let traffic = traffic(&with(&group.url(), "wait_replicas=2&timeout_ms=2000")).await;
    depose(&group);
    assert_nothing_lost("Sentinel with wait_replicas=2, SENTINEL FAILOVER", traffic, Reports::AtLeastOnce).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Valkey, and --full"]
async fn work_leaves_a_deposed_primary_that_still_takes_writes() {
    for options in ["wait_replicas=0", "wait_replicas=1"] {
        let group = watched();
        let traffic = traffic(&with(&group.url(), options)).await;
        depose(&group);
        let calls = |server: &Server| statistic(server, "cmdstat_fcall:calls=");
        eventually("work reaches the new primary", async || group.servers[1..].iter().any(|new| calls(new) > 0)).await;
        traffic.go_on(STRETCH).await;
        println!("Sentinel with {options}, SENTINEL FAILOVER: {}", traffic.finish().await);
    }
}

fn depose(group: &Sentinels) {
    let order = || group.sentinels[0].query(&["SENTINEL", "FAILOVER", Sentinels::NAME]).map(|_| true);
    ff_testkit::wait_until("the Sentinel takes the order", order).unwrap();
    wait_for_new_primary(group);
}

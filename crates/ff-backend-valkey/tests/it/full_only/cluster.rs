//! A cluster reshards and fails over, under load.

use std::time::{Duration, Instant};

use ff_testkit::Cluster;

use super::{Reports, STRETCH, assert_nothing_lost, traffic, wait_for_role};
use crate::servers::*;

/// A little longer than a node tries to carry out `CLUSTER FAILOVER`.
const ORDER_LIFE: Duration = Duration::from_secs(6);

fn quick_to_fail_over() -> Cluster {
    Cluster::start(Options::new().setting("cluster-node-timeout", 2_000)).unwrap()
}

/// The first node's replica has taken over from it.
fn wait_until_it_follows_its_replica(cluster: &Cluster) {
    wait_for_role(&cluster.nodes[0], "slave");
    cluster.nodes[0].wait_until_replicating().unwrap();
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Valkey, and --full"]
async fn resharding_to_old_and_new_primaries_loses_nothing() {
    let mut cluster = Cluster::start(Options::new()).unwrap();
    let traffic = traffic(&cluster.url()).await;
    let added = cluster.add_primary().unwrap();
    for (from, to) in [(0, added), (1, 0), (added, 2)] {
        for slot in cluster.slots_in_use(from).unwrap().into_iter().take(4) {
            cluster.move_slot(slot, from, to).unwrap();
            traffic.go_on(STRETCH / 10).await;
        }
    }
    assert_nothing_lost("Cluster, resharding", traffic, Reports::Once).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Valkey, and --full"]
async fn a_planned_failover_of_every_shard_loses_nothing() {
    // A replica that loses its election may stand again only after four of these timeouts.
    let cluster = Cluster::start(Options::new().setting("cluster-node-timeout", 10_000)).unwrap();
    let (traffic, idle) = (traffic(&cluster.url()).await, open(&cluster.url()).await);
    for replica in &cluster.nodes[3..] {
        let mut ordered_at: Option<Instant> = None;
        let taken_over = || {
            if ordered_at.is_none_or(|at| at.elapsed() > ORDER_LIFE) {
                ordered_at = Some(Instant::now());
                replica.query(&["CLUSTER", "FAILOVER"])?;
            }
            Ok(replica.query(&["ROLE"])?.starts_with("master"))
        };
        ff_testkit::wait_until("the replica takes over", taken_over).unwrap();
        traffic.go_on(STRETCH).await;
    }
    assert_nothing_lost("Cluster, planned failover", traffic, Reports::Once).await;
    wake_ups_flow(&*open(&cluster.url()).await, &idle).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Valkey, and --full"]
async fn work_resumes_after_a_primary_crashes() {
    let mut cluster = quick_to_fail_over();
    let traffic = traffic(&cluster.url()).await;
    cluster.nodes[0].kill().unwrap();
    wait_for_role(&cluster.nodes[3], "master");
    traffic.go_on(STRETCH).await;
    println!("Cluster, crashed primary: {}", traffic.finish().await);
    // The URL's own host is the one that died.
    let (producer, worker) = (open(&cluster.url()).await, open(&cluster.url()).await);
    wake_ups_flow(&producer, &worker).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Valkey, and --full"]
async fn with_wait_replicas_a_primary_that_crashes_loses_nothing() {
    let mut cluster = quick_to_fail_over();
    let traffic = traffic(&with(&cluster.url(), "wait_replicas=1&timeout_ms=2000")).await;
    cluster.nodes[0].kill().unwrap();
    wait_for_role(&cluster.nodes[3], "master");
    cluster.nodes[0].restart().unwrap();
    wait_until_it_follows_its_replica(&cluster);
    assert_nothing_lost("Cluster with wait_replicas, crashed primary", traffic, Reports::AtLeastOnce).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Valkey, and --full"]
async fn with_wait_replicas_a_primary_that_hangs_and_wakes_loses_nothing() {
    let cluster = quick_to_fail_over();
    let traffic = traffic(&with(&cluster.url(), "wait_replicas=1&timeout_ms=2000")).await;
    cluster.nodes[0].signal(Signal::SIGSTOP).unwrap();
    wait_for_role(&cluster.nodes[3], "master");
    cluster.nodes[0].signal(Signal::SIGCONT).unwrap();
    wait_until_it_follows_its_replica(&cluster);
    assert_nothing_lost("Cluster with wait_replicas, hung primary", traffic, Reports::AtLeastOnce).await;
}

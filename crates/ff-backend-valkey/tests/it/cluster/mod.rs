//! Valkey Cluster. `full_only` has its failovers.

mod hung;
mod suite;

use std::time::Duration;

use ff_backend_valkey::ValkeyBackend;
use ff_testkit::Cluster;

use crate::servers::*;

/// Starting a cluster takes seconds, so this one goes through all that would disturb the shared one.
#[tokio::test]
#[ignore = "needs Valkey"]
async fn work_spreads_idle_workers_are_cheap_and_shards_come_and_go() {
    let options = Options::new().password("secret").setting("cluster-require-full-coverage", "no");
    let mut cluster = Cluster::start(options).unwrap();
    let url = with(&cluster.url(), "timeout_ms=20000");
    // Any node leads to all, a replica too.
    let (producer, worker) = (open(&url).await, open(&cluster.nodes[4].url()).await);
    assert_eq!(producer.capabilities().partitions, 16);

    producer.create_executions((0..16).map(job_in).collect()).await.unwrap();
    let spread = [0, 1, 2].map(|node| cluster.slots_in_use(node).unwrap().len());
    assert!(spread.iter().all(|partitions| (5..=6).contains(partitions)), "{spread:?}");
    assert_eq!(claim_all(&worker, 16).await, 16);
    an_idle_worker_does_not_poll_every_partition(&cluster, &producer, &worker).await;

    let (slots, added) = (cluster.slots_in_use(0).unwrap(), cluster.add_primary().unwrap());
    producer.create_executions((0..16).map(job_in).collect()).await.unwrap();
    cluster.move_slot(slots[0], 0, added).unwrap();
    producer.create_executions((0..16).map(job_in).collect()).await.unwrap();
    assert_eq!(claim_all(&worker, 32).await, 32);
    assert!(cluster.nodes[added].query(&["FUNCTION", "LIST"]).unwrap().contains("ff_"));

    cluster.nodes[added].query(&["CONFIG", "SET", "maxmemory-policy", "allkeys-lru"]).unwrap();
    assert_says(&producer.prepare().await.unwrap_err(), "configuration", &cluster.nodes[added].address());

    producer.create_executions((0..16).map(job_in).collect()).await.unwrap();
    cluster.nodes[0].kill().unwrap();
    let living = 16 - (slots.len() - 1);
    assert_eq!(claim_all(&worker, living).await, living);
    let mut taken = 0;
    for slot in 0..16 {
        match producer.create_execution(job_in(slot)).await {
            Ok(_) => taken += 1,
            Err(error) => assert_says(&error, "transport", &cluster.nodes[0].address()),
        }
    }
    assert_eq!(taken, living);
}

/// Claims until it has `expected`, and says how many it got.
async fn claim_all(worker: &ValkeyBackend, expected: usize) -> usize {
    let (mut count, request) = (0, request().max(99u32));
    eventually("all the work is claimed", async || {
        count += worker.claim_batch(&request, Duration::ZERO).await.map_or(0, |tasks| tasks.len());
        count >= expected
    })
    .await;
    count
}

async fn an_idle_worker_does_not_poll_every_partition(
    cluster: &Cluster,
    producer: &ValkeyBackend,
    worker: &ValkeyBackend,
) {
    let calls = || cluster.nodes.iter().map(|node| statistic(node, "cmdstat_fcall:calls=")).sum::<u64>();
    let request = request();
    let before = calls();
    assert!(worker.claim(&request, Duration::from_secs(3)).await.unwrap().is_none());
    // Polling each of 16 partitions every second would take 64.
    assert!(calls() - before < 32, "{} calls", calls() - before);

    for slot in 0..16 {
        let (task, submitted) =
            tokio::try_join!(worker.claim(&request, PATIENCE), producer.create_execution(job_in(slot))).unwrap();
        assert_eq!(task.unwrap().id, submitted.id);
    }
    wake_ups_flow(producer, worker).await;
}

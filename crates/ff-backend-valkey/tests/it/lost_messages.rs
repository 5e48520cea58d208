//! Quotas over two partitions, one of which has lost what the other told it.

use std::time::Duration;

use ff_backend_valkey::ValkeyBackend;
use ff_conformance::Harness;
use ff_testkit::valkey_url;
use futures_util::poll;

use crate::{
    conformance::{Deployment, Key},
    servers::*,
};

const QUOTA: &str = "quota";
const BETWEEN_AUDITS: Duration = Duration::from_secs(60);

struct Pair {
    deployment: Deployment,
    backend: std::sync::Arc<ValkeyBackend>,
    home: u8,
    remote: u8,
}

impl Pair {
    async fn new(policy: QuotaPolicy) -> Self {
        let deployment = Deployment::on(&valkey_url(), 2);
        let backend = open(&with(&deployment.url, "test_clock=true&timeout_ms=120000")).await;
        backend.create_quota_policy(policy).await.unwrap();
        let home = slot_for_key(QUOTA) % 2;
        Self { deployment, backend, home, remote: 1 - home }
    }

    async fn capped(cap: u32, per_key: bool) -> Self {
        Self::new(QuotaPolicy::new(QUOTA).max_concurrent(cap).per_key(per_key)).await
    }

    fn key(&self, partition: u8, name: &str) -> Option<Key> {
        self.deployment.keys(name).into_iter().find(|key| key.name.contains(&format!("{{{partition}.")))
    }

    /// Messages to a partition are dropped during `action`, because it takes them for ones that it has had.
    async fn losing_messages_to<T>(&self, partition: u8, action: impl Future<Output = T>) -> T {
        let (meta, field) = (self.key(partition, "meta").unwrap(), format!("received:{}", 1 - partition));
        meta.query("HSET", &[field.as_bytes(), b"9000000000000000"]);
        let outcome = action.await;
        meta.query("HDEL", &[field.as_bytes()]);
        outcome
    }

    /// Each partition has a lane of its own, so that a claim picks its side.
    async fn submit(&self, partition: u8, tenant: &str) {
        let quota = QuotaRef::new(QUOTA).key(tenant.to_owned());
        self.backend.create_execution(job_in(partition).lane(partition.to_string()).quota(quota)).await.unwrap();
    }

    async fn claim(&self, partition: u8) -> Vec<Claimed> {
        let request = ClaimRequest::new(partition.to_string(), "worker").lease_ms(3_600_000u64).max(2_000u32);
        self.backend.try_claim(&request).await.unwrap().tasks
    }

    async fn start(&self, partition: u8) -> Claimed {
        self.submit(partition, "a").await;
        self.claim(partition).await.pop().expect("it starts")
    }

    async fn complete(&self, task: &Claimed) {
        self.backend.complete(&task.handle, Bytes::new()).await.unwrap();
    }

    async fn audit(&self) {
        self.backend.test_clock().unwrap().advance(BETWEEN_AUDITS);
        while self.backend.maintain().await.unwrap().next_due_ms == Some(0) {}
    }

    /// Runs `call` only until an audit is, or is no longer, waiting for its answer.
    async fn run_until_auditing(&self, wanted: bool, call: impl Future) {
        let (mut call, tenants) = (Box::pin(call), self.key(self.home, "tenants:*").unwrap());
        eventually("the audit is there", async || {
            tenants.query("HGET", &[b"a"])[0].windows(5).any(|word| word == b"audit") == wanted || {
                assert!(poll!(&mut call).is_pending());
                false
            }
        })
        .await;
    }
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_slot_whose_release_was_lost_comes_back_and_a_held_one_does_not() {
    for per_key in [false, true] {
        let pair = Pair::capped(1, per_key).await;
        let task = pair.start(pair.remote).await;
        pair.submit(pair.home, "a").await;
        pair.audit().await;
        assert_eq!(pair.claim(pair.home).await, []);

        pair.losing_messages_to(pair.home, pair.complete(&task)).await;
        // So is the first question, and later the first answer.
        pair.losing_messages_to(pair.remote, pair.audit()).await;
        pair.losing_messages_to(pair.home, pair.audit()).await;
        assert_eq!(pair.claim(pair.home).await, []);
        pair.audit().await;
        assert_eq!(pair.claim(pair.home).await.len(), 1);
        pair.deployment.clean_up().await;
    }
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn permits_that_never_arrived_come_back_for_more_tenants_than_one_call_audits() {
    let pair = Pair::capped(1, true).await;
    for tenant in 0..700 {
        pair.submit(pair.remote, &tenant.to_string()).await;
    }
    assert_eq!(pair.losing_messages_to(pair.remote, pair.claim(pair.remote)).await, []);
    assert_eq!(pair.claim(pair.remote).await, []);
    pair.audit().await;
    assert_eq!(pair.claim(pair.remote).await.len(), 700);
    pair.deployment.clean_up().await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_remote_partition_that_missed_the_news_of_room_asks_again() {
    for per_key in [false, true] {
        let pair = Pair::capped(1, per_key).await;
        let task = pair.start(pair.home).await;
        pair.submit(pair.remote, "a").await;
        assert_eq!(pair.claim(pair.remote).await, []);
        pair.losing_messages_to(pair.remote, pair.complete(&task)).await;
        assert_eq!(pair.claim(pair.remote).await, []);
        pair.audit().await;
        assert_eq!(pair.claim(pair.remote).await.len(), 1);
        pair.deployment.clean_up().await;
    }
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_home_that_went_back_learns_of_the_slots_that_it_forgot() {
    let pair = Pair::capped(1, false).await;
    let quotas = pair.key(pair.home, "quotas").unwrap();
    let before = quotas.query("HGET", &[QUOTA.as_bytes()]).remove(0);
    let task = pair.start(pair.remote).await;
    quotas.query("HSET", &[QUOTA.as_bytes(), &before]);
    pair.key(pair.home, "tenants:*").unwrap().query("DEL", &[]);

    pair.audit().await;
    pair.submit(pair.home, "a").await;
    assert_eq!(pair.claim(pair.home).await, []);
    pair.complete(&task).await;
    assert_eq!(pair.claim(pair.home).await.len(), 1);
    pair.deployment.clean_up().await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_permit_that_is_written_off_counts_against_the_rate() {
    let window_ms = 90_000;
    let pair = Pair::new(QuotaPolicy::new(QUOTA).rate(Rate::new(1, window_ms))).await;
    pair.submit(pair.remote, "a").await;
    pair.losing_messages_to(pair.remote, pair.claim(pair.remote)).await;
    for starts in [0, 0, 1] {
        pair.audit().await;
        assert_eq!(pair.claim(pair.remote).await.len(), starts);
    }
    pair.deployment.clean_up().await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_permit_issued_during_an_audit_is_not_written_off() {
    let pair = Pair::capped(2, false).await;
    pair.start(pair.remote).await;
    pair.submit(pair.remote, "a").await;
    pair.submit(pair.home, "a").await;
    pair.run_until_auditing(true, pair.audit()).await;
    pair.run_until_auditing(false, pair.claim(pair.remote)).await;
    assert_eq!(pair.claim(pair.home).await, []);
    pair.deployment.clean_up().await;
}

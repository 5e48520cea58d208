//! Stores that are emptied or replaced under running processes, and stores that 0.1.0 left.

use ff_backend_valkey::{ValkeyBackend, connect};
use ff_conformance::Harness;
use ff_testkit::{cluster_url, valkey_url};

use crate::{
    conformance::{Deployment, Key},
    servers::*,
};

fn without_count(deployment: &Deployment) -> String {
    deployment.url.split("&partitions=").next().unwrap().to_owned()
}

fn is_in(key: &Key, partition: u8) -> bool {
    key.name.contains(&format!("{{{partition}."))
}

async fn waiting(backend: &ValkeyBackend) -> u64 {
    backend.list_lanes(PageRequest::new()).await.unwrap().items.iter().map(|lane| lane.counts[&State::Waiting]).sum()
}

async fn assert_refused_everywhere(backend: &ValkeyBackend, words: &str) {
    for slot in 0..4 {
        assert_says(&backend.create_execution(job_in(slot)).await.unwrap_err(), "configuration", words);
    }
    assert_says(&backend.set_retention(Retention::new()).await.unwrap_err(), "configuration", "his program");
    // A lane that has just been tried is left alone for a moment.
    let request = ClaimRequest::new(words, "worker");
    assert_says(&backend.try_claim(&request).await.unwrap_err(), "configuration", "his program");
    assert_says(&backend.ping().await.unwrap_err(), "configuration", "his program");
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_flushed_store_refuses_those_who_knew_it_whatever_is_created_in_its_place() {
    for count in ["", "&partitions=4", "&partitions=8"] {
        let deployment = Deployment::on(&valkey_url(), 4);
        let old = connect(&deployment.url).await.unwrap();
        deployment.clean_up().await;
        assert_refused_everywhere(&old, "has lost partition").await;
        assert!(deployment.all_keys("*").is_empty());

        let new = connect(&(without_count(&deployment) + count)).await.unwrap();
        assert_refused_everywhere(&old, "his program").await;
        assert_says(&old.create_execution(job_in(0)).await.unwrap_err(), "configuration", "created again");
        assert_says(&old.prepare().await.unwrap_err(), "configuration", "another deployment");
        assert_eq!(waiting(&new).await, 0);
        run_one(&new).await;
        deployment.clean_up().await;
    }
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_lost_partition_refuses_calls_until_it_is_prepared_and_the_others_go_on() {
    for (server, lost) in [(valkey_url(), 0), (valkey_url(), 2), (cluster_url(), 0)] {
        let deployment = Deployment::on(&server, 4);
        let running = connect(&deployment.url).await.unwrap();
        let retention = Retention::new().completed_ms(1_234_567u64);
        running.set_retention(retention).await.unwrap();
        running.create_execution(job_in(3)).await.unwrap();
        for key in deployment.all_keys("*").iter().filter(|key| is_in(key, lost)) {
            key.query("UNLINK", &[]);
        }

        let started_later = connect(&without_count(&deployment)).await.unwrap();
        assert_eq!(started_later.capabilities().partitions, 4);
        for backend in [&running, &started_later] {
            let words = format!("has lost partition {lost}");
            assert_says(&backend.create_execution(job_in(lost)).await.unwrap_err(), "configuration", &words);
            backend.create_execution(job_in(1)).await.unwrap();
        }

        assert_eq!(started_later.prepare().await.unwrap(), Prepared::Applied);
        running.ping().await.unwrap();
        running.create_execution(job_in(lost)).await.unwrap();
        assert_eq!(waiting(&started_later).await, 4);
        for field in [&b"keyring"[..], b"retention"] {
            let mut values = Vec::from_iter(deployment.keys("meta").iter().map(|meta| meta.query("HGET", &[field])));
            values.dedup();
            assert_eq!(values.len(), 1);
        }
        deployment.clean_up().await;
    }
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn processes_that_create_a_namespace_at_once_join_one_deployment() {
    let deployment = Deployment::on(&valkey_url(), 4);
    let backends = futures_util::future::try_join_all((0..6).map(|_| connect(&deployment.url))).await.unwrap();
    for (backend, slot) in backends.iter().zip(0..) {
        backend.create_execution(job_in(slot)).await.unwrap();
    }
    assert_eq!(waiting(&backends[0]).await, 6);
    deployment.clean_up().await;
}

/// Gives some partitions the keys and the `meta` of layout 1.
fn put_back_to_layout_1(deployment: &Deployment, partitions: &[u8]) {
    let chosen = |key: &Key| partitions.iter().any(|partition| is_in(key, *partition));
    for key in deployment.all_keys("*").into_iter().filter(chosen) {
        if key.query("TYPE", &[]) == [b"string"] {
            key.query("DEL", &[]);
        }
    }
    for key in deployment.all_keys("v2:*").into_iter().filter(chosen) {
        if key.name.ends_with(":meta") {
            key.query("HSET", &[b"layout", b"1"]);
            key.query("HDEL", &[b"id"]);
        }
        key.query("RENAME", &[key.name.replace("}:v2:", "}:").as_bytes()]);
    }
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn layout_1_is_migrated_by_whoever_connects_even_if_the_last_one_died_half_way() {
    for (server, left) in [(valkey_url(), &[0, 1, 2, 3][..]), (valkey_url(), &[1, 3]), (cluster_url(), &[0, 1, 2, 3])] {
        let deployment = Deployment::on(&server, 4);
        let before = connect(&deployment.url).await.unwrap();
        before.create_executions((0..8).map(job_in).collect()).await.unwrap();
        let stored = deployment.stored().await;
        put_back_to_layout_1(&deployment, left);
        if !left.contains(&0) {
            deployment.keys("meta").iter().for_each(|meta| drop(meta.query("HDEL", &[b"complete"])));
        }

        let refused = connect(&deployment.url.replace("partitions=4", "partitions=2")).await.unwrap_err();
        assert_says(&refused, "configuration", "has 4 partitions");
        assert_eq!(deployment.all_keys("v2:meta").len(), 4 - left.len());

        let url = without_count(&deployment);
        let (one, other) = tokio::try_join!(connect(&url), connect(&url)).unwrap();
        assert_eq!(deployment.stored().await, stored);
        assert_eq!((waiting(&one).await, waiting(&other).await), (8, 8));
        let types = Vec::from_iter(deployment.all_keys("executions").iter().flat_map(|key| key.query("TYPE", &[])));
        assert_eq!(types, [b"string"; 4]);
        deployment.clean_up().await;
    }
}

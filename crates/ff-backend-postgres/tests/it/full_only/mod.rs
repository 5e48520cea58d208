//! Slow tests, which `cargo xtask test` leaves out unless it is given `--full`.

mod failover;
mod pooler;

use std::sync::Arc;

use ff_conformance::traffic::Traffic;

use crate::fixture::Namespace;

async fn traffic(store: &Namespace, options: &str) -> Traffic {
    let (producer, worker) = (store.connect_with(options).await, store.connect_with(options).await);
    let traffic = Traffic::start(Arc::new(producer), Arc::new(worker)).await;
    traffic.go_on(300).await;
    traffic
}

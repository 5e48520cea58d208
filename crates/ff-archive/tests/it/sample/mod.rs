//! A small deployment with work in every state: how to make it, see all of it, and run it to its end.

mod finish;
mod observe;
mod populate;

use std::collections::BTreeMap;

use ff_core::{ClaimRequest, Claimed, ExecutionId, FlowId, NewExecution, limits};
pub use finish::finish;
pub use observe::observe;
pub use populate::{leave_leased, populate};
use serde::{Deserialize, Serialize};

use crate::stores::Backend;

const HOUR_MS: u64 = 3_600_000;
/// Stores that are kept for years must not lose anything to time.
const FOR_EVER: u64 = limits::DURATION_MS;

/// What the makers of the deployment remember outside the store.
#[derive(Default, Serialize, Deserialize)]
pub struct Sample {
    ids: BTreeMap<String, ExecutionId>,
    flow: Option<FlowId>,
    mailed_token: String,
}

/// Each named execution has a kind of its own, so that it can be claimed alone.
fn work(kind: &str) -> NewExecution {
    NewExecution::new(kind).payload(format!("{{\"for\":\"{kind}\"}}").into_bytes())
}

fn request(kind: &str) -> ClaimRequest {
    ClaimRequest::new("default", "sample").kinds(vec![kind.to_owned()]).lease_ms(HOUR_MS)
}

async fn claim(backend: &Backend, kind: &str) -> Claimed {
    let claimed = backend.claim(&request(kind), Default::default()).await.unwrap();
    claimed.unwrap_or_else(|| panic!("{kind} cannot be claimed"))
}

async fn settle(backend: &Backend) {
    while backend.maintain().await.unwrap().next_due_ms == Some(0) {}
}

fn cents<T>(value: T) -> BTreeMap<String, T> {
    BTreeMap::from([("cents".to_owned(), value)])
}

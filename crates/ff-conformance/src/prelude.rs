//! What every test imports: the engine's types, and builders and checks that keep tests short.

use std::fmt::Debug;
pub use std::time::Duration;

pub use ff_core::*;

pub(crate) use crate::{
    runner::Verdict,
    store::{Store, at, drain, request},
};

pub const SECOND: u64 = 1_000;
pub const MINUTE: u64 = 60 * SECOND;
pub const HOUR: u64 = 60 * MINUTE;
pub const DAY: u64 = 24 * HOUR;
/// The length of a lease from [`request`].
pub const LEASE: u64 = limits::DEFAULT_LEASE_MS;
/// How long a test waits for something that must happen.
pub const LONG: Duration = Duration::from_secs(60);
/// Long enough for another call to have started waiting, and for a wait that must come to nothing.
pub const MOMENT: Duration = Duration::from_millis(30);

/// A new id in slot 0. Order is exact only within a partition, so tests keep to one unless they say otherwise.
pub fn new_id() -> ExecutionId {
    ExecutionId::generate().in_slot(0)
}

/// Work in slot 0. While the clock stands still, it is ordered as it is made.
pub fn job() -> NewExecution {
    job_of("job")
}

pub fn job_of(kind: &str) -> NewExecution {
    NewExecution::new(kind).id(new_id())
}

/// Work whose slot is left to its key, or to chance.
pub fn loose_job() -> NewExecution {
    NewExecution::new("job")
}

/// Work that visits every slot in turn.
pub fn scattered_job(index: usize) -> NewExecution {
    loose_job().id(new_id().in_slot(index as u8))
}

pub fn bytes(text: &str) -> Bytes {
    Bytes::copy_from_slice(text.as_bytes())
}

pub fn ids(tasks: &[Claimed]) -> Vec<ExecutionId> {
    tasks.iter().map(|task| task.id).collect()
}

pub fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.into_iter().collect();
    items.sort();
    items
}

pub fn claimant(worker: &str) -> Claimant {
    Claimant::new(worker)
}

/// A wait, under the step `name`, for any signal at the waitpoint of that name.
pub fn wait_for(name: &str) -> Suspend {
    Suspend::new(name, Condition::signal(name))
}

pub fn signal(name: &str) -> NewSignal {
    NewSignal::new().name(name)
}

pub fn tokens(amount: u64) -> Amounts {
    Amounts::from([("tokens".to_owned(), amount)])
}

/// A budget called `budget` with a hard limit on tokens.
pub fn budget(hard: u64) -> Budget {
    Budget::new("budget", [("tokens", Limit::new().hard(hard))])
}

/// A quota called `quota` with a concurrency cap.
pub fn cap(most: u32) -> QuotaPolicy {
    QuotaPolicy::new("quota").max_concurrent(most)
}

/// Work under the quota called `quota`.
pub fn capped() -> NewExecution {
    job().quota(QuotaRef::new("quota"))
}

/// A member whose kind is its name.
pub fn member(name: &str, after: &[&str]) -> NewMember {
    NewMember::new(name, NewExecution::new(name)).after(after.iter().map(|name| name.to_string()).collect::<Vec<_>>())
}

pub fn spawn(step: &str, names: &[&str]) -> Spawn {
    Spawn::new(step, names.iter().map(|name| member(name, &[])).collect::<Vec<_>>())
}

/// Asserts that a call failed with this code, and returns the message.
#[track_caller]
pub fn refused<T: Debug>(result: Result<T>, code: &str) -> String {
    match result {
        Err(error) if error.code() == code => error.to_string(),
        Err(error) => panic!("expected {code}, got {}: {error}", error.code()),
        Ok(value) => panic!("expected {code}, got {:.400}", format!("{value:?}")),
    }
}

/// Like [`refused`], and asserts that the message holds each of `words`.
#[track_caller]
pub fn refused_naming<T: Debug>(result: Result<T>, code: &str, words: &[&str]) {
    let message = refused(result, code);
    assert!(words.iter().all(|word| message.contains(word)), "{message:?} does not name all of {words:?}");
}

/// Asserts that a call gave its lease up.
#[track_caller]
pub fn suspended<H, T: Debug>(outcome: Suspension<H, T>) -> H {
    match outcome {
        Suspension::Suspended(handle) => handle,
        Suspension::AlreadySatisfied(found) => panic!("expected a suspension, but it was satisfied by {found:?}"),
    }
}

/// Asserts that a call had nothing to wait for.
#[track_caller]
pub fn satisfied<H, T>(outcome: Suspension<H, T>) -> T {
    match outcome {
        Suspension::Suspended(_) => panic!("expected it to be satisfied, but it was suspended"),
        Suspension::AlreadySatisfied(found) => found,
    }
}

/// Runs `action` once `waiter` has had time to start waiting.
pub async fn while_waiting<W, A>(waiter: impl Future<Output = W>, action: impl Future<Output = A>) -> (W, A) {
    tokio::join!(waiter, async {
        tokio::time::sleep(MOMENT).await;
        action.await
    })
}

/// Waits for a hint that covers `topic`. Nothing polls here, so it tells a hint from the poll that backs it up.
pub async fn hinted(hints: &mut tokio::sync::broadcast::Receiver<Hint>, topic: Hint) {
    let heard = async { while hints.recv().await.is_ok_and(|hint| !hint.covers(&topic)) {} };
    assert!(tokio::time::timeout(LONG, heard).await.is_ok(), "no hint covered {topic:?}");
}

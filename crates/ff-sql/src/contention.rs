//! Running a batch so that an item which another transaction has locked holds up no other.
//!
//! A store cannot say which item a lock belongs to: it may be an id that is not committed yet, or a flow that the rule
//! reached by itself. So the batch waits for locks only briefly, and if that is not enough it is halved until the
//! contended items stand alone. Those are answered `Busy`, and the rest are committed in their parts.

use std::{
    hash::{BuildHasher, Hash},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use ff_core::{ContentionKind, EngineError, Result, ValidationKind};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::{Answer, SqlBackend, Transaction};

/// How long a batch waits for a lock. It outlasts the engine's own transactions, which queue at busy flows and quotas.
const BATCH_WAIT: Duration = Duration::from_millis(250);
/// The wait for items that were contended recently, and most likely still are.
const REPEAT_WAIT: Duration = Duration::from_millis(20);
/// The wait for each half of a batch that did not get its locks.
const HALF_WAIT: Duration = Duration::from_millis(2);
/// Once the halves have spent this long on waits that failed, the remaining items are answered `Busy` without being
/// tried.
const SEARCH_TIME: Duration = Duration::from_millis(500);
const REMEMBERED_FOR: Duration = Duration::from_secs(10);

/// Names what an item locks first. Items with the same key are contended together, and keep their order.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct LockKey(u64);

impl LockKey {
    pub fn of(name: impl Hash) -> Self {
        Self(FxBuildHasher.hash_one(name))
    }
}

/// When each key was last found contended, so that a caller who tries again does not make a second batch wait.
#[derive(Default)]
pub(crate) struct Contended(Mutex<FxHashMap<LockKey, Instant>>);

impl Contended {
    fn keys(&self) -> MutexGuard<'_, FxHashMap<LockKey, Instant>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Splits a batch into the items that were contended recently and the others. The result is a stack: its last part
    /// runs first.
    fn plan(&self, keys: &[LockKey]) -> Vec<Part> {
        let mut known = self.keys();
        known.retain(|_, found| found.elapsed() < REMEMBERED_FOR);
        let (mut repeated, fresh): (Vec<_>, Vec<_>) =
            (0..keys.len()).partition(|place| known.contains_key(&keys[*place]));
        // Those that were tried longest ago go first, so that each has its turn if the search is cut short.
        repeated.sort_by_key(|place| known[&keys[*place]]);
        let parts = [Part { places: repeated, wait: REPEAT_WAIT }, Part { places: fresh, wait: BATCH_WAIT }];
        parts.into_iter().filter(|part| !part.places.is_empty()).collect()
    }
}

/// Items that are tried in one transaction.
struct Part {
    places: Vec<usize>,
    wait: Duration,
}

impl Part {
    /// Its two halves, in the order in which to push them on the stack. Items with the same key stay together, so it is
    /// `None` if all have the same key.
    fn halve(&self, keys: &[LockKey]) -> Option<[Self; 2]> {
        let mut order = FxHashMap::default();
        for place in &self.places {
            let next = order.len();
            order.entry(keys[*place]).or_insert(next);
        }
        let (first, second) = self.places.iter().partition(|place| order[&keys[**place]] < order.len() / 2);
        (order.len() > 1).then(|| [second, first].map(|places| Self { places, wait: HALF_WAIT }))
    }
}

/// Whether the fault is the store's, so that smaller parts would fail alike.
fn concerns_every_item(error: &EngineError) -> bool {
    error.is_retryable() || matches!(error, EngineError::Validation { kind: ValidationKind::Configuration, .. })
}

impl SqlBackend {
    /// Runs a batched rule that answers each item. `transaction` wraps it for any part of `items`, and may be called
    /// many times.
    ///
    /// It fails as a whole only if the batch was not split. After a split some parts may have committed, so each item
    /// gets its own error.
    pub(crate) async fn run_each<I: Clone, T>(
        &self,
        items: Vec<I>,
        key: fn(&I) -> LockKey,
        transaction: impl Fn(Arc<Vec<I>>) -> (Transaction, Answer<Vec<Result<T>>>),
    ) -> Result<Vec<Result<T>>> {
        let keys: Vec<_> = items.iter().map(key).collect();
        let (items, mut parts) = (Arc::new(items), self.contended.plan(&keys));
        let mut answers: Vec<Option<Result<T>>> = keys.iter().map(|_| None).collect();
        let mut searched = Duration::ZERO;
        while let Some(part) = parts.pop() {
            if part.wait == HALF_WAIT && searched >= SEARCH_TIME {
                continue;
            }
            let is_whole = part.places.len() == keys.len() && part.places.is_sorted();
            let chosen = || Arc::new(part.places.iter().map(|place| items[*place].clone()).collect());
            let (mut transaction, answer) = transaction(if is_whole { Arc::clone(&items) } else { chosen() });
            let (limit, started) = (transaction.limit_lock_wait(part.wait), Instant::now());
            let error = match self.run((transaction, answer)).await {
                Ok(found) => {
                    if part.wait != BATCH_WAIT {
                        let mut known = self.contended.keys();
                        part.places.iter().for_each(|place| _ = known.remove(&keys[*place]));
                    }
                    part.places.iter().zip(found).for_each(|(place, answer)| answers[*place] = Some(answer));
                    continue;
                }
                Err(error) => error,
            };
            if limit.was_reached() {
                searched += if part.wait == HALF_WAIT { started.elapsed() } else { Duration::ZERO };
                match part.halve(&keys) {
                    Some(halves) => parts.extend(halves),
                    None => _ = self.contended.keys().insert(keys[part.places[0]], Instant::now()),
                }
            } else if is_whole && concerns_every_item(&error) {
                return Err(error);
            } else if error.is_retryable() {
                // The store itself is in trouble, and would keep each further part waiting as long.
                let left = parts.drain(..).chain([part]).flat_map(|part| part.places);
                left.for_each(|place| answers[place] = Some(Err(error.clone())));
            } else if let [_, _, ..] = part.places[..] {
                // Some item has made the rule refuse the whole part. Halve it by position to find that item, since it
                // may share its key with a good one.
                let (first, second) = part.places.split_at(part.places.len() / 2);
                parts.extend([second, first].map(|places| Part { places: places.to_vec(), wait: REPEAT_WAIT }));
            } else {
                answers[part.places[0]] = Some(Err(error));
            }
        }
        let locked = || EngineError::contention(ContentionKind::Busy, "another transaction holds a lock that it needs");
        Ok(answers.into_iter().map(|answer| answer.unwrap_or_else(|| Err(locked()))).collect())
    }
}

//! What the suite needs from a store beyond the engine's own operations.

use std::{collections::BTreeMap, sync::Arc};

use async_trait::async_trait;
use ff_core::{EngineBackend, ExecutionId, TestClock};

/// One empty store, for one test. Its methods panic when they fail.
///
/// Nothing else may run maintenance on the store: the tests decide when time takes effect.
#[async_trait]
pub trait Harness: Send + Sync + 'static {
    /// Opens a prepared backend on the store. Each call is a separate connection, as another process would have.
    async fn connect(&self) -> Connection;

    /// Overwrites the stored record of one execution with bytes that do not decode. Its indexes stay as they are.
    async fn damage(&self, id: ExecutionId);

    /// How many rows, keys or entries the store holds, by table or key. Leave out bookkeeping whose size is fixed,
    /// such as settings and counters. The suite compares this before work is submitted and after it is trimmed.
    async fn stored(&self) -> BTreeMap<String, u64>;

    /// Removes the store. Runs after the connections are shut down, whether or not the test passed.
    async fn clean_up(&self) {}
}

/// A backend, and the clock that it goes by.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Connection {
    /// The backend under test.
    pub backend: Arc<dyn EngineBackend>,
    /// Moves the store's time as that backend sees it.
    pub clock: TestClock,
}

impl Connection {
    /// For a backend that has a test clock of its own. Panics if it has none.
    pub fn new(backend: impl EngineBackend) -> Self {
        let clock = backend.test_clock().expect("the backend must be opened with its test clock").clone();
        Self::with_clock(backend, clock)
    }

    /// For a backend that is a client of another, whose clock is `clock`.
    pub fn with_clock(backend: impl EngineBackend, clock: TestClock) -> Self {
        Self { backend: Arc::new(backend), clock }
    }
}

//! The store as a test sees it: a backend, a stopped clock, and short forms of the common calls.

use std::{
    cell::{Cell, RefCell},
    collections::BTreeMap,
    ops::Deref,
    sync::Arc,
    time::Duration,
};

use ff_core::*;

use crate::{Connection, Harness, RecordKind};

/// Where every test's clock is stopped: Monday, 6 January 2031, at midnight UTC.
const START_MS: i64 = 1_925_424_000_000;

/// The instant `ms` after the start of the test.
pub fn at(ms: u64) -> Timestamp {
    Timestamp::from_millis(START_MS).plus_ms(ms)
}

/// A store under test. It dereferences to its first connection.
pub struct Store {
    harness: Box<dyn Harness>,
    backend: Arc<dyn EngineBackend>,
    connections: RefCell<Vec<Connection>>,
    time: Cell<Timestamp>,
}

impl Deref for Store {
    type Target = dyn EngineBackend;

    fn deref(&self) -> &Self::Target {
        &*self.backend
    }
}

impl Store {
    pub async fn open(harness: Box<dyn Harness>) -> Self {
        let first = harness.connect().await;
        first.clock.freeze(at(0));
        Self { harness, backend: first.backend.clone(), connections: RefCell::new(vec![first]), time: Cell::new(at(0)) }
    }

    pub async fn close(&self) {
        for connection in self.connections.take() {
            // A test may have shut it down already.
            let _ = connection.backend.shutdown_prepare(Duration::from_secs(5)).await;
        }
        self.harness.clean_up().await;
    }

    /// The first connection, for the calls that need an `Arc`.
    pub fn shared(&self) -> Arc<dyn EngineBackend> {
        self.backend.clone()
    }

    /// Another connection, whose clock moves with the first's.
    pub async fn connect(&self) -> Arc<dyn EngineBackend> {
        let connection = self.harness.connect().await;
        connection.clock.freeze(self.time());
        self.connections.borrow_mut().push(connection.clone());
        connection.backend
    }

    pub async fn damage(&self, id: ExecutionId) {
        self.harness.damage(id).await;
    }

    pub async fn damage_records(&self, kind: RecordKind, name: &str) -> bool {
        self.harness.damage_records(kind, name).await
    }

    pub async fn stored(&self) -> BTreeMap<String, u64> {
        self.harness.stored().await.into_iter().filter(|(_, count)| *count > 0).collect()
    }

    pub fn time(&self) -> Timestamp {
        self.time.get()
    }

    pub fn set_time(&self, time: Timestamp) {
        self.time.set(time);
        self.connections.borrow().iter().for_each(|connection| connection.clock.freeze(time));
    }

    /// Moves the clock and runs no maintenance.
    pub fn advance(&self, ms: u64) {
        self.set_time(self.time().plus_ms(ms));
    }

    /// Moves the clock and lets everything that is due happen.
    pub async fn pass(&self, ms: u64) -> Result<()> {
        self.advance(ms);
        self.maintain_until_idle().await.map(drop)
    }

    /// Runs maintenance until nothing is due, and returns the passes.
    pub async fn maintain_until_idle(&self) -> Result<Vec<Maintained>> {
        let mut passes = Vec::new();
        while passes.last().is_none_or(|pass: &Maintained| pass.next_due_ms == Some(0)) {
            assert!(passes.len() < 5_000, "maintenance never runs out of work: {:?}", passes.last());
            let pass = self.maintain().await?;
            assert!(pass.failures.is_empty(), "part of maintenance failed: {:?}", pass.failures);
            passes.push(pass);
        }
        Ok(passes)
    }

    pub async fn submit(&self, execution: NewExecution) -> Result<ExecutionId> {
        Ok(self.create_execution(execution).await?.id)
    }

    pub async fn submit_all(&self, batch: impl IntoIterator<Item = NewExecution>) -> Result<Vec<ExecutionId>> {
        let submitted = self.create_executions(batch.into_iter().collect()).await?;
        Ok(submitted.iter().map(|submitted| submitted.id).collect())
    }

    /// Claims the next execution of the default lane, which must have one.
    pub async fn take(&self) -> Result<Claimed> {
        let claimed = self.claim(&request(), Duration::ZERO).await?;
        claimed.ok_or_else(|| EngineError::not_found("work to claim", "in the default lane"))
    }

    /// Claims all that `request` can take now.
    pub async fn drain(&self, request: ClaimRequest) -> Result<Vec<Claimed>> {
        drain(&**self, request.max(1_000)).await
    }

    /// Claims all that the default lane offers now.
    pub async fn take_all(&self) -> Result<Vec<Claimed>> {
        self.drain(request()).await
    }

    /// Whether the default lane has nothing to claim. It claims what there is.
    pub async fn idle(&self) -> Result<bool> {
        Ok(self.take_all().await?.is_empty())
    }

    /// Submits an execution and claims it.
    pub async fn start(&self, execution: NewExecution) -> Result<Claimed> {
        let id = self.submit(execution).await?;
        let task = self.take().await?;
        assert_eq!(task.id, id, "other work was ahead of it");
        Ok(task)
    }

    pub async fn succeed(&self, task: &Claimed) -> Result<Finished> {
        self.complete(&task.handle, Bytes::from_static(b"done")).await
    }

    pub async fn succeed_all(&self, tasks: &[Claimed]) -> Result<()> {
        let batch = tasks.iter().map(|task| Finish::new(task.handle.clone(), Ending::Complete(Bytes::new())));
        self.finish_batch(batch.collect()).await?.into_iter().try_for_each(|answer| answer.map(drop))
    }

    /// Fails the execution for good.
    pub async fn give_up(&self, task: &Claimed) -> Result<Finished> {
        self.fail(&task.handle, Failure::new("gave up").class(FailureClass::Permanent)).await
    }

    /// Fails the attempt, with its retry due at once.
    pub async fn retry(&self, task: &Claimed) -> Result<Finished> {
        self.finish(&task.handle, Ending::fail(Failure::new("again"), Some(0))).await
    }

    pub async fn get(&self, id: ExecutionId) -> Result<Execution> {
        self.describe_execution(id).await?.ok_or_else(|| EngineError::not_found("execution", id))
    }

    pub async fn info(&self, id: ExecutionId) -> Result<ExecutionInfo> {
        self.read_execution_info(id).await?.ok_or_else(|| EngineError::not_found("execution", id))
    }

    pub async fn state(&self, id: ExecutionId) -> Result<State> {
        Ok(self.get(id).await?.state)
    }

    /// An execution's state and reason.
    pub async fn status(&self, id: ExecutionId) -> Result<(State, Option<Reason>)> {
        self.get(id).await.map(|execution| (execution.state, execution.reason))
    }

    /// An execution's state and the class of its error.
    pub async fn ending(&self, id: ExecutionId) -> Result<(State, Option<FailureClass>)> {
        self.get(id).await.map(|execution| (execution.state, execution.error.map(|error| error.class)))
    }

    /// The kind and outcome of each of an execution's attempts.
    pub async fn attempts(&self, id: ExecutionId) -> Result<Vec<(AttemptKind, Option<AttemptOutcome>)>> {
        Ok(self.info(id).await?.attempts.iter().map(|attempt| (attempt.kind, attempt.outcome)).collect())
    }

    /// The ids of all executions that match.
    pub async fn find(&self, query: ExecutionQuery) -> Result<Vec<ExecutionId>> {
        let found = all_pages(|page| self.list_executions(&query, page)).await?;
        Ok(found.iter().map(|execution| execution.id).collect())
    }

    /// The counts of the default lane.
    pub async fn counts(&self) -> Result<Vec<(State, u64)>> {
        let lanes = all_pages(|page| self.list_lanes(page)).await?;
        Ok(lanes.into_iter().filter(|lane| lane.name == limits::DEFAULT_LANE).flat_map(|lane| lane.counts).collect())
    }

    /// The present end of the event log.
    pub async fn cursor(&self) -> Result<Cursor> {
        Ok(self.read_events(&Cursor::default(), 1).await?.cursor)
    }

    pub async fn events_after(&self, cursor: &Cursor) -> Result<Vec<Event>> {
        let (mut events, mut cursor) = (Vec::new(), cursor.clone());
        loop {
            let page = self.read_events(&cursor, limits::PAGE as u32).await?;
            if page.events.is_empty() {
                return Ok(events);
            }
            events.extend(page.events);
            cursor = page.cursor;
        }
    }

    /// Announces a worker for the default lane, so that waiting work has no reason of its own.
    pub async fn announce(&self) -> Result<()> {
        self.register_worker(WorkerProfile::new("worker", [limits::DEFAULT_LANE]).ttl_ms(3_600_000)).await
    }
}

/// Claims, `request.max` at a time, until nothing is left.
pub async fn drain(backend: &dyn EngineBackend, request: ClaimRequest) -> Result<Vec<Claimed>> {
    let mut tasks = Vec::new();
    loop {
        let batch = backend.claim_batch(&request, Duration::ZERO).await?;
        if batch.is_empty() {
            return Ok(tasks);
        }
        tasks.extend(batch);
    }
}

/// A claim on the default lane, with the default lease.
pub fn request() -> ClaimRequest {
    ClaimRequest::new(limits::DEFAULT_LANE, "worker")
}

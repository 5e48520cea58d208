//! Tracing and metrics for any backend, written once around the trait.

use std::{
    any::Any,
    fmt,
    sync::Arc,
    time::{Duration, Instant},
};

use async_trait::async_trait;
use tracing::Instrument;

use crate::{backend::*, *};

/// Is told of every operation as it ends. It runs on the caller's thread, so it must be quick.
pub trait Observer: Send + Sync + 'static {
    /// `op` took `elapsed`, and failed if there is an `error`, which is an [`EngineError::code`].
    fn observe(&self, op: &'static str, elapsed: Duration, error: Option<&'static str>);
}

impl<F: Fn(&'static str, Duration, Option<&'static str>) + Send + Sync + 'static> Observer for F {
    fn observe(&self, op: &'static str, elapsed: Duration, error: Option<&'static str>) {
        self(op, elapsed, error);
    }
}

/// A backend whose operations each run in a `store` span, at debug level. Arguments are never recorded.
///
/// Provided methods are forwarded too, so a backend's own version of one is used and each call is reported once.
pub struct Observed {
    inner: Arc<dyn EngineBackend>,
    observer: Option<Arc<dyn Observer>>,
}

impl fmt::Debug for Observed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Observed").field("inner", &self.inner).finish_non_exhaustive()
    }
}

impl Observed {
    /// Wraps `inner`. [`as_any`](Lifecycle::as_any) still leads to it.
    pub fn new(inner: Arc<dyn EngineBackend>, observer: Option<Arc<dyn Observer>>) -> Self {
        Self { inner, observer }
    }

    async fn watch<T>(&self, op: &'static str, call: impl Future<Output = Result<T>>) -> Result<T> {
        let span = self.span(op);
        let started = Instant::now();
        let answer = call.instrument(span.clone()).await;
        self.report(op, &span, started, answer.as_ref().err());
        answer
    }

    fn span(&self, op: &'static str) -> tracing::Span {
        tracing::debug_span!("store", op, backend = self.inner.backend_label(), error = tracing::field::Empty)
    }

    fn report(&self, op: &'static str, span: &tracing::Span, started: Instant, error: Option<&EngineError>) {
        let code = error.map(EngineError::code);
        span.record("error", code);
        if let Some(observer) = &self.observer {
            observer.observe(op, started.elapsed(), code);
        }
    }
}

/// An exchange that does no more than one of the single operations is reported as that, so that their figures stay
/// comparable whichever way they are made.
fn name_of(exchange: &Exchange) -> &'static str {
    match (exchange.len(), &exchange.claim) {
        (0, Some(_)) => "try_claim",
        (1, None) if exchange.steps.len() == 1 => "record_step",
        (1, None) if exchange.frames.len() == 1 => "append_frames",
        (len @ 1.., None) if exchange.renewals.len() == len => "renew_batch",
        (len @ 1.., None) if exchange.endings.len() == len => "finish_batch",
        _ => "exchange",
    }
}

/// Implements a facet from its operations, then after `&` those that take `Arc<Self>`, then after `@` plain methods.
macro_rules! forward {
    (
        $facet:ident:
        $($op:ident($($arg:ident: $type:ty),*) -> $answer:ty;)*
        $(& $feed:ident($($feed_arg:ident: $feed_type:ty),*);)*
        $(@ { $($plain:tt)* })?
    ) => {
        #[async_trait]
        impl $facet for Observed {
            $(async fn $op(&self, $($arg: $type),*) -> Result<$answer> {
                self.watch(stringify!($op), self.inner.$op($($arg),*)).await
            })*

            $(async fn $feed(self: Arc<Self>, $($feed_arg: $feed_type),*) -> Result<EventStream> {
                self.watch(stringify!($feed), self.inner.clone().$feed($($feed_arg),*)).await
            })*

            $($($plain)*)?
        }
    };
}

forward! { Lifecycle:
    now() -> Timestamp;
    ping() -> ();
    prepare() -> Prepared;
    shutdown_prepare(grace: Duration) -> ();
    maintain() -> Maintained;
    read_retention() -> Retention;
    set_retention(retention: Retention) -> ();
    @ {
        fn backend_label(&self) -> &'static str {
            self.inner.backend_label()
        }

        fn as_any(&self) -> &dyn Any {
            self.inner.as_any()
        }

        fn capabilities(&self) -> Capabilities {
            self.inner.capabilities()
        }

        fn hints(&self) -> &HintHub {
            self.inner.hints()
        }

        fn test_clock(&self) -> Option<&TestClock> {
            self.inner.test_clock()
        }

        async fn down_partitions(&self) -> Vec<u16> {
            self.inner.down_partitions().await
        }
    }
}

forward! { Leases:
    create_executions(batch: Vec<NewExecution>) -> Vec<Submitted>;
    try_claim(request: &ClaimRequest) -> Claims;
    renew_batch(handles: &[Handle]) -> Vec<Result<Renewed>>;
    finish_batch(batch: Vec<Finish>) -> Vec<Result<Finished>>;
    progress(handle: &Handle, progress: Progress) -> ();
    register_worker(profile: WorkerProfile) -> ();
    deregister_worker(worker: &str) -> ();
    create_execution(execution: NewExecution) -> Submitted;
    claim_batch(request: &ClaimRequest, wait: Duration) -> Vec<Claimed>;
    claim(request: &ClaimRequest, wait: Duration) -> Option<Claimed>;
    renew(handle: &Handle) -> Renewed;
    finish(handle: &Handle, ending: Ending) -> Finished;
    complete(handle: &Handle, result: Bytes) -> Finished;
    fail(handle: &Handle, failure: Failure) -> Finished;
    cancel(handle: &Handle, reason: &str) -> Finished;
    delay(handle: &Handle, until: When) -> Finished;
    @ {
        async fn exchange_natively(&self, exchange: &Exchange) -> Result<Exchanged> {
            self.watch(name_of(exchange), self.inner.exchange(exchange)).await
        }

        // Metrics count every batch of submissions under one name.
        async fn create_each(&self, batch: Vec<NewExecution>) -> Result<Vec<Result<Submitted>>> {
            self.watch("create_executions", self.inner.create_each(batch)).await
        }
    }
}

forward! { Control:
    cancel_execution(id: ExecutionId, reason: &str) -> ();
    change_priority(id: ExecutionId, priority: i32) -> ();
    revoke_lease(id: ExecutionId) -> ();
    replay_execution(id: ExecutionId, from_step: Option<&str>) -> ();
    change_tags(id: ExecutionId, change: TagChange) -> ();
    set_lane_paused(lane: &str, paused: bool) -> ();
    cancel_matching(query: &ExecutionQuery, reason: &str) -> BulkOutcome;
    replay_matching(query: &ExecutionQuery) -> BulkOutcome;
}

forward! { Reads:
    describe_execution(id: ExecutionId) -> Option<Execution>;
    read_execution_info(id: ExecutionId) -> Option<ExecutionInfo>;
    read_outcomes(ids: &[ExecutionId]) -> Vec<Option<Outcome>>;
    read_first_outcomes(ids: &[ExecutionId]) -> Vec<Option<Outcome>>;
    list_executions(query: &ExecutionQuery, page: PageRequest) -> Page<Execution>;
    list_lanes(page: PageRequest) -> Page<Lane>;
    list_workers(page: PageRequest) -> Page<LiveWorker>;
    read_execution_state(id: ExecutionId) -> Option<State>;
    read_execution_context(id: ExecutionId) -> ExecutionContext;
    get_execution_result(id: ExecutionId) -> Option<Bytes>;
    read_current_attempt_index(id: ExecutionId) -> u32;
    read_total_attempt_count(id: ExecutionId) -> u32;
    resolve_execution_flow_id(id: ExecutionId) -> Option<FlowId>;
    list_suspended(query: &ExecutionQuery, page: PageRequest) -> Page<Execution>;
}

forward! { Events:
    read_events(cursor: &Cursor, limit: u32) -> EventPage;
    & subscribe(feed: Option<Feed>, subscription: Subscription);
    & subscribe_lease_history(subscription: Subscription);
    & subscribe_completion(subscription: Subscription);
    & subscribe_signal_delivery(subscription: Subscription);
    & subscribe_instance_tags(subscription: Subscription);
}

forward! { Flows:
    submit_flow(graph: FlowGraph) -> SubmittedFlow;
    create_flow(flow: NewFlow) -> FlowId;
    add_execution_to_flow(flow: FlowId, member: NewMember) -> ExecutionId;
    set_edge_group_policy(flow: FlowId, member: ExecutionId, policy: EdgePolicy) -> ();
    stage_dependency_edge(flow: FlowId, upstream: ExecutionId, downstream: ExecutionId, revision: u64) -> u64;
    apply_dependency_to_child(flow: FlowId, upstream: ExecutionId, downstream: ExecutionId) -> Edge;
    start_flow(flow: FlowId) -> ();
    wait_children(handle: &Handle, spawn: Spawn) -> Suspension<Handle, Vec<Member>>;
    cancel_flow_header(flow: FlowId, policy: CancelPolicy) -> FlowCancellation;
    ack_cancel_member(flow: FlowId, member: ExecutionId) -> ();
    advance_flow(flow: FlowId) -> bool;
    describe_flow(flow: FlowId) -> Option<Flow>;
    list_flows(query: &FlowQuery, page: PageRequest) -> Page<Flow>;
    list_flow_members(flow: FlowId, page: PageRequest) -> Page<Execution>;
    find_flow_member(flow: FlowId, name: &str) -> Option<ExecutionId>;
    list_edges(member: ExecutionId, direction: Direction, page: PageRequest) -> Page<Edge>;
    describe_edge(upstream: ExecutionId, downstream: ExecutionId) -> Option<Edge>;
    read_upstream(member: ExecutionId, page: PageRequest) -> Page<Outcome>;
    cancel_flow(flow: FlowId, policy: CancelPolicy, wait: CancelWait) -> FlowCancellation;
}

forward! { Signals:
    create_waitpoint(handle: &Handle, waitpoint: NewWaitpoint) -> String;
    suspend_by_triple(fence: Fence, wait: Suspend) -> Suspension<(), Resolution>;
    deliver_signal(token: &str, signal: NewSignal) -> Delivery;
    signal_execution(id: ExecutionId, signal: NewSignal) -> Delivery;
    resume_execution(id: ExecutionId) -> ();
    list_signals(id: ExecutionId, page: PageRequest) -> Page<Signal>;
    list_pending_waitpoints(id: ExecutionId, page: PageRequest) -> Page<Waitpoint>;
    seed_waitpoint_hmac_secret(key: SigningKey) -> Seeded;
    rotate_waitpoint_hmac_secret_all(key: SigningKey, grace_ms: u64) -> Vec<Rotated>;
    suspend(handle: &Handle, wait: Suspend) -> SuspendOutcome;
    observe_signals(id: ExecutionId) -> Option<Resolution>;
    @ {
        fn fence_of(&self, handle: &Handle) -> Result<Fence> {
            self.inner.fence_of(handle)
        }
    }
}

forward! { Steps:
    record_step(handle: &Handle, name: &str, envelope: Bytes) -> ();
    read_steps(id: ExecutionId) -> Vec<Step>;
    list_steps(id: ExecutionId, page: PageRequest) -> Page<Step>;
}

forward! { Streams:
    append_frames(handle: &Handle, batch: FrameBatch) -> Appended;
    read_stream(query: &StreamQuery) -> StreamPage;
    read_summary(id: ExecutionId, attempt: u32) -> Option<Summary>;
    append_frame(handle: &Handle, frame: NewFrame) -> Appended;
    tail_stream(query: &StreamQuery, wait: Duration) -> StreamPage;
}

forward! { Admission:
    create_quota_policy(policy: QuotaPolicy) -> ();
    get_quota_status(name: &str) -> Option<QuotaStatus>;
    list_quotas(page: PageRequest) -> Page<QuotaStatus>;
    create_budget(budget: Budget) -> ();
    get_budget_status(name: &str) -> Option<BudgetStatus>;
    list_budgets(page: PageRequest) -> Page<BudgetStatus>;
    reset_budget(name: &str) -> ();
    reserve_budget(handle: &Handle, reservation: Reservation) -> ReserveOutcome;
    report_usage(handle: &Handle, usage: Usage) -> UsageOutcome;
    report_usage_admin(budget: &str, usage: Usage) -> UsageOutcome;
    claim_for_worker(request: &ClaimRequest) -> Option<Grant>;
    issue_claim_grant(id: ExecutionId, claimant: &Claimant) -> Grant;
    issue_reclaim_grant(id: ExecutionId, claimant: &Claimant) -> Grant;
    redeem_grant(grant: &Grant, claimant: &Claimant) -> Claimed;
    scan_eligible_executions(request: &ClaimRequest) -> Vec<Execution>;
    block_route(id: ExecutionId) -> ();
    claim_execution(grant: &Grant, claimant: &Claimant) -> Claimed;
    reclaim_execution(grant: &Grant, claimant: &Claimant) -> Claimed;
    claim_from_resume_grant(grant: &Grant, claimant: &Claimant) -> Option<Claimed>;
    claim_resumed_execution(id: ExecutionId, claimant: &Claimant) -> Option<Claimed>;
}

forward! { Schedules:
    put_schedule(schedule: Schedule) -> ScheduleStatus;
    set_schedule_paused(name: &str, paused: bool) -> ScheduleStatus;
    delete_schedule(name: &str) -> bool;
    get_schedule(name: &str) -> Option<ScheduleStatus>;
    list_schedules(page: PageRequest) -> Page<ScheduleStatus>;
}

forward! { Checkpoints:
    read_checkpoint(key: &str) -> Option<Bytes>;
    swap_checkpoint(key: &str, expected: Option<Bytes>, value: Option<Bytes>) -> bool;
}

#[cfg(test)]
mod tests {
    use std::{fs, path::Path};

    // A provided method left out here would still compile, and silently bypass a backend's own version of it.
    #[test]
    fn every_method_of_every_facet_is_forwarded() {
        let wrapper = include_str!("observe.rs");
        for facet in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("src/backend")).unwrap() {
            for line in fs::read_to_string(facet.unwrap().path()).unwrap().lines() {
                if let Some(method) = line.strip_prefix("    async fn ").or(line.strip_prefix("    fn ")) {
                    let name = method.split('(').next().unwrap();
                    assert!(wrapper.contains(&format!(" {name}(")), "{name} is not forwarded");
                }
            }
        }
    }
}

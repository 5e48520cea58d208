// Written by `cargo xtask golden` from the server's schemas; do not edit. It has each type that a script imports.
// A field whose type allows null may also be missing from an answer.

/**
 * @template T
 * @typedef {{ items: Array<T>, next_cursor: string | null }} Listing
 */

/** @typedef {Record<string, number>} Amounts */
/** @typedef {{ ended_at: Timestamp | null, error: Failure | null, index: number, kind: AttemptKind, outcome: AttemptOutcome | null, started_at: Timestamp, worker: string }} Attempt */
/** @typedef {"initial" | "retry" | "reclaim" | "replay"} AttemptKind */
/** @typedef {"completed" | "failed" | "cancelled" | "expired" | "crashed" | "revoked"} AttemptOutcome */
/** @typedef {string} Base64 */
/** @typedef {{ limits: Record<string, Limit>, name: string, reset_interval_ms: number | null, when_spent: WhenSpent }} Budget */
/** @typedef {Budget & { next_reset_at: Timestamp | null, reserved: Amounts, spent: boolean, usage: Amounts }} BudgetStatus */
/** @typedef {{ backend: string, features: Array<Feature>, partitions: number, version: string }} Capabilities */
/** @typedef {"none" | "latest" | { all: number }} CatchUp */
/** @typedef {{ bar_ms: number, completed: Array<number>, counted_ms: Array<number>, failed: Array<number>, lanes: Record<string, Array<number>>, start: Timestamp }} Chart */
/** @typedef {{ signal: { name: string | null, waitpoint: string } } | { all: Array<Condition> } | { count: { count: number, distinct: Distinct, name: string | null, waitpoints: Array<string> } } | "operator" | "timeout"} Condition */
/** @typedef {Lane["counts"]} Counts */
/** @typedef {{ key: string, window_ms: number }} Debounce */
/** @typedef {Execution & { attempts: Array<Attempt>, blockers: Array<Execution>, earlier: number, payload: Preview, result: Preview | null, signals: Array<SignalEntry>, steps: Array<StepEntry> }} Detail */
/** @typedef {"waitpoints" | "signals" | "sources"} Distinct */
/** @typedef {{ attempt: number, attempts_started: number, budget: string | null, capabilities: Array<string>, created_at: Timestamp, deadline_at: Timestamp | null, ended_at: Timestamp | null, error: Failure | null, flow_id: FlowId | null, id: ExecutionId, idempotency_key: string | null, kind: string, lane: string, lease: Lease | null, max_reclaims: number, name: string | null, parent_id: ExecutionId | null, priority: number, progress: Progress | null, quota: QuotaRef | null, reason: Reason | null, reclaims: number, retry: RetryPolicy, run_at: Timestamp | null, state: State, tags: Tags, timeout_ms: number | null, unique_key: string | null, wait: Wait | null }} Execution */
/** @typedef {string} ExecutionId */
/** @typedef {{ class: FailureClass, message: string }} Failure */
/** @typedef {"transient" | "permanent" | "timeout" | "infra_crash" | "crash_loop"} FailureClass */
/** @typedef {"executions" | "events" | "flows" | "signals" | "steps" | "streams" | "admission" | "schedules" | "checkpoints"} Feature */
/** @typedef {{ budget: string | null, counts: FlowCounts, created_at: Timestamp, edges: number, ended_at: Timestamp | null, id: FlowId, lanes: Array<string>, members: number, name: string | null, quota: QuotaRef | null, revision: number, state: FlowState, tags: Tags }} Flow */
/** @typedef {{ cancelled: number, completed: number, expired: number, failed: number, skipped: number, unfinished: number }} FlowCounts */
/** @typedef {string} FlowId */
/** @typedef {"draft" | "running" | "completed" | "failed" | "cancelled"} FlowState */
/** @typedef {{ edges: Array<GraphEdge>, flow: Flow, nodes: Array<GraphNode>, sampled: boolean }} Graph */
/** @typedef {{ from: number, spawned: boolean, to: number }} GraphEdge */
/** @typedef {{ error: string | null, id: ExecutionId, kind: string, name: string, parent_id: ExecutionId | null, reason: Reason | null, state: State }} GraphMember */
/** @typedef {{ counts: Partial<Record<"waiting" | "delayed" | "blocked" | "active" | "suspended" | "completed" | "failed" | "cancelled" | "expired" | "skipped", number>>, examples: Array<GraphMember>, label: string }} GraphNode */
/** @typedef {unknown} Json */
/** @typedef {{ counts: Partial<Record<"waiting" | "delayed" | "blocked" | "active" | "suspended" | "completed" | "failed" | "cancelled" | "expired" | "skipped", number>>, name: string, oldest_waiting_ms: number | null, paused: boolean }} Lane */
/** @typedef {{ epoch: number, expires_at: Timestamp, worker: string }} Lease */
/** @typedef {{ hard: number | null, soft: number | null }} Limit */
/** @typedef {{ profile: WorkerProfile, seen_at: Timestamp }} LiveWorker */
/** @typedef {{ budget: string | null, capabilities: Array<string> | null, deadline_at: Timestamp | null, debounce: Debounce | null, delay_ms: number | null, id: ExecutionId | null, idempotency_key: string | null, idempotency_window_ms: number | null, kind: string, lane: string | null, max_reclaims: number | null, payload: Json | null, payload_base64: Base64 | null, priority: number | null, quota: QuotaRef | null, retry: RetryPolicy | null, run_at: Timestamp | null, tags: Tags | null, timeout_ms: number | null, traceparent: string | null, tracestate: string | null, unique_key: string | null }} NewExecution */
/** @typedef {"fail" | "cancel" | "expire" | "resume" | "escalate"} OnTimeout */
/** @typedef {Preview & { channel: string | null }} OutputFrame */
/** @typedef {{ closed: boolean, frames: Array<OutputFrame>, next_after: number, skipped: number }} OutputPage */
/** @typedef {"allow" | "skip"} Overlap */
/** @typedef {{ cut: boolean, form: PreviewForm, size: number, text: string }} Preview */
/** @typedef {"json" | "text" | "binary"} PreviewForm */
/** @typedef {{ message: string | null, percent: number | null }} Progress */
/** @typedef {{ max_concurrent: number | null, name: string, per_key: boolean, rate: Rate | null }} QuotaPolicy */
/** @typedef {{ key: string | null, policy: string }} QuotaRef */
/** @typedef {QuotaPolicy & { active: number, waiting: number }} QuotaStatus */
/** @typedef {{ limit: number, window_ms: number }} Rate */
/** @typedef {"dependencies" | "children" | "signal" | "retry" | "quota" | "budget" | "paused" | "route" | "no_capable_worker"} Reason */
/** @typedef {"signals" | "timeout" | "operator"} ResumeCause */
/** @typedef {{ initial_ms: number, max_attempts: number, max_ms: number }} RetryPolicy */
/** @typedef {{ anchor: Timestamp, catch_up: CatchUp, cron: string | null, every_ms: number | null, execution: NewExecution, last_execution: ExecutionId | null, last_tick: Timestamp | null, name: string, next_runs: Array<Timestamp>, overlap: Overlap, paused: boolean, time_zone: string | null }} ScheduleStatus */
/** @typedef {"read" | "submit" | "work" | "admin"} Scope */
/** @typedef {{ down_partitions: Array<number> | null, lanes: Array<string> | null, scopes: Array<Scope>, store: Capabilities, version: string }} ServerInfo */
/** @typedef {{ id: SignalId, name: string, payload: Preview, received_at: Timestamp, source: string | null }} SignalEntry */
/** @typedef {string} SignalId */
/** @typedef {"waiting" | "delayed" | "blocked" | "active" | "suspended" | "completed" | "failed" | "cancelled" | "expired" | "skipped"} State */
/** @typedef {{ cause: ResumeCause | null, children: number | null, name: string, recorded_at: Timestamp, result: Preview | null }} StepEntry */
/** @typedef {Record<string, string>} Tags */
/** @typedef {string} Timestamp */
/** @typedef {{ condition: Condition, escalated: boolean, name: string, on_timeout: OnTimeout, since: Timestamp, timeout_at: Timestamp | null }} Wait */
/** @typedef {"hold" | "fail"} WhenSpent */
/** @typedef {{ capabilities: Array<string>, concurrency: number | null, id: string, kinds: Array<string>, lanes: Array<string>, ttl_ms: number }} WorkerProfile */

export {};

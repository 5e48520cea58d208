// The shapes that the server answers with, as far as the pages use them. Times are RFC 3339 strings.

/**
 * @typedef {"waiting" | "delayed" | "blocked" | "active" | "suspended"
 *   | "completed" | "failed" | "cancelled" | "expired" | "skipped"} State
 * @typedef {Partial<Record<State, number>>} Counts
 * @typedef {{ message: string, class: string }} Failure
 * @typedef {{ form: "json" | "text" | "binary", text: string, size: number, cut: boolean }} Preview
 */

/**
 * @template T
 * @typedef {{ items: T[], next_cursor: string | null }} Listing
 */

/**
 * @typedef {"operator" | "timeout"
 *   | { signal: { waitpoint: string, name: string | null } }
 *   | { count: { count: number, distinct: string, waitpoints: string[], name: string | null } }
 *   | { all: Condition[] }} Condition
 *
 * @typedef {object} Wait
 * @property {string} name
 * @property {Condition} condition
 * @property {string} since
 * @property {"fail" | "cancel" | "expire" | "resume" | "escalate"} on_timeout
 * @property {string | null} timeout_at
 * @property {boolean} escalated
 */

/**
 * @typedef {object} Execution
 * @property {string} id
 * @property {string} lane
 * @property {string} kind
 * @property {State} state
 * @property {string | null} reason
 * @property {string} created_at
 * @property {string | null} run_at
 * @property {string | null} deadline_at
 * @property {string | null} ended_at
 * @property {number} priority
 * @property {Record<string, string>} tags
 * @property {string[]} capabilities
 * @property {number} attempts_started
 * @property {number} reclaims
 * @property {number} max_reclaims
 * @property {Failure | null} error
 * @property {{ percent: number | null, message: string | null } | null} progress
 * @property {{ worker: string, expires_at: string } | null} lease
 * @property {Wait | null} wait
 * @property {string | null} flow_id
 * @property {string | null} name
 * @property {string | null} parent_id
 * @property {{ max_attempts: number, initial_ms: number, max_ms: number }} retry
 * @property {number | null} timeout_ms
 * @property {{ policy: string, key: string | null } | null} quota
 * @property {string | null} budget
 * @property {string | null} idempotency_key
 * @property {string | null} unique_key
 */

/**
 * @typedef {{ index: number, kind: string, worker: string, started_at: string, ended_at: string | null,
 *   outcome: string | null, error: Failure | null }} Attempt
 * @typedef {{ name: string, recorded_at: string, result: Preview | null,
 *   cause: "signals" | "timeout" | "operator" | null, children: number | null }} Step
 * @typedef {{ id: string, name: string, source: string | null, received_at: string, payload: Preview }} Signal
 * @typedef {Execution & { payload: Preview, result: Preview | null, attempts: Attempt[], steps: Step[],
 *   signals: Signal[], earlier: number, blockers: Execution[] }} Detail
 * @typedef {{ frames: (Preview & { channel: string | null })[], skipped: number, next_after: number,
 *   closed: boolean }} Stretch
 */

/**
 * @typedef {{ id: string, name: string | null, state: "draft" | "running" | "completed" | "failed" | "cancelled",
 *   created_at: string, ended_at: string | null, tags: Record<string, string>, lanes: string[], members: number,
 *   edges: number, counts: Counts & { unfinished: number } }} Flow
 * @typedef {{ id: string, name: string, kind: string, state: State, reason: string | null,
 *   error: string | null }} Member
 * @typedef {{ label: string, counts: Counts, examples: Member[] }} GraphNode
 * @typedef {{ from: number, to: number, spawned: boolean }} GraphEdge
 * @typedef {{ flow: Flow, nodes: GraphNode[], edges: GraphEdge[], sampled: boolean }} Graph
 */

/**
 * @typedef {{ version: string, store: { backend: string }, scopes: string[], lanes: string[] | null }} ServerInfo
 * @typedef {{ name: string, paused: boolean, counts: Counts, oldest_waiting_ms: number | null }} Lane
 * @typedef {{ start: string, bar_ms: number, counted_ms: number[], completed: number[], failed: number[],
 *   lanes: Record<string, number[]> }} Activity
 * @typedef {{ seen_at: string, profile: { id: string, lanes: string[], kinds: string[], capabilities: string[],
 *   concurrency: number | null } }} LiveWorker
 * @typedef {{ name: string, max_concurrent: number | null, rate: { limit: number, window_ms: number } | null,
 *   per_key: boolean, active: number, waiting: number }} Quota
 * @typedef {{ name: string, limits: Record<string, { soft: number | null, hard: number | null }>,
 *   usage: Record<string, number>, reserved: Record<string, number>, spent: boolean, when_spent: "hold" | "fail",
 *   next_reset_at: string | null }} Budget
 * @typedef {{ name: string, execution: { kind: string, lane: string }, cron: string | null, time_zone: string | null,
 *   every_ms: number | null, overlap: string, paused: boolean, next_runs: string[], last_tick: string | null,
 *   last_execution: string | null }} Schedule
 */

export {};

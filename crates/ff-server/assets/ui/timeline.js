// An execution's attempts, steps, waits and signals, in order and to scale.

import { now } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { capital, duration, localTime, number, plural } from "../lib/format.js";
import { replayFrom } from "./actions.js";
import { icon } from "./icons.js";
import { card, named, quiet } from "./parts.js";
import { smallPreview } from "./preview.js";
import { awaited, failure } from "./why.js";

/** @import { Child } from "../lib/dom.js" */
/** @import { Attempt, Detail, State, StepEntry } from "../lib/types.js" */
/** @import { IconName } from "./icons.js" */

/**
 * @typedef {object} Entry
 * @property {string} key
 * @property {number} at Its place in the order.
 * @property {number[]} [span] The stretch of time to draw; a point at `at` unless given.
 * @property {State} tone
 * @property {IconName} [icon]
 * @property {boolean} [inner] It happened within an attempt.
 * @property {Child} title
 * @property {Child} [more]
 */

/** @type {Record<string, State>} */
const OUTCOMES = { completed: "completed", failed: "failed", crashed: "failed", expired: "expired" };
const CAUSES = { signals: "ended by a signal", timeout: "ran its time", operator: "ended by an operator" };

/**
 * @param {Attempt} attempt
 * @param {Detail} execution
 * @returns {Entry}
 */
function attemptEntry({ index, kind, worker, started_at, ended_at, outcome, error }, execution) {
  const [at, end] = [Date.parse(started_at), ended_at ? Date.parse(ended_at) : now()];
  const repeatsStatus = index === execution.attempts_started - 1 && error?.message === execution.error?.message;
  return {
    key: `attempt ${index}`,
    at,
    span: [at, end],
    tone: outcome ? (OUTCOMES[outcome] ?? "cancelled") : "active",
    title: [
      h("strong", {}, `Attempt ${index + 1}`),
      quiet(
        kind !== "initial" && ` (${kind})`,
        " on ",
        named(worker),
        outcome ? `, ${outcome} after ` : ", open for ",
        duration(end - at),
      ),
    ],
    more: error && !repeatsStatus && failure(error),
  };
}

/**
 * Only a step's end is stored, so its bar starts at whatever came before it.
 *
 * @param {StepEntry} step
 * @param {StepEntry | undefined} previous
 * @param {Detail} execution
 * @returns {Entry}
 */
function stepEntry(step, previous, execution) {
  const at = Date.parse(step.recorded_at);
  const before = [
    execution.created_at,
    previous?.recorded_at,
    ...execution.attempts.map((attempt) => attempt.started_at),
  ];
  const start = Math.max(...before.map((time) => Date.parse(time ?? "")).filter((time) => time <= at));
  const note = step.cause ? ` ${CAUSES[step.cause]}` : step.children !== null && ` spawned ${number(step.children)}`;
  return {
    key: `step ${step.name}`,
    at,
    span: [start, at],
    tone: step.cause ? "suspended" : "completed",
    icon: step.cause ? "suspended" : step.children === null ? "step" : "flows",
    inner: true,
    title: [
      quiet(step.cause ? "Wait " : "Step "),
      named(step.name),
      quiet(note),
      execution.ended_at && replayFrom(execution, step),
    ],
    more: step.result && smallPreview(step.result),
  };
}

/** @param {Detail} execution */
function entriesOf(execution) {
  const { created_at, ended_at, state, attempts, steps, signals, wait } = execution;
  const submitted = Date.parse(created_at);
  const firstChange = attempts.length ? (attempts[0].index === 0 ? attempts[0].started_at : created_at) : ended_at;
  const queued = [submitted, firstChange ? Date.parse(firstChange) : now()];
  /** @type {Entry[]} */
  const entries = [
    { key: "submitted", at: submitted, span: queued, tone: "waiting", title: h("strong", {}, "Submitted") },
  ];
  entries.push(...attempts.map((attempt) => attemptEntry(attempt, execution)));
  for (const { id, name, source, received_at, payload } of signals) {
    const title = [quiet("Signal "), named(name), source && quiet(" from ", named(source))];
    entries.push({
      key: id,
      at: Date.parse(received_at),
      tone: "suspended",
      icon: "signal",
      inner: true,
      title,
      more: smallPreview(payload),
    });
  }
  entries.push(...steps.map((step, index) => stepEntry(step, steps[index - 1], execution)));
  if (wait) {
    const [at, title] = [Date.parse(wait.since), [quiet("Wait "), named(wait.name), quiet(" for ", awaited(wait))]];
    entries.push({ key: "wait", at, span: [at, now()], tone: "suspended", inner: true, title });
  }
  if (ended_at)
    entries.push({ key: "ended", at: Date.parse(ended_at), tone: state, title: h("strong", {}, capital(state)) });
  return entries.sort((a, b) => a.at - b.at);
}

/** @param {Detail} execution */
export function timeline(execution) {
  const start = Date.parse(execution.created_at);
  const length = Math.max(1, (execution.ended_at ? Date.parse(execution.ended_at) : now()) - start);
  const share = (/** @type {number} */ ms) => `${Math.min(100, Math.max(0, (100 * ms) / length)).toFixed(2)}%`;
  const row = (
    /** @type {Entry} */ { key, at, span: [from, to] = [at, at], tone, icon: name = tone, inner, title, more },
  ) =>
    h(
      "li",
      { class: inner ? `${tone} inner` : tone, "data-key": key },
      icon(name),
      h("div", { class: "what" }, title),
      h("span", { class: "track" }, h("span", { style: `left: ${share(from - start)}; width: ${share(to - from)}` })),
      h("time", { datetime: new Date(at).toISOString(), title: localTime(at) }, `+${duration(at - start)}`),
      more && h("div", { class: "more" }, more),
    );
  return card(
    "Timeline",
    quiet(duration(length)),
    execution.earlier > 0 && h("p", { class: "blank" }, `${plural(execution.earlier, "earlier item")} left out.`),
    h("ol", { class: "timeline" }, entriesOf(execution).map(row)),
  );
}

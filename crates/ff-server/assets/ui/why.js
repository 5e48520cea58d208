// Why an execution is not running, and what would free it.

import { isConfined } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { duration, plural, shellWord } from "../lib/format.js";
import { to, toFlow } from "../lib/links.js";
import * as act from "./actions.js";
import { icon } from "./icons.js";
import { command, executionLink, gauge, joined, laneLink, link, named, time } from "./parts.js";

/** @import { Child } from "../lib/dom.js" */
/** @import { Condition, Detail, Execution, Flow, State, Wait } from "../lib/types.js" */

/** @typedef {{ sentence: Child, more?: Child, actions?: Child, tone?: State }} Explanation */

/** @type {Record<string, string>} */
export const REASONS = {
  dependencies: "Waits for other members",
  children: "Waits for its children",
  signal: "Waits for a signal",
  retry: "Waits to be retried",
  quota: "Its quota is used up",
  budget: "Its budget is spent",
  paused: "Its lane is paused",
  route: "Parked by a scheduler",
  no_capable_worker: "No worker can run it",
};

const ON_TIMEOUT = {
  fail: "fails",
  cancel: "is cancelled",
  expire: "expires",
  resume: "goes on without",
  escalate: "goes to an operator",
};

/**
 * The names under which a signal counts towards a condition.
 *
 * @param {Condition} condition
 * @returns {string[]}
 */
function namesIn(condition) {
  if (typeof condition === "string") return [];
  if ("all" in condition) return [...new Set(condition.all.flatMap(namesIn))];
  if ("signal" in condition) return [condition.signal.name ?? condition.signal.waitpoint];
  return condition.count.name ? [condition.count.name] : condition.count.waitpoints;
}

/** @param {Execution} execution */
export const signalNames = ({ wait }) => (wait && !wait.escalated ? namesIn(wait.condition) : []);

/**
 * @param {Condition} condition
 * @returns {Child}
 */
function describeCondition(condition) {
  if (typeof condition === "string") return condition === "operator" ? "an operator" : "its time";
  if ("all" in condition) return joined(condition.all.map(describeCondition), " and ");
  const names = joined(namesIn(condition).map(named));
  if ("signal" in condition) return h("span", {}, "the signal ", names);
  const { count, distinct } = condition.count;
  if (distinct === "waitpoints") return h("span", {}, `${count} of the signals `, names);
  return h(
    "span",
    {},
    distinct === "sources" ? `${plural(count, "sender")} of ` : `${plural(count, "signal")} among `,
    names,
  );
}

/** @param {Wait} wait */
export const awaited = (wait) => (wait.escalated ? "an operator, having timed out" : describeCondition(wait.condition));

/** @param {Wait} wait */
export const timeout = ({ escalated, timeout_at, on_timeout }) =>
  !escalated && timeout_at && h("span", {}, `${ON_TIMEOUT[on_timeout]} `, time(timeout_at));

/** @param {Execution} execution */
export function answers(execution) {
  const names = signalNames(execution);
  if (!names.length) return [act.endWait(execution, "Resume")];
  return [
    act.signal(execution, names, { label: "Approve", payload: "true", class: "primary" }),
    act.signal(execution, names, { label: "Reject", payload: "false" }),
  ];
}

/** @param {Execution} execution */
const lifetime = ({ created_at, ended_at }) => duration(Date.parse(ended_at ?? created_at) - Date.parse(created_at));

/** A few words for a row of a list. */
export function briefly(/** @type {Execution} */ execution) {
  const { state, reason, error, wait, lease, progress, run_at, attempts_started: attempts } = execution;
  if (state === "completed") return `In ${lifetime(execution)}${attempts > 1 ? `, at attempt ${attempts}` : ""}`;
  if (lease) return h("span", {}, progress?.percent != null && `${progress.percent}% `, "on ", named(lease.worker));
  if (wait?.timeout_at && !reason) return h("span", {}, "Sleeps; wakes ", time(wait.timeout_at));
  if (wait) return h("span", {}, "Waits for ", awaited(wait));
  if (run_at)
    return h(
      "span",
      {},
      reason === "retry" ? "Retries " : "Starts ",
      time(run_at),
      error && [": ", named(error.message.slice(0, 300))],
    );
  if (reason) return h("span", { class: state === "waiting" && "warning" }, REASONS[reason] ?? reason);
  return error && h("bdi", { class: state === "failed" && "error" }, error.message.slice(0, 300));
}

/**
 * What holds back ready work, which is the same for its whole queue.
 *
 * @param {Execution} execution
 * @returns {Explanation | null}
 */
export function heldBack({ reason, lane, kind, capabilities, quota, budget }) {
  const limit = (/** @type {string} */ name) => (isConfined() ? named(name) : link(to("limits"), named(name)));
  if (reason === "paused")
    return { sentence: ["The lane ", laneLink(lane), " is paused."], actions: act.resumeLane(lane) };
  if (reason === "quota" && quota) {
    const sentence = ["The quota ", limit(quota.policy), " is used up", quota.key && [" for ", named(quota.key)], "."];
    return { sentence, actions: !isConfined() && act.changeQuota(quota.policy) };
  }
  if (reason === "budget" && budget) {
    return {
      sentence: ["The budget ", limit(budget), " is spent."],
      actions: !isConfined() && act.resetBudget(budget),
    };
  }
  if (reason !== "no_capable_worker" && reason !== "route") return null;
  const needs = capabilities.length > 0 && h("span", {}, " with ", joined(capabilities.map(named)));
  const opening = reason === "route" ? "A scheduler parked it until a worker takes " : "No live worker takes ";
  const flags = [["lane", lane], ["kind", kind], ...capabilities.map((name) => ["capability", name])];
  return {
    sentence: [opening, named(kind), " in the lane ", laneLink(lane), needs, "."],
    more: command(`ff work ${flags.map(([flag, value]) => `--${flag}=${shellWord(value)}`).join(" ")} -- PROGRAM`),
    actions: h("a", { class: "button", href: to("workers") }, "See the workers"),
  };
}

/**
 * @param {Detail} execution
 * @param {Flow | null} flow
 * @returns {Explanation}
 */
function explainUnfinished(execution, flow) {
  const { state, reason, wait, lease, progress, run_at, error, blockers, flow_id } = execution;
  const seeFlow = flow_id && h("a", { class: "button", href: toFlow(flow_id) }, "See the flow");
  const held = heldBack(execution);
  if (held) return { ...held, tone: "expired" };
  if (lease) {
    return {
      sentence: ["Running on ", named(lease.worker), "."],
      more:
        progress &&
        h(
          "div",
          { class: "progress" },
          progress.percent !== null && [
            gauge("Progress", progress.percent, 100),
            h("strong", {}, `${progress.percent}%`),
          ],
          progress.message && h("bdi", {}, progress.message),
        ),
      actions: act.revoke(execution),
    };
  }
  if (wait?.timeout_at && !reason) {
    return {
      sentence: ["Asleep in ", named(wait.name), ". It wakes ", time(wait.timeout_at), "."],
      actions: act.endWait(execution, "Wake it now"),
    };
  }
  if (wait) {
    const limit = timeout(wait);
    return {
      sentence: ["Waiting for ", awaited(wait), "."],
      more: h(
        "p",
        {},
        "The wait began ",
        time(wait.since),
        " and holds no worker.",
        limit && [" Unanswered, it ", limit, "."],
      ),
      actions: [answers(execution), signalNames(execution).length > 0 && act.endWait(execution, "End the wait")],
    };
  }
  if (reason === "children") return { sentence: "Waiting for its children to end.", actions: seeFlow };
  if (flow?.state === "draft")
    return { sentence: "Its flow is a draft that has not been started.", actions: [act.startFlow(flow.id), seeFlow] };
  if (state === "blocked") {
    const which = blockers.length ? joined(blockers.map(executionLink)) : "the members that it depends on";
    return {
      sentence: h("span", {}, "Waiting for ", which, blockers.length >= 5 && " and perhaps more", " to end."),
      actions: seeFlow,
    };
  }
  if (run_at && reason === "retry")
    return {
      sentence: ["Its last attempt did not succeed. The next starts ", time(run_at), "."],
      more: error && failure(error),
    };
  if (run_at) return { sentence: ["Delayed on purpose. It starts ", time(run_at), "."] };
  return {
    sentence: "Queued. A live worker can run it, once it is through the work ahead.",
    actions: act.changePriority(execution),
  };
}

/**
 * @param {Detail} execution
 * @returns {Explanation}
 */
function explainFinished(execution) {
  const { state, error, blockers, attempts_started, created_at, ended_at } = execution;
  const ended = ended_at ?? created_at;
  if (state === "completed") {
    return { sentence: ["Completed ", time(ended), `, ${lifetime(execution)} after it was submitted.`] };
  }
  if (blockers.length) {
    return {
      sentence: h("span", {}, "Skipped, because ", joined(blockers.map(executionLink)), " did not complete."),
      more: h("p", {}, "Replaying what failed upstream reopens this one too."),
      actions: blockers[0].state !== "skipped" && act.replay(blockers[0], { class: "primary" }),
    };
  }
  const how =
    error?.class === "crash_loop"
      ? "its worker kept dying"
      : error?.class === "permanent"
        ? "the error is permanent"
        : "no retry was left";
  const sentence =
    state === "failed"
      ? ["Failed ", time(ended), ` after ${plural(attempts_started, "attempt")}: ${how}.`]
      : [`${state === "expired" ? "Expired" : state === "skipped" ? "Skipped" : "Cancelled"} `, time(ended), "."];
  return { sentence, more: error && failure(error), actions: act.replay(execution, { class: "primary" }) };
}

/** @param {{ message: string }} error */
export const failure = ({ message }) => h("pre", { class: "failure", tabindex: 0 }, message);

/**
 * @param {State} state
 * @param {Explanation} explanation
 */
export const callout = (state, { sentence, more, actions, tone = state }) =>
  h(
    "div",
    { class: `callout ${tone}` },
    icon(tone),
    h("div", {}, h("p", { class: "sentence" }, sentence), more),
    h("div", { class: "actions" }, actions),
  );

/**
 * @param {Detail} execution
 * @param {Flow | null} flow Its flow, if it is blocked.
 */
export const why = (execution, flow) =>
  h(
    "section",
    { "aria-label": "Status", "data-key": "Status" },
    callout(execution.state, execution.ended_at ? explainFinished(execution) : explainUnfinished(execution, flow)),
  );

// Everything that an operator can do, as buttons. Those that the token does not allow say so.

import { get, may, path, send } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { number, plural } from "../lib/format.js";
import { refresh } from "../lib/live.js";
import { ask, choice, field, toast } from "./dialog.js";
import { executionLink, named } from "./parts.js";
import { preview } from "./preview.js";

/** @import { Attributes, Child } from "../lib/dom.js" */
/** @import { Detail, Execution, Flow, QuotaStatus, StepEntry } from "../lib/types.js" */

/**
 * @param {string} label
 * @param {"submit" | "admin"} scope
 * @param {() => unknown} act
 * @param {Attributes} [attributes]
 */
function button(label, scope, act, attributes = {}) {
  const onclick = () => Promise.resolve().then(act).catch(toast);
  const refused = !may(scope) && { disabled: true, title: `This needs a token with the scope ${scope}.` };
  return h("button", { type: "button", onclick, "data-key": label, ...attributes, ...refused }, label);
}

/**
 * @param {string} route
 * @param {string} outcome
 * @param {object | string} [body]
 */
const post = (route, outcome, body) => send(route, body).then(() => outcome);

/** For what is harmless or easily undone, and so is not confirmed. */
const atOnce = (/** @type {Promise<string>} */ action) => action.then(toast).finally(refresh);

/** @param {...Child} children */
const p = (...children) => h("p", {}, ...children);

const reasonField = () => field("Reason", h("input", { name: "reason", placeholder: "cancelled by an operator" }));

/**
 * @param {"lanes" | "schedules"} collection
 * @param {{ name: string, paused: boolean }} subject
 */
export function pauseSwitch(collection, { name, paused }) {
  const [verb, outcome] = paused ? ["resume", `Resumed ${name}`] : ["pause", `Paused ${name}`];
  const flip = () => atOnce(post(path`v1/${collection}/${name}/${verb}`, outcome));
  const state = { role: "switch", "aria-checked": String(!paused), "aria-label": `Run ${name}`, "data-key": "switch" };
  return button(paused ? "Paused" : "Running", "admin", flip, { class: "switch", ...state });
}

/** @param {string} lane */
export const resumeLane = (lane) =>
  button("Resume the lane", "admin", () => atOnce(post(path`v1/lanes/${lane}/resume`, `Resumed ${lane}`)), {
    class: "primary",
  });

/** @param {Execution} execution */
export const cancel = (execution) =>
  button("Cancel", "admin", () =>
    ask({
      title: "Cancel this execution?",
      body: [p(executionLink(execution), " ends now. A running handler is told to stop."), reasonField()],
      verb: "Cancel the execution",
      danger: true,
      run: ({ reason }) => post(path`v1/executions/${execution.id}/cancel`, "Cancelled", { reason: reason || null }),
    }),
  );

/**
 * @param {Execution} execution
 * @param {Attributes} [look]
 */
export const replay = (execution, look) =>
  button("Replay", "admin", () => askReplay(execution, "It keeps the steps that it has stored."), look);

/**
 * @param {Execution} execution
 * @param {StepEntry} step
 */
export function replayFrom(execution, { name }) {
  const consequence = ["It forgets the step ", named(name), " and those after it, so their effects happen again."];
  const look = { class: "small", "aria-label": `Replay from ${name}` };
  return button("Replay from here", "admin", () => askReplay(execution, consequence, name), look);
}

/**
 * @param {Execution} execution
 * @param {Child} consequence
 * @param {string} [from_step]
 */
const askReplay = (execution, consequence, from_step) =>
  ask({
    title: "Replay this execution?",
    body: p(executionLink(execution), " runs again, with fresh retries. ", consequence),
    verb: "Replay",
    run: () => post(path`v1/executions/${execution.id}/replay`, "Queued to run again", { from_step }),
  });

/** @param {Execution} execution */
export function changePriority({ id, priority }) {
  const range = { type: "number", min: -1000, max: 1000, required: true };
  return button("Change priority", "admin", () =>
    ask({
      title: "Change priority",
      body: field("Priority", h("input", { name: "priority", value: priority, ...range }), "Higher runs first."),
      verb: "Change",
      run: (fields) =>
        post(path`v1/executions/${id}/priority`, "Priority changed", { priority: Number(fields.priority) }),
    }),
  );
}

/** @param {Execution} execution */
export const revoke = ({ id }) =>
  button("Take it from the worker", "admin", () =>
    ask({
      title: "Take it from its worker?",
      body: p("This attempt ends and a new one is queued. That counts as neither a failure nor a crash."),
      verb: "Revoke the lease",
      danger: true,
      run: () => post(path`v1/executions/${id}/revoke-lease`, "Lease revoked"),
    }),
  );

/**
 * @param {Execution} execution
 * @param {string} label
 */
export const endWait = ({ id }, label) =>
  button(label, "admin", () =>
    ask({
      title: "End this wait?",
      body: p("The handler goes on without a signal, and is told that an operator ended its wait."),
      verb: "End the wait",
      run: () => post(path`v1/executions/${id}/resume`, "Resumed"),
    }),
  );

/**
 * @param {Execution} execution
 * @param {string[]} names The signals that it waits for.
 * @param {{ label: string, payload: string, class?: string }} [preset]
 */
export function signal(execution, names, { label, payload, ...look } = { label: "Send a signal", payload: "" }) {
  const open = async () => {
    /** @type {Detail} */
    const detail = await get(path`dashboard/executions/${execution.id}`);
    const arrived = detail.signals.map(({ name }) => name);
    const suggested = names.find((name) => !arrived.includes(name)) ?? names[0];
    // One key for each opening of the form, so that sending again after a lost answer counts once.
    const idempotency_key = `dashboard-${crypto.getRandomValues(new BigUint64Array(1))[0].toString(36)}`;
    const hint = "JSON, or nothing. A payload that the handler cannot decode fails the execution.";
    ask({
      title: label,
      body: [
        h(
          "div",
          {},
          p(executionLink(execution), detail.payload.size > 0 && " was submitted with:"),
          detail.payload.size > 0 && preview(detail.payload),
        ),
        field(
          "Signal",
          h("input", { name: "name", value: suggested, list: "signal-names", required: true, autofocus: true }),
        ),
        h(
          "datalist",
          { id: "signal-names" },
          names.map((value) => h("option", { value })),
        ),
        field("Payload", h("textarea", { name: "payload", rows: 2, spellcheck: "false" }, payload), hint),
        field("From", h("input", { name: "source", placeholder: "Optional" })),
      ],
      verb: label,
      run: async (fields) => {
        const body = withPayload({ name: fields.name, source: fields.source || null, idempotency_key }, fields.payload);
        const { effect } = await send(path`v1/executions/${execution.id}/signals`, body);
        return effect === "satisfied" ? "Signal sent. The wait is over." : "Signal sent. It does not end a wait yet.";
      },
    });
  };
  return button(label, "submit", open, look);
}

/**
 * Adds the payload as it was typed: parsing it would round its numbers.
 *
 * @param {object} fields
 * @param {string} payload
 */
function withPayload(fields, payload) {
  if (!payload.trim()) return fields;
  try {
    JSON.parse(payload);
  } catch {
    throw new Error("The payload is not JSON. Put text in double quotes.");
  }
  return `${JSON.stringify(fields).slice(0, -1)},"payload":${payload}}`;
}

/**
 * @param {"Cancel" | "Replay"} verb
 * @param {{ state?: string, created_before?: string }} filter
 * @param {Child} description Of the filter.
 * @param {number | null} count How many it would change, if that is known.
 */
export function changeMatching(verb, filter, description, count) {
  const cancels = verb === "Cancel";
  const open = async () => {
    // What is submitted while the question is open was not seen by whoever answers it.
    const seen = Date.parse((await get("v1/time")).now) + 1;
    const before = new Date(
      Math.min(seen, filter.created_before ? Date.parse(filter.created_before) : seen),
    ).toISOString();
    const which = cancels ? "unfinished execution" : "finished execution";
    ask({
      title: `${verb} all that match?`,
      body: [
        p(`This ${verb.toLowerCase()}s every ${which} `, description, ", not only those on this page."),
        count !== null && p("That is ", h("strong", {}, plural(count, "execution")), " now."),
        cancels
          ? reasonField()
          : !filter.state && h("p", { class: "notice expired" }, "Completed executions run again too."),
      ],
      verb: `${verb} all`,
      danger: true,
      run: async ({ reason }) => {
        const body = { filter: { ...filter, created_before: before }, reason: reason || undefined };
        const { changed, passed_over } = await send(cancels ? "v1/cancellations" : "v1/replays", body);
        const others = passed_over ? `, and passed over ${number(passed_over)}` : "";
        return `${cancels ? "Cancelled" : "Replayed"} ${plural(changed, "execution")}${others}`;
      },
    });
  };
  return button(`${verb} all matching`, "admin", open);
}

/** @param {Flow} flow */
export function cancelFlow({ id }) {
  const policies = [
    ["all_members", "All that are unfinished"],
    ["not_running", "Those that are not running"],
    ["flow_only", "None"],
  ];
  return button("Cancel the flow", "admin", () =>
    ask({
      title: "Cancel this flow?",
      body: field("Members to cancel with it", choice("policy", policies)),
      verb: "Cancel the flow",
      danger: true,
      run: ({ policy }) => post(path`v1/flows/${id}/cancel`, "Flow cancelled", { policy }),
    }),
  );
}

/** @param {string} id */
export const startFlow = (id) =>
  button(
    "Start the flow",
    "submit",
    () =>
      ask({
        title: "Start this flow?",
        body: p("Its members may run at once, even if its producer has not added them all."),
        verb: "Start",
        run: () => post(path`v1/flows/${id}/start`, "Flow started"),
      }),
    { class: "primary" },
  );

/** @param {string} name */
export const resetBudget = (name) =>
  button("Reset the budget", "admin", () =>
    ask({
      title: "Reset this budget?",
      body: p("The usage of ", named(name), " returns to zero, and the work that it holds back may spend again."),
      verb: "Reset",
      danger: true,
      run: () => post(path`v1/budgets/${name}/reset`, "Budget reset"),
    }),
  );

/** @param {string} name */
export const changeQuota = (name) =>
  button("Change the quota", "admin", async () => {
    /** @type {QuotaStatus} */
    const { max_concurrent, rate, per_key } = await get(path`v1/quotas/${name}`);
    const amount = (/** @type {string} */ name, /** @type {number | null} */ value, required = false) =>
      h("input", { name, value, required, type: "number", min: 0, placeholder: "No limit" });
    ask({
      title: "Change the quota",
      body: [
        p("The limits of ", named(name), per_key ? ", for each key." : "."),
        field("Running at once", amount("concurrent", max_concurrent)),
        rate && field(`Started in any ${number(rate.window_ms)} ms`, amount("limit", rate.limit, true)),
      ],
      verb: "Change",
      run: async ({ concurrent, limit }) => {
        const limits = {
          max_concurrent: concurrent ? Number(concurrent) : null,
          rate: rate && { ...rate, limit: Number(limit) },
        };
        await send(path`v1/quotas/${name}`, { ...limits, per_key }, "PUT");
        return "Quota changed";
      },
    });
  });

// How every lane is doing, and what needs somebody.

import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { compact, countOf, duration, number, plural, sum } from "../lib/format.js";
import { to } from "../lib/links.js";
import { live } from "../lib/live.js";
import { pauseSwitch } from "../ui/actions.js";
import { chart, sparkline } from "../ui/chart.js";
import { icon } from "../ui/icons.js";
import { card, empty, executionLink, heading, laneLink, link, pager, quiet, table, time } from "../ui/parts.js";
import { briefly, callout, heldBack } from "../ui/why.js";

/** @import { Visit } from "../lib/live.js" */
/** @import { Chart, Execution, Lane, Listing, State } from "../lib/types.js" */
/** @import { Column } from "../ui/parts.js" */

const WINDOWS = [5, 15, 60];
const LANES = 200;
/** How many of the lanes that have waited longest are asked why. */
const DIAGNOSED = 4;
const FAILURES = 5;
/** @type {State[]} */
const HEADLINE = ["waiting", "active", "suspended", "delayed", "failed", "completed"];

/** @param {Visit} visit */
export function overview(visit) {
  const minutes = WINDOWS.find((window) => String(window) === visit.query.minutes) ?? WINDOWS[0];
  const window = (/** @type {number} */ each) =>
    h(
      "a",
      { href: to("", { minutes: each }), id: `last-${each}`, "aria-current": each === minutes && "true" },
      duration(each * 60_000),
    );
  return [
    heading("Overview", null, h("nav", { class: "segments", "aria-label": "Time shown" }, WINDOWS.map(window))),
    live(
      visit,
      () => load(visit, minutes),
      (data) => view(visit, data),
    ),
  ];
}

/**
 * @param {Visit} visit
 * @param {number} minutes
 */
async function load({ query }, minutes) {
  /** @type {[Listing<Lane>, Chart, Listing<Execution>]} */
  const [lanes, activity, failures] = await Promise.all([
    get("v1/lanes", { limit: LANES, cursor: query.cursor }),
    get("dashboard/activity", { minutes }),
    get("v1/executions", { state: "failed", limit: FAILURES }),
  ]);
  const age = (/** @type {Lane} */ lane) => lane.oldest_waiting_ms ?? -1;
  const slowest = lanes.items
    .filter((lane) => age(lane) >= 0)
    .sort((a, b) => age(b) - age(a))
    .slice(0, DIAGNOSED);
  /** @type {Listing<Execution>[]} */
  const heads = await Promise.all(
    slowest.map(({ name }) => get("v1/executions", { lane: name, state: "waiting", order: "oldest", limit: 1 })),
  );
  return { lanes, activity, failures: failures.items, oldest: heads.flatMap(({ items }) => items) };
}

/**
 * @param {Visit} visit
 * @param {Awaited<ReturnType<typeof load>>} data
 */
function view(visit, { lanes, activity, failures, oldest }) {
  if (!lanes.items.length) {
    const text = "Submit some work, then start a worker for it. This page follows along.";
    return h(
      "div",
      { class: "card" },
      empty(
        "Nothing has been submitted yet",
        text,
        `ff submit greet '{"name":"Ada"}'`,
        "ff work --lane default -- cat",
      ),
    );
  }
  const tile = (/** @type {State} */ state) =>
    h(
      "a",
      { class: `tile ${state}`, href: to("executions", { state }) },
      h("span", {}, icon(state), state),
      h("strong", {}, number(countOf(lanes.items, [state]))),
    );
  const stuck = oldest.flatMap((execution) => diagnosis(execution, lanes.items));
  return [
    h("div", { class: "tiles", "data-key": "tiles" }, HEADLINE.map(tile)),
    (lanes.next_cursor || visit.query.cursor) &&
      h("p", { class: "quiet" }, "These totals cover the lanes on this page."),
    h("div", { class: "pair", "data-key": "charts" }, charts(activity)),
    stuck.length > 0 && card("Held back", null, stuck),
    card("Lanes", null, laneTable(lanes.items, activity), pager("", visit, lanes)),
    failures.length > 0 &&
      card(
        "Newest failures",
        link(to("executions", { state: "failed" }), "All failures"),
        table(failures, ({ id }) => id, [
          ["Execution", executionLink, "lead"],
          ["Error", briefly, "fill"],
          ["Lane", ({ lane }) => laneLink(lane)],
          ["Failed", ({ ended_at }) => ended_at && time(ended_at), "end"],
        ]),
      ),
  ];
}

/**
 * @param {Execution} oldest
 * @param {Lane[]} lanes
 */
function diagnosis(oldest, lanes) {
  const explanation = heldBack(oldest);
  if (!explanation) return [];
  const waiting = countOf(
    lanes.filter(({ name }) => name === oldest.lane),
    ["waiting"],
  );
  const scope = quiet(
    " ",
    number(waiting),
    " waiting in ",
    laneLink(oldest.lane),
    "; the oldest is ",
    executionLink(oldest),
    ".",
  );
  const sentence = h("span", {}, explanation.sentence, scope);
  return [h("div", { "data-key": oldest.lane }, callout("expired", { sentence, actions: explanation.actions }))];
}

/** @param {Chart} activity */
function charts(activity) {
  const [completed, failed, seconds] = [
    sum(activity.completed),
    sum(activity.failed),
    sum(activity.counted_ms) / 1_000,
  ];
  const figure = (/** @type {string} */ value, /** @type {string} */ unit) =>
    h("span", {}, h("strong", {}, value), quiet(" ", unit));
  const perBar = quiet(`Each bar is ${duration(activity.bar_ms)}`);
  return [
    card(
      "Throughput",
      perBar,
      h(
        "p",
        { class: "figures" },
        figure(compact(completed / Math.max(1, seconds)), "a second"),
        figure(number(completed), "completed"),
      ),
      chart(activity, "completed"),
    ),
    card(
      "Failures",
      quiet("Failed or expired"),
      h(
        "p",
        { class: "figures" },
        figure(`${compact((100 * failed) / Math.max(1, failed + completed))}%`, "of endings"),
        figure(number(failed), "failed"),
      ),
      chart(activity, "failed"),
    ),
  ];
}

/**
 * @param {Lane[]} lanes
 * @param {Chart} activity
 */
function laneTable(lanes, activity) {
  const completions = new Map(Object.entries(activity.lanes));
  /** @type {(state: State) => Column<Lane>} */
  const count = (state) => [
    state,
    ({ name, counts: { [state]: count } }) =>
      count
        ? h(
            "a",
            {
              class: state === "failed" && "error",
              href: to("executions", { lane: name, state }),
              title: plural(count, `${state} execution`),
            },
            number(count),
          )
        : quiet("–"),
    "number",
  ];
  /** @type {State[]} */
  const always = ["waiting", "active", "completed", "failed"];
  /** @type {State[]} */
  const order = [
    "waiting",
    "active",
    "suspended",
    "delayed",
    "blocked",
    "completed",
    "failed",
    "expired",
    "cancelled",
    "skipped",
  ];
  return table(lanes, ({ name }) => name, [
    ["Lane", ({ name }) => laneLink(name), "lead"],
    ["Throughput", ({ name }) => sparkline(completions.get(name) ?? activity.completed.map(() => 0)), "wide-only"],
    ...order.filter((state) => always.includes(state) || countOf(lanes, [state])).map(count),
    ["Oldest wait", ({ oldest_waiting_ms: ms }) => (ms === null ? quiet("–") : duration(ms)), "number"],
    ["Claims", (lane) => pauseSwitch("lanes", lane), "end"],
  ]);
}

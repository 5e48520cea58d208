// Executions that wait for a signal or an operator, longest first.

import { h } from "../lib/dom.js";
import { live } from "../lib/live.js";
import { searcher } from "../lib/search.js";
import {
  empty,
  executionLink,
  heading,
  laneLink,
  pager,
  quiet,
  table,
  tags,
  time,
  unfinishedSearch,
} from "../ui/parts.js";
import { answers, awaited, timeout } from "../ui/why.js";

/** @import { Visit } from "../lib/live.js" */
/** @import { Found } from "../lib/search.js" */
/** @import { Execution, Wait } from "../lib/types.js" */

/** @typedef {Execution & { wait: Wait }} Waiting */

/** @param {Visit} visit */
export function approvals(visit) {
  const load = searcher(
    visit,
    100,
    ({ reason, wait }) => reason === "signal" && wait,
    () => [{ state: "suspended", order: "oldest" }],
  );
  const view = (/** @type {Found<Waiting>} */ found) =>
    h(
      "div",
      { class: "card moving" },
      found.items.length ? waitingTable(found.items) : nothing(found),
      pager("approvals", visit, found),
    );
  return [
    heading("Approvals", "Executions that wait for a signal or an operator, oldest first."),
    live(visit, load, view),
  ];
}

/** @param {Found<Waiting>} found */
const nothing = (found) =>
  found.next_cursor
    ? unfinishedSearch(found)
    : empty(
        "Nothing waits for an answer",
        "A handler that waits for a signal appears here. You can also answer from a terminal.",
        "ff signal ID NAME true",
      );

/** @param {Waiting[]} items */
const waitingTable = (items) =>
  table(items, ({ id }) => id, [
    ["Execution", (execution) => [executionLink(execution), h("div", {}, tags(execution.tags, 2))], "lead"],
    ["Waits for", ({ wait }) => awaited(wait), "prose"],
    ["Lane", ({ lane }) => laneLink(lane)],
    ["Since", ({ wait }) => time(wait.since)],
    ["Unanswered, it", ({ wait }) => timeout(wait) || quiet("keeps waiting")],
    ["", (execution) => h("div", { class: "actions" }, answers(execution)), "end"],
  ]);

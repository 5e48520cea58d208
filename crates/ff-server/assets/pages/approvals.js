// Executions that wait for a signal or an operator, longest first.

import { search } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { live } from "../lib/live.js";
import { empty, executionLink, heading, laneLink, pager, quiet, table, tags, time } from "../ui/parts.js";
import { answers, awaited, timeout } from "../ui/why.js";

/** @import { Visit } from "../lib/live.js" */
/** @import { Execution, Listing, Wait } from "../lib/types.js" */

/** @typedef {Execution & { wait: Wait }} Waiting */

/** @param {Visit} visit */
export function approvals(visit) {
  const query = { state: "suspended", order: "oldest", cursor: visit.query.cursor };
  const load = () => search("v1/executions", query, 100, ({ reason, wait }) => reason === "signal" && wait);
  const view = (/** @type {Listing<Waiting>} */ listing) =>
    h("div", { class: "card moving" }, listing.items.length ? waitingTable(listing.items) : nothing(listing), pager("approvals", visit, listing));
  return [heading("Approvals", "Executions that wait for a signal or an operator, oldest first."), live(visit, load, view)];
}

/** @param {Listing<Waiting>} listing */
const nothing = ({ next_cursor }) =>
  next_cursor
    ? empty("None so far", "The suspended executions searched so far are asleep or wait for children. The next page searches further.")
    : empty("Nothing waits for an answer", "A handler that waits for a signal appears here. You can also answer from a terminal.", "ff signal ID NAME true");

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

// Flows, newest first.

import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { number, shortId } from "../lib/format.js";
import { toFlow } from "../lib/links.js";
import { live } from "../lib/live.js";
import { badge, chips, empty, heading, named, pager, quiet, stateBar, table, time } from "../ui/parts.js";

/** @import { Visit } from "../lib/live.js" */
/** @import { Flow, Listing } from "../lib/types.js" */

/** @param {Visit} visit */
export function flows(visit) {
  const view = (/** @type {Listing<Flow>} */ listing) =>
    h(
      "div",
      { class: "card moving" },
      listing.items.length
        ? flowTable(listing.items)
        : empty(
            "No flows yet",
            "A flow is a graph of executions that wait for one another.",
            "ff flow submit flow.json",
          ),
      pager("flows", visit, listing),
    );
  return [heading("Flows"), live(visit, () => get("v1/flows", { limit: 50, cursor: visit.query.cursor }), view)];
}

/** @param {Flow[]} items */
const flowTable = (items) =>
  table(items, ({ id }) => id, [
    [
      "Flow",
      ({ id, name }) =>
        h("a", { class: "subject", href: toFlow(id) }, named(name ?? "flow"), " ", h("code", {}, shortId(id))),
      "lead",
    ],
    ["State", ({ state }) => badge(state)],
    ["Progress", ({ counts }) => stateBar(counts), "fill"],
    [
      "Ended",
      ({ members, counts }) => [number(members - counts.unfinished), quiet(` of ${number(members)}`)],
      "number",
    ],
    ["Lanes", ({ lanes }) => chips(lanes.length > 3 ? [...lanes.slice(0, 2), "…"] : lanes)],
    ["Created", ({ created_at }) => time(created_at), "end"],
  ]);

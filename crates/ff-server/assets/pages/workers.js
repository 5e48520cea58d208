// Live workers, and what each is running.

import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { live } from "../lib/live.js";
import { chips, empty, gauge, heading, joined, laneLink, named, pager, quiet, table, time } from "../ui/parts.js";

/** @import { Visit } from "../lib/live.js" */
/** @import { Execution, Listing, LiveWorker } from "../lib/types.js" */

/** @param {Visit} visit */
export function workers(visit) {
  /** @type {() => Promise<[Listing<LiveWorker>, Listing<Execution>]>} */
  const load = () =>
    Promise.all([
      get("v1/workers", { cursor: visit.query.cursor }),
      get("v1/executions", { state: "active", limit: 1000 }),
    ]);
  const part = live(visit, load, ([listing, active]) =>
    h(
      "div",
      { class: "card" },
      listing.items.length
        ? workerTable(listing.items, active)
        : empty(
            "No worker is alive",
            "Nothing runs until one is. Any program can be a worker.",
            "ff work --lane default -- cat",
          ),
      pager("workers", visit, listing),
    ),
  );
  return [heading("Workers", "Those that have announced themselves lately."), part];
}

/**
 * @param {LiveWorker[]} items
 * @param {Listing<Execution>} active
 */
function workerTable(items, active) {
  const load = (/** @type {LiveWorker} */ { profile: { id, concurrency } }) => {
    const running = active.items.filter(({ lease }) => lease?.worker === id).length;
    return h(
      "div",
      { class: "progress" },
      concurrency !== null && gauge("Slots in use", running, concurrency),
      h(
        "span",
        {},
        active.next_cursor && "at least ",
        number(running),
        concurrency !== null && quiet(` of ${number(concurrency)}`),
      ),
    );
  };
  return table(items, ({ profile }) => profile.id, [
    ["Worker", ({ profile }) => named(profile.id), "lead"],
    ["Running", load],
    ["Lanes", ({ profile }) => joined(profile.lanes.map(laneLink)), "prose"],
    ["Kinds", ({ profile }) => (profile.kinds.length ? chips(profile.kinds) : quiet("any")), "prose"],
    ["Capabilities", ({ profile }) => profile.capabilities.length > 0 && chips(profile.capabilities), "prose"],
    ["Seen", ({ seen_at }) => time(seen_at), "end"],
  ]);
}

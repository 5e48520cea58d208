// Schedules and their next runs.

import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { duration, localTime } from "../lib/format.js";
import { toExecution, toTagged } from "../lib/links.js";
import { live } from "../lib/live.js";
import { pauseSwitch } from "../ui/actions.js";
import { empty, heading, laneLink, link, named, pager, quiet, table, time } from "../ui/parts.js";

/** @import { Visit } from "../lib/live.js" */
/** @import { Listing, ScheduleStatus } from "../lib/types.js" */

/** @param {Visit} visit */
export function schedules(visit) {
  const view = (/** @type {Listing<ScheduleStatus>} */ listing) =>
    h(
      "div",
      { class: "card" },
      listing.items.length
        ? scheduleTable(listing.items)
        : empty(
            "No schedules",
            "A schedule submits work again and again.",
            "ff schedule set daily report --cron '0 9 * * *'",
          ),
      pager("schedules", visit, listing),
    );
  const load = () => get("v1/schedules", { cursor: visit.query.cursor });
  return [heading("Schedules", "Times are in your time zone."), live(visit, load, view)];
}

/** @param {ScheduleStatus} schedule */
function nextRuns({ next_runs }) {
  if (!next_runs.length) return quiet("none");
  const run = (/** @type {string} */ at) => h("li", {}, localTime(at, { dateStyle: "medium", timeStyle: "medium" }));
  return h("details", {}, h("summary", {}, time(next_runs[0])), h("ol", { class: "runs" }, next_runs.map(run)));
}

/** @param {ScheduleStatus} schedule */
const timing = ({ cron, time_zone, every_ms, overlap }) => [
  cron ? [h("code", { class: "value" }, cron), quiet(" ", time_zone ?? "UTC")] : `every ${duration(every_ms ?? 0)}`,
  overlap === "skip" && h("small", {}, "skipped while the last one runs"),
];

/** @param {ScheduleStatus[]} items */
const scheduleTable = (items) =>
  table(items, ({ name }) => name, [
    ["Schedule", ({ name }) => link(toTagged("schedule", name), named(name)), "lead"],
    ["When", timing],
    ["Submits", ({ execution: { kind, lane } }) => [named(kind), quiet(" to "), laneLink(lane ?? "default")], "prose"],
    ["Next runs", nextRuns],
    [
      "Last run",
      ({ last_tick: at, last_execution: id }) => (at && id ? link(toExecution(id), time(at)) : quiet("never")),
    ],
    ["Ticks", (schedule) => pauseSwitch("schedules", schedule), "end"],
  ]);

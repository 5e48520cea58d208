// One flow: its graph, and the members that explain where it stands.

import { get, now, path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { STATES, countOf, duration, number, plural } from "../lib/format.js";
import { to, toExecution } from "../lib/links.js";
import { live } from "../lib/live.js";
import { cancelFlow, startFlow } from "../ui/actions.js";
import { toast } from "../ui/dialog.js";
import { URGENCY, drawGraph, keyOf, sizeOf } from "../ui/graph.js";
import {
  badge,
  card,
  copyButton,
  empty,
  executionLink,
  heading,
  link,
  named,
  pager,
  quiet,
  stateBar,
  table,
  tags,
  time,
} from "../ui/parts.js";
import { REASONS } from "../ui/why.js";
import { executionTable } from "./executions.js";

/** @import { Visit } from "../lib/live.js" */
/** @import { Execution, Flow, Graph, GraphNode, Listing } from "../lib/types.js" */

const LISTED = 50;

/** @param {Visit} visit */
export function flow(visit) {
  if (visit.query.members === "all") return allMembers(visit);
  /** @type {Graph | undefined} */
  let last;
  // An ended flow changes only by a replay, which its counts give away.
  const load = async () => {
    const ended = last?.flow.ended_at && JSON.stringify(last.flow);
    if (!last || !ended || ended !== JSON.stringify(await get(path`v1/flows/${visit.id}`))) {
      last = await get(path`dashboard/flows/${visit.id}`);
    }
    return /** @type {Graph} */ (last);
  };
  const choices = { group: "", fit: false };
  return live(visit, load, (graph, redraw) => {
    const chosen = graph.nodes.find((node) => keyOf(node) === choices.group);
    const change = (/** @type {Partial<typeof choices>} */ changed) => {
      Object.assign(choices, changed);
      redraw();
    };
    const choose = (/** @type {GraphNode} */ node) => change({ group: node === chosen ? "" : keyOf(node) });
    const fit = h(
      "button",
      { class: "small", "aria-pressed": String(choices.fit), onclick: () => change({ fit: !choices.fit }) },
      "Fit",
    );
    if (!graph.nodes.length)
      return [title(graph.flow), card("Graph", null, empty("No members yet", "They appear as they are added."))];
    return [
      title(graph.flow),
      card(
        "Graph",
        [graph.sampled && quiet("Arrows come from a sample of each group"), graph.nodes.length > 2 && fit],
        legend(graph),
        drawGraph(graph, { chosen, choose, fit: choices.fit }),
      ),
      members(graph, chosen),
    ];
  });
}

/** @param {Flow} flow */
function title(flow) {
  const { id, name, state, created_at, ended_at } = flow;
  const age = duration((ended_at ? Date.parse(ended_at) : now()) - Date.parse(created_at));
  const size = `${plural(flow.members, "member")}, ${plural(flow.edges, "edge")}`;
  return heading(
    [named(name ?? "Flow"), badge(state)],
    [
      link(to("flows"), "Flows"),
      " / ",
      h("code", {}, id),
      copyButton(id, "the id"),
      h("span", {}, `${size}. Created `, time(created_at), ended_at ? `; took ${age}.` : "."),
      tags(flow.tags),
    ],
    state === "draft" && startFlow(id),
    (state === "draft" || state === "running") && cancelFlow(flow),
  );
}

/** @param {Graph} graph */
function legend({ nodes }) {
  const counts = STATES.map((state) => /** @type {const} */ ([state, countOf(nodes, [state])])).filter(
    ([, count]) => count,
  );
  return h(
    "div",
    { class: "legend" },
    stateBar(Object.fromEntries(counts)),
    counts.map(([state, count]) => h("span", { class: state }, h("strong", {}, number(count)), ` ${state}`)),
  );
}

/**
 * @param {Graph} graph
 * @param {GraphNode | undefined} chosen
 */
function members({ flow, nodes }, chosen) {
  const byUrgency = (chosen ? [chosen] : nodes).flatMap(({ examples }) => examples);
  byUrgency.sort((a, b) => URGENCY.indexOf(a.state) - URGENCY.indexOf(b.state));
  const [shown, total] = [chosen ? byUrgency : byUrgency.slice(0, LISTED), chosen ? sizeOf(chosen) : flow.members];
  const find = async (/** @type {SubmitEvent} */ event) => {
    event.preventDefault();
    const name = String(new FormData(/** @type {HTMLFormElement} */ (event.target)).get("name"));
    await get(path`v1/flows/${flow.id}/member`, { name }).then(({ id }) => (location.hash = toExecution(id)), toast);
  };
  const finder = h(
    "form",
    { onsubmit: find },
    h("input", {
      name: "name",
      type: "search",
      required: true,
      placeholder: "Go to a member by name",
      "aria-label": "Member name",
    }),
  );
  return card(
    "Members",
    finder,
    (chosen || shown.length < total) &&
      h(
        "div",
        { class: "toolbar" },
        quiet(
          `${number(shown.length)} of ${number(total)}`,
          chosen && [" in ", named(chosen.label)],
          ", those that need attention first",
        ),
        link(to(`flows/${flow.id}`, { members: "all" }), "List every member"),
      ),
    table(shown, ({ id }) => id, [
      ["Member", executionLink, "lead"],
      ["State", ({ state }) => badge(state)],
      [
        "Status",
        ({ state, reason, error }) =>
          reason ? REASONS[reason] : error && h("bdi", { class: state === "failed" && "error" }, error),
        "fill",
      ],
      ["Kind", ({ kind }) => named(kind), "end wide-only"],
    ]),
  );
}

/** @param {Visit} visit */
function allMembers(visit) {
  /** @type {() => Promise<[Flow, Listing<Execution>]>} */
  const load = () =>
    Promise.all([
      get(path`v1/flows/${visit.id}`),
      get(path`v1/flows/${visit.id}/members`, { cursor: visit.query.cursor }),
    ]);
  return live(visit, load, ([flow, listing]) => [
    title(flow),
    card(
      "Members",
      link(to(`flows/${flow.id}`), "Back to the graph"),
      executionTable(listing.items),
      pager(`flows/${flow.id}`, visit, listing),
    ),
  ]);
}

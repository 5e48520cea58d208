// A flow's graph, coloured by state.

import { h, svg } from "../lib/dom.js";
import { STATES, countOf, number } from "../lib/format.js";
import { toExecution } from "../lib/links.js";
import { icon } from "./icons.js";
import { NODE, layOut } from "./layout.js";
import { stateBar } from "./parts.js";
import { REASONS } from "./why.js";

/** @import { Graph, GraphNode, State } from "../lib/types.js" */

/**
 * States by how much they matter to whoever wonders about a flow. A group takes the colour of its first.
 *
 * @type {State[]}
 */
export const URGENCY = [
  "failed",
  "expired",
  "active",
  "suspended",
  "waiting",
  "delayed",
  "blocked",
  "cancelled",
  "skipped",
  "completed",
];

/** @param {GraphNode} node */
export const sizeOf = (node) => countOf([node], STATES);

/** @param {GraphNode} node */
export const keyOf = (node) => `${node.label} ${node.examples[0].id}`;

/** @param {GraphNode} node */
const stateOf = ({ counts }) => URGENCY.find((state) => counts[state]) ?? "waiting";

/**
 * @param {Graph} graph
 * @param {{ chosen: GraphNode | undefined, choose: (node: GraphNode) => void, fit: boolean }} view
 */
export function drawGraph({ nodes, edges }, { chosen, choose, fit }) {
  const { width, height, nodes: corners, paths } = layOut(nodes.length, edges);
  const box = (/** @type {GraphNode} */ node, /** @type {number} */ index) => {
    const [state, size, [{ id, kind, reason }]] = [stateOf(node), sizeOf(node), node.examples];
    const ambiguous = size > 1 && nodes.some((other) => other !== node && other.label === node.label);
    const title = h("span", { class: "label" }, icon(state), h("bdi", {}, node.label, ambiguous && ` (${kind})`));
    const shared = { title: node.label, "data-key": keyOf(node) };
    const note =
      size > 1
        ? `${number(node.counts[state] ?? 0)} of ${number(size)} ${state}`
        : reason && state === "waiting"
          ? REASONS[reason]
          : state;
    const content = [title, h("small", {}, note), size > 1 && stateBar(node.counts)];
    return svg(
      "foreignObject",
      { ...corners[index], ...NODE },
      size > 1
        ? h(
            "button",
            {
              class: `node group ${state}`,
              "aria-pressed": String(node === chosen),
              onclick: () => choose(node),
              ...shared,
            },
            content,
          )
        : h("a", { class: `node ${state}`, href: toExecution(id), ...shared }, content),
    );
  };
  const arrows = edges.map(({ from, spawned }, index) =>
    svg("path", { d: paths[index], class: `edge ${stateOf(nodes[from])}${spawned ? " spawned" : ""}` }),
  );
  // Unless it must fit, a wide graph shrinks only as far as it stays readable, and then scrolls.
  const style = `max-width: ${width}px; ${fit ? "max-height: 70vh" : `min-width: ${Math.round(width * 0.75)}px`}`;
  return h("div", { class: "graph" }, svg("svg", { viewBox: `0 0 ${width} ${height}`, style }, arrows, nodes.map(box)));
}

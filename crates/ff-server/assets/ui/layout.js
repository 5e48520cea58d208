// Places a graph in columns from left to right. Edges that skip columns get a gap of their own in each.

/** @import { GraphEdge } from "../lib/types.js" */

/** @typedef {{ column: number, height: number, y: number, before: Place[], after: Place[] }} Place */

export const NODE = { width: 184, height: 62 };
const GAP = { x: 52, y: 14 };
const MARGIN = 24;
const SWEEPS = 4;

/**
 * Each node's column: the length of the longest path to it. Grouping can make cycles, whose closing edges are ignored.
 *
 * @param {number} count
 * @param {GraphEdge[]} edges
 */
function columnsOf(count, edges) {
  /** @type {number[]} */
  const order = [];
  const seen = new Set();
  const visit = (/** @type {number} */ node) => {
    if (seen.has(node)) return;
    seen.add(node);
    for (const { from, to } of edges) if (from === node) visit(to);
    order.unshift(node);
  };
  for (let node = 0; node < count; node++) visit(node);
  const columns = order.map(() => 0);
  for (const [rank, node] of order.entries()) {
    for (const { from, to } of edges) {
      if (from === node && order.indexOf(to) > rank) columns[to] = Math.max(columns[to], columns[node] + 1);
    }
  }
  return columns;
}

/**
 * Orders a column by its neighbours' mean height, which undoes most crossings, and centres it on zero.
 *
 * @param {Place[]} column
 * @param {"before" | "after"} side
 */
function arrange(column, side) {
  const pull = (/** @type {Place} */ { [side]: near, y }) =>
    near.length ? near.reduce((sum, p) => sum + p.y, 0) / near.length : y;
  column.sort((a, b) => pull(a) - pull(b));
  let y = -column.reduce((sum, { height }) => sum + height + GAP.y, -GAP.y) / 2;
  for (const place of column) {
    place.y = y + place.height / 2;
    y += place.height + GAP.y;
  }
}

/**
 * @param {number} count
 * @param {GraphEdge[]} edges
 */
export function layOut(count, edges) {
  /** @type {Place[][]} */
  const columns = [];
  const add = (/** @type {number} */ column, /** @type {number} */ height) => {
    /** @type {Place} */
    const place = { column, height, y: 0, before: [], after: [] };
    (columns[column] ??= []).push(place);
    return place;
  };
  // With no edges, one column would be needlessly tall.
  const unlinked = Array.from({ length: count }, (_, node) => node % Math.min(4, Math.ceil(count / 3)));
  const nodes = (edges.length ? columnsOf(count, edges) : unlinked).map((column) => add(column, NODE.height));
  const routes = edges.map(({ from, to }) => {
    const route = [nodes[from]];
    for (let column = nodes[from].column + 1; column < nodes[to].column; column++) route.push(add(column, 0));
    route.push(nodes[to]);
    for (let hop = 1; hop < route.length; hop++) {
      route[hop].before.push(route[hop - 1]);
      route[hop - 1].after.push(route[hop]);
    }
    return route;
  });
  for (let sweep = 0; sweep <= SWEEPS; sweep++) {
    for (const column of sweep % 2 ? [...columns].reverse() : columns) arrange(column, sweep % 2 ? "after" : "before");
  }

  const half = Math.max(0, ...columns.map(([top]) => top.height / 2 - top.y)) + MARGIN;
  const left = (/** @type {Place} */ place) => MARGIN + place.column * (NODE.width + GAP.x);
  // An edge that closes a cycle goes back underneath.
  const loop = (/** @type {Place} */ from, /** @type {Place} */ to) => {
    const [[x, y], [toX, toY]] = [from, to].map((end) => [
      left(end) + NODE.width / 2,
      half + end.y + NODE.height / 2 + 4,
    ]);
    return `M${x} ${y}C${x} ${y + MARGIN} ${toX} ${toY + MARGIN} ${toX} ${toY}m-4 6l4 -6l4 6`;
  };
  const curve = (/** @type {Place[]} */ [first, ...rest]) => {
    if (rest[0].column < first.column) return loop(first, rest[0]);
    let [x, y] = [left(first) + NODE.width, half + first.y];
    let d = `M${x} ${y}`;
    for (const place of rest) {
      const [toX, toY] = [left(place), half + place.y];
      d += `C${x + GAP.x / 2} ${y} ${toX - GAP.x / 2} ${toY} ${toX} ${toY}`;
      [x, y] = [toX + NODE.width, toY];
      d += place.height ? "m-6 -4l6 4l-6 4" : `H${x}`;
    }
    return d;
  };
  return {
    width: columns.length * (NODE.width + GAP.x) - GAP.x + 2 * MARGIN,
    height: 2 * half,
    nodes: nodes.map((place) => ({ x: left(place), y: half + place.y - NODE.height / 2 })),
    paths: routes.map(curve),
  };
}

// Endings over time.

import { h, svg } from "../lib/dom.js";
import { compact, localTime, number, sum } from "../lib/format.js";

/** @import { Chart } from "../lib/types.js" */

/** A round number at or above `value`, whose half is whole. */
function roundUp(/** @type {number} */ value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 1.2, 1.6, 2, 3, 4, 6, 8].find((step) => step * power >= value && (step * power) % 2 === 0) ?? 10);
}

/**
 * @param {Chart} activity
 * @param {"completed" | "failed"} series
 */
export function chart(activity, series) {
  const { bar_ms, counted_ms, [series]: counts } = activity;
  const top = roundUp(Math.max(2, ...counts));
  const clock = (/** @type {number} */ bar, /** @type {"short" | "medium"} */ timeStyle) =>
    localTime(Date.parse(activity.start) + bar * bar_ms, { timeStyle });
  const bar = (/** @type {number} */ count, /** @type {number} */ index) => {
    const uncounted = !counted_ms[index] && !count && index < counts.length - 2;
    const tip = `${clock(index, "medium")} · ${uncounted ? "not counted" : `${number(count)} ${series}`}`;
    return h(
      "span",
      { class: uncounted && "uncounted", "data-tip": tip },
      count > 0 && h("span", { style: `height: ${((100 * count) / top).toFixed(1)}%` }),
    );
  };
  const label = `${number(sum(counts))} ${series}, at most ${number(Math.max(...counts))} in one bar`;
  return h(
    "div",
    { class: `chart ${series}`, role: "img", "aria-label": label },
    h(
      "div",
      { class: "scale" },
      [top, top / 2, 0].map((value) => h("span", {}, compact(value))),
    ),
    h("div", { class: "bars" }, counts.map(bar)),
    h(
      "div",
      { class: "times" },
      [clock(0, "short"), clock(counts.length / 2, "short"), "now"].map((text) => h("span", {}, text)),
    ),
  );
}

/** @param {number[]} counts */
export function sparkline(counts) {
  // The last two bars may still be filling, and would point down.
  const [whole, top] = [counts.slice(0, -2), Math.max(1, ...counts)];
  const points = whole.map((count, index) => `${index},${(19 - (18 * count) / top).toFixed(1)}`).join(" ");
  const frame = { viewBox: `0 0 ${whole.length - 1} 20`, preserveAspectRatio: "none" };
  return svg(
    "svg",
    {
      class: sum(counts) ? "sparkline" : "sparkline idle",
      role: "img",
      "aria-label": `${number(sum(counts))} completed`,
      ...frame,
    },
    svg("polygon", { points: `0,20 ${points} ${whole.length - 1},20` }),
    svg("polyline", { points }),
  );
}

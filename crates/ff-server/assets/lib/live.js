// Keeping parts of a page up to date, and knowing when that fails.

import { Problem } from "./api.js";
import { h, patch } from "./dom.js";

/** @import { Child } from "./dom.js" */

/**
 * One stay on one address.
 *
 * @typedef {object} Visit
 * @property {string} id What the address names after its section.
 * @property {Record<string, string | undefined>} query
 * @property {AbortSignal} left
 * @property {Promise<unknown>[]} loading The first load of each live part.
 */

const EVERY_MS = 2_000;
/** A slow part rests this many times as long as it took, so that an open page stays cheap for the store. */
const REST_FACTOR = 5;
const LONGEST_REST_MS = 60_000;
/** Rows hold still this long after the pointer moved over them. */
const STILL_MS = 1_200;

const refreshes = new EventTarget();
/** @type {Map<AbortSignal | Element, Problem>} */
const outages = new Map();

export const connection = {
  /** @type {(outage: Problem | undefined) => void} */
  onChange() {},
};

/** Makes every live part load again now. */
export const refresh = () => refreshes.dispatchEvent(new Event("refresh"));

document.addEventListener("visibilitychange", refresh);
addEventListener("online", refresh);

/**
 * Notes whether one part's latest call found the server away, and says so.
 *
 * @param {AbortSignal | Element} part
 * @param {unknown} [error]
 */
export function noteOutage(part, error) {
  const isOutage = error instanceof Problem && error.isOutage;
  if (isOutage) outages.set(part, error);
  else outages.delete(part);
  connection.onChange(outages.values().next().value);
  return isOutage;
}

/**
 * Resolves after `ms`, on a refresh, or when `left` aborts, and says whether that was early.
 *
 * @param {number} ms
 * @param {AbortSignal} left
 * @returns {Promise<boolean>}
 */
export function rest(ms, left) {
  return new Promise((resolve) => {
    const done = new AbortController();
    const wake = (/** @type {boolean} */ early) => {
      done.abort();
      resolve(early);
    };
    setTimeout(wake, ms, false);
    refreshes.addEventListener("refresh", () => wake(true), { signal: done.signal });
    left.addEventListener("abort", () => wake(true), { signal: done.signal });
  });
}

/** @param {unknown} error */
export function describeError(error) {
  const text = error instanceof Error ? error.message : String(error);
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/**
 * An element that shows `view` of what `load` yields, again and again while the page is visible. Through an outage it
 * keeps what it last showed.
 *
 * @template T
 * @param {Visit} visit
 * @param {() => Promise<T>} load
 * @param {(data: T, redraw: () => void) => Child} view
 */
export function live(visit, load, view) {
  const part = h("div", { class: "stack" }, h("div", { class: "loading", role: "status", "aria-label": "Loading" }));
  let pointedAt = -Infinity;
  part.addEventListener("pointermove", ({ target }) => {
    if (target instanceof Element && target.closest(".moving tbody")) pointedAt = performance.now();
  });
  let refreshed = false;
  refreshes.addEventListener("refresh", () => (refreshed = true), { signal: visit.left });
  visit.left.addEventListener("abort", () => noteOutage(part));

  const show = async () => {
    refreshed = false;
    try {
      const data = await load();
      const redraw = () => patch(part, view(data, redraw));
      if (visit.left.aborted) return;
      noteOutage(part);
      redraw();
    } catch (error) {
      if (visit.left.aborted || noteOutage(part, error)) return;
      patch(part, h("p", { class: "notice failed", role: "alert" }, describeError(error)));
      if (!(error instanceof Problem)) reportError(error);
    }
  };
  const repeat = async (/** @type {Promise<void>} */ showing) => {
    while (!visit.left.aborted) {
      const started = performance.now();
      await showing;
      const took = outages.has(part) ? 0 : performance.now() - started;
      let early =
        refreshed || (await rest(Math.min(Math.max(EVERY_MS, REST_FACTOR * took), LONGEST_REST_MS), visit.left));
      while (!visit.left.aborted && (document.hidden || (!early && performance.now() - pointedAt < STILL_MS))) {
        early = await rest(STILL_MS, visit.left);
      }
      if (!visit.left.aborted) showing = show();
    }
  };
  const first = show();
  visit.loading.push(first);
  repeat(first);
  return part;
}

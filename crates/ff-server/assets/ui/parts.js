// The small pieces that pages are made of.

import { now } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { STATES, localTime, number, relative, shortId } from "../lib/format.js";
import { to, toExecution, toTagged } from "../lib/links.js";
import { toast } from "./dialog.js";
import { icon } from "./icons.js";

/** @import { Child } from "../lib/dom.js" */
/** @import { Visit } from "../lib/live.js" */
/** @import { Counts, Execution, Flow, Listing, State } from "../lib/types.js" */

/** A user's name inside a sentence. */
export const named = (/** @type {string} */ name) => h("bdi", { class: "name" }, name);

/** @param {...Child} children */
export const quiet = (...children) => h("span", { class: "quiet" }, ...children);

/**
 * @param {string} href
 * @param {...Child} children
 */
export const link = (href, ...children) => h("a", { href }, ...children);

/** @param {string} lane */
export const laneLink = (lane) => link(to("executions", { lane }), named(lane));

/** @param {Pick<Execution, "id" | "name" | "kind">} execution */
export const executionLink = ({ id, name, kind }) =>
  h("a", { href: toExecution(id), class: "subject" }, named(name ?? kind), " ", h("code", {}, shortId(id)));

/** @param {Child[]} parts */
export const joined = (parts, separator = ", ") => parts.map((part, index) => [index > 0 && separator, part]);

/** @param {State | Flow["state"]} state */
export function badge(state) {
  const look = state === "running" ? "active" : state === "draft" ? "blocked" : state;
  return h("span", { class: `badge ${look}` }, icon(look), state);
}

/** @param {string} at */
export const time = (at) => h("time", { datetime: at, title: localTime(at) }, relative(Date.parse(at) - now()));

/** @param {string[]} words */
export const chips = (words) =>
  h(
    "span",
    { class: "chips" },
    words.map((word) => h("bdi", { class: "chip" }, word)),
  );

/** @param {Record<string, string>} all */
export function tags(all, most = Infinity) {
  const entries = Object.entries(all);
  const tag = (/** @type {string[]} */ [key, value]) =>
    h(
      "a",
      { class: "chip", href: toTagged(key, value), title: `${key}:${value}` },
      quiet(named(key), ":"),
      named(value),
    );
  const more = entries.length > most && quiet(`+${entries.length - most}`);
  return h("span", { class: "chips" }, entries.slice(0, most).map(tag), more);
}

/**
 * @param {string} text
 * @param {string} what
 */
export function copyButton(text, what) {
  // Browsers have no clipboard on plain HTTP, other than on loopback.
  if (!navigator.clipboard) return null;
  const onclick = () => navigator.clipboard.writeText(text).then(() => toast("Copied"), toast);
  return h("button", { type: "button", class: "bare", "aria-label": `Copy ${what}`, onclick }, icon("copy"));
}

/** @param {string} line */
export const command = (line) => h("div", { class: "command" }, h("code", {}, line), copyButton(line, "the command"));

/**
 * @param {string} title
 * @param {Child} text
 * @param {...string} commands What to run next.
 */
export const empty = (title, text, ...commands) =>
  h("div", { class: "empty" }, h("h3", {}, title), h("p", {}, text), commands.map(command));

/** @param {{ searching?: boolean }} found */
export const unfinishedSearch = ({ searching }) =>
  empty(
    "No match so far",
    searching ? "Still searching…" : "The search took long, and stopped. The next page goes on with it.",
  );

/**
 * @param {Child} title
 * @param {Child} [summary]
 * @param {...Child} actions
 */
export const heading = (title, summary, ...actions) =>
  h(
    "header",
    { class: "heading" },
    h("div", {}, h("h1", {}, title), summary && h("div", { class: "summary" }, summary)),
    h("div", { class: "actions" }, ...actions),
  );

/**
 * @param {string} title
 * @param {Child} aside
 * @param {...Child} content
 */
export const card = (title, aside, ...content) =>
  h(
    "section",
    { class: "card", "aria-label": title, "data-key": title },
    h("header", {}, h("h2", {}, title), h("div", { class: "actions" }, aside)),
    ...content,
  );

/**
 * @template T
 * @typedef {[title: string, cell: (item: T) => Child, classes?: string]} Column
 */

/**
 * On a narrow screen each row becomes a block, and its cells carry their titles.
 *
 * @template T
 * @param {T[]} items
 * @param {(item: T) => string} key
 * @param {Column<T>[]} columns
 */
export function table(items, key, columns) {
  const row = (/** @type {T} */ item) =>
    h(
      "tr",
      { "data-key": key(item) },
      columns.map(([title, cell, classes]) => h("td", { class: classes, "data-title": title }, cell(item))),
    );
  const head = columns.map(([title, , classes]) => h("th", { class: classes, scope: "col" }, title));
  return h(
    "div",
    { class: "table" },
    h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, items.map(row))),
  );
}

/**
 * @param {string} section
 * @param {Visit} visit
 * @param {Listing<unknown>} listing
 */
export function pager(section, { query }, { next_cursor }) {
  const button = (/** @type {string} */ label, /** @type {string | null} */ cursor) =>
    h("a", { class: "button", href: to(section, { ...query, cursor }), "data-key": label }, label);
  if (!query.cursor && !next_cursor) return null;
  return h(
    "nav",
    { class: "pager", "aria-label": "Pages" },
    query.cursor && button("First page", null),
    next_cursor && button("Next page", next_cursor),
  );
}

/**
 * Shares of a whole, coloured by state.
 *
 * @param {Counts & { unfinished?: number }} counts
 */
export function stateBar(counts) {
  const order = /** @type {(keyof typeof counts)[]} */ ([
    ...STATES.slice(5),
    ...STATES.slice(0, 5).reverse(),
    "unfinished",
  ]);
  const present = order.filter((state) => counts[state]);
  const label = present.map((state) => `${number(counts[state] ?? 0)} ${state}`).join(", ");
  return h(
    "span",
    { class: "shares", role: "img", "aria-label": label, title: label },
    present.map((state) => h("span", { class: state, style: `flex-grow: ${counts[state]}` })),
  );
}

/**
 * @param {string} label
 * @param {number} value
 * @param {number} most
 * @param {{ tone?: State, held?: number, mark?: number | null }} [extras] `held` follows the value; `mark` is a line.
 */
export function gauge(label, value, most, { tone = "active", held = 0, mark = null } = {}) {
  const share = (/** @type {number} */ amount) => `${most ? Math.min(100, (100 * amount) / most) : 100}%`;
  const range = { "aria-valuemin": 0, "aria-valuemax": most, "aria-valuenow": Math.min(value, most) };
  return h(
    "span",
    { class: `gauge ${tone}`, role: "meter", "aria-label": label, ...range },
    h("span", { class: "used", style: `width: ${share(value)}` }),
    held > 0 && h("span", { class: "held", style: `width: ${share(held)}` }),
    mark !== null && h("span", { class: "mark", style: `left: ${share(mark)}` }),
  );
}

/** @param {[string, Child][]} rows Those without a value are left out. */
export const facts = (rows) =>
  h(
    "dl",
    { class: "facts" },
    rows
      .filter(([, value]) => value)
      .map(([term, value]) => h("div", { "data-key": term }, h("dt", {}, term), h("dd", {}, value))),
  );

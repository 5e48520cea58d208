// Searching executions. The whole filter is in the address.

import { Problem, get, now, path } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { STATES, UNFINISHED, compact, countOf, isFinal, localTime } from "../lib/format.js";
import { to } from "../lib/links.js";
import { live } from "../lib/live.js";
import { searcher } from "../lib/search.js";
import { cancel, changeMatching, replay } from "../ui/actions.js";
import { choice, field } from "../ui/dialog.js";
import {
  badge,
  empty,
  executionLink,
  heading,
  joined,
  laneLink,
  link,
  named,
  pager,
  table,
  tags,
  time,
  unfinishedSearch,
} from "../ui/parts.js";
import { briefly } from "../ui/why.js";

/** @import { Visit } from "../lib/live.js" */
/** @import { Found } from "../lib/search.js" */
/** @import { Execution, Lane, Listing, State } from "../lib/types.js" */

/** @typedef {Visit["query"]} Query */

const PAGE = 50;
const WITHIN = [
  ["", "Any time"],
  ["5", "Last 5 minutes"],
  ["60", "Last hour"],
  ["1440", "Last 24 hours"],
  ["10080", "Last 7 days"],
  ["range", "Between…"],
];
/** The filters that lanes' counts know nothing of. */
const UNCOUNTED = ["kind", "tag", "minutes", "created_from", "created_before", "id"];

/** @param {Visit} visit */
export function executions(visit) {
  const [lanes, kinds] = [h("datalist", { id: "lanes" }), h("datalist", { id: "kinds" })];
  const suggest = (/** @type {Element} */ list, /** @type {string[]} */ values) =>
    patch(
      list,
      [...new Set(values)].sort().map((value) => h("option", { value })),
    );
  const find = finder(visit);
  const results = live(
    visit,
    () => load(find),
    (data) => {
      suggest(
        lanes,
        data.lanes.items.map(({ name }) => name),
      );
      suggest(
        kinds,
        data.found.items.map(({ kind }) => kind),
      );
      return view(visit, data);
    },
  );
  return [heading("Executions"), filterForm(visit.query), lanes, kinds, results];
}

/** The API's parameters for an address. */
function filterOf(/** @type {Query} */ { lane, state, kind, tag, tag_value, minutes, created_from, created_before }) {
  if (minutes && !/^\d{1,7}$/.test(minutes)) throw new Problem(400, "The address's minutes are not a number.");
  const from = minutes ? new Date(now() - Number(minutes) * 60_000).toISOString() : created_from;
  return { lane, state, kind, tag, tag_value, created_from: from, created_before };
}

/** @param {string} id */
async function findOne(id) {
  const missing = (/** @type {Problem} */ problem) => (problem.status === 404 ? [] : Promise.reject(problem));
  return { items: await get(path`v1/executions/${id}/brief`).then((one) => [one], missing), next_cursor: null };
}

/** @param {Query} query */
function tagOf({ tag, tag_value }) {
  const [key, ...value] = tag_value === undefined ? (tag?.split(":") ?? []) : [tag, tag_value];
  return key ? { key, value: value.join(":") } : null;
}

/** A store reads a tag's executions and tests the other filters. If those are the rarer, the reverse is quicker. */
function finder(/** @type {Visit} */ visit) {
  const [{ id, order }, tag] = [visit.query, tagOf(visit.query)];
  if (id) return () => findOne(id);
  return searcher(
    visit,
    PAGE,
    ({ tags }) => !tag || tags[tag.key] === tag.value,
    () => {
      const filter = { ...filterOf(visit.query), order };
      return tag ? [filter, { ...filter, tag: null, tag_value: null }] : [filter];
    },
  );
}

/** @param {() => Promise<Found>} find */
async function load(find) {
  /** @type {[Found, Listing<Lane>]} */
  const [found, lanes] = await Promise.all([find(), get("v1/lanes", { limit: 1000 })]);
  return { found, lanes };
}

/** @param {Query} query */
function filterForm(query) {
  const shownTag = query.tag_value === undefined ? query.tag : `${query.tag}:${query.tag_value}`;
  const ranged = query.created_from || query.created_before;
  const onsubmit = (/** @type {Event} */ event) => {
    event.preventDefault();
    const given = [...new FormData(form)].filter(([, value]) => value).map(([name, value]) => [name, String(value)]);
    const { minutes, created_from, created_before, id, ...next } = Object.fromEntries(given);
    const instant = (/** @type {string | undefined} */ local) => local && new Date(local).toISOString();
    const when =
      minutes === "range"
        ? { created_from: instant(created_from), created_before: instant(created_before) }
        : { minutes };
    const sameTag = next.tag === shownTag && { tag: query.tag, tag_value: query.tag_value };
    location.hash = to("executions", id ? { id: id.trim() } : { state: query.state, ...next, ...when, ...sameTag });
  };
  const text = (/** @type {string} */ name, /** @type {object} */ more) =>
    h("input", {
      name,
      id: name,
      value: query[name],
      type: "search",
      autocomplete: "off",
      spellcheck: "false",
      ...more,
    });
  const moment = (/** @type {string} */ name) => {
    const at = new Date(query[name] ?? NaN);
    const value = !isNaN(+at) && new Date(+at - at.getTimezoneOffset() * 60_000).toISOString().slice(0, 19);
    return h("input", { name, id: name, type: "datetime-local", step: 1, value });
  };
  const own =
    query.minutes && !WITHIN.some(([value]) => value === query.minutes)
      ? [[query.minutes, `Last ${query.minutes} minutes`]]
      : [];
  const onchange = (/** @type {Event} */ { target }) =>
    target instanceof HTMLSelectElement && target.value !== "range" && form.requestSubmit();
  /** @type {HTMLFormElement} */
  const form = h(
    "form",
    { class: "filters", role: "search", onsubmit, onchange },
    field("Lane", text("lane", { list: "lanes", placeholder: "Any" })),
    field("Kind", text("kind", { list: "kinds", placeholder: "Any" })),
    field("Tag", text("tag", { value: shownTag, placeholder: "key:value", pattern: ".+:.*", title: "key:value" })),
    field("Id", text("id", { placeholder: "Whole id" })),
    field("Submitted", choice("minutes", [...WITHIN, ...own], ranged ? "range" : query.minutes)),
    h("div", { class: "range" }, field("From", moment("created_from")), field("Before", moment("created_before"))),
    field(
      "Order",
      choice(
        "order",
        [
          ["", "Newest first"],
          ["oldest", "Oldest first"],
        ],
        query.order,
      ),
    ),
    h(
      "div",
      { class: "actions" },
      h("button", { class: "primary", id: "search" }, "Search"),
      Object.keys(query).length > 0 && h("a", { class: "button", href: to("executions") }, "Clear"),
    ),
  );
  return form;
}

/**
 * @param {Visit} visit
 * @param {Awaited<ReturnType<typeof load>>} data
 */
function view(visit, { found, lanes }) {
  const { query } = visit;
  const counted = !lanes.next_cursor && !UNCOUNTED.some((name) => query[name]);
  const inScope = lanes.items.filter(({ name }) => !query.lane || name === query.lane);
  const count = (/** @type {State[]} */ states) => (counted ? countOf(inScope, states) : null);
  const tab = (/** @type {State | undefined} */ state) => {
    const [href, total] = [
      to("executions", { ...query, state, cursor: null, id: null }),
      count(state ? [state] : STATES),
    ];
    return h(
      "a",
      { href, id: `tab-${state ?? "all"}`, class: state, "aria-current": state === query.state && "true" },
      state ?? "all",
      total !== null && h("span", { class: !total && "none" }, compact(total)),
    );
  };
  return h(
    "section",
    { class: "card moving", "aria-label": "Results" },
    h("nav", { class: "tabs", "aria-label": "States" }, [undefined, ...STATES].map(tab)),
    found.items.length
      ? [!query.id && bulkActions(query, count), executionTable(found.items)]
      : nothing(query, found, lanes),
    found.searching && found.items.length > 0 && h("p", { class: "toolbar quiet" }, "Still searching…"),
    pager("executions", visit, found),
  );
}

/** @param {Execution[]} items */
export const executionTable = (items) =>
  table(items, ({ id }) => id, [
    ["Execution", executionLink, "lead"],
    ["State", ({ state }) => badge(state)],
    ["Status", briefly, "fill"],
    ["Lane", ({ lane }) => laneLink(lane)],
    ["Tags", (execution) => Object.keys(execution.tags).length > 0 && tags(execution.tags, 1), "wide-only"],
    ["Submitted", ({ created_at }) => time(created_at), "number"],
    ["", (execution) => (isFinal(execution.state) ? replay(execution) : cancel(execution)), "end row-action"],
  ]);

/**
 * @param {Query} query
 * @param {Found} found
 * @param {Listing<Lane>} lanes
 */
function nothing(query, found, lanes) {
  if (!lanes.items.length)
    return empty("No executions yet", "Submit one, and it appears here.", `ff submit greet '{"name":"Ada"}'`);
  if (found.next_cursor) return unfinishedSearch(found);
  const text = query.id ? "Finished executions are removed once their retention is over. " : "";
  return empty(
    "Nothing matches",
    [text, link(to("executions"), "Clear the filter"), ", or submit something."],
    "ff submit KIND --lane LANE",
  );
}

/**
 * @param {Query} query
 * @param {(states: State[]) => number | null} count
 */
function bulkActions(query, count) {
  const [{ lane, kind, state, created_from, created_before }, tag] = [filterOf(query), tagOf(query)];
  const filter = { lane, kind, state, created_from, created_before, tag };
  const clauses = [
    state && ["in the state ", named(state)],
    lane && ["in the lane ", named(lane)],
    kind && ["of the kind ", named(kind)],
    tag && ["tagged ", named(`${tag.key}:${tag.value}`)],
    created_from && `submitted since ${localTime(created_from)}`,
    created_before && `submitted before ${localTime(created_before)}`,
  ].filter(Boolean);
  const description = clauses.length ? joined(clauses) : h("strong", {}, "in every lane");
  const matching = STATES.filter((each) => !state || each === state);
  const [open, ended] = [matching.filter((each) => UNFINISHED.includes(each)), matching.filter(isFinal)];
  return h(
    "div",
    { class: "toolbar" },
    h("span", { class: "quiet" }, "Executions ", h("span", {}, description).textContent),
    h(
      "div",
      { class: "actions" },
      open.length > 0 && changeMatching("Cancel", filter, description, count(open)),
      ended.length > 0 && changeMatching("Replay", filter, description, count(ended)),
    ),
  );
}

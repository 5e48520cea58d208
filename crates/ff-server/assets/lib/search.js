// Stores bound the work of one call, so a filtered page can be short or empty with more to come. A search goes on
// from its cursor: briefly at first, to show something, and then for longer.

import { get } from "./api.js";
import { refresh } from "./live.js";

/** @import { Query } from "./api.js" */
/** @import { Visit } from "./live.js" */
/** @import { Execution, Listing } from "./types.js" */

/**
 * @template [T=Execution]
 * @typedef {Listing<T> & { searching?: boolean }} Found
 */

const FIRST_MS = 80;
const LATER_MS = 10_000;
const LATER_PAGE = 200;

/**
 * A function that finds about `rows` executions each time it is called.
 *
 * @param {Visit} visit
 * @param {number} rows
 * @param {(execution: Execution) => unknown} keep
 * @param {() => Query[]} ways Queries that each cover all that `keep` wants. They take turns, as any may get furthest.
 * @returns {() => Promise<Found<any>>}
 */
export function searcher(visit, rows, keep, ways) {
  let first = true;
  return async () => {
    const [queries, items, end] = [
      ways(),
      /** @type {Execution[]} */ ([]),
      performance.now() + (first ? FIRST_MS : LATER_MS),
    ];
    let [turn, cursor] = [0, visit.query.cursor ?? null];
    do {
      const query = { ...queries[turn % queries.length], cursor, limit: turn ? LATER_PAGE : rows };
      /** @type {Listing<Execution>} */
      const page = await get("dashboard/search", query, visit.left);
      items.push(...page.items.filter(keep));
      cursor = page.next_cursor;
    } while (cursor && items.length < rows && (++turn < queries.length || performance.now() < end));
    const searching = first && cursor !== null && items.length < rows;
    first = false;
    if (searching) refresh();
    return { items, next_cursor: cursor, searching };
  };
}

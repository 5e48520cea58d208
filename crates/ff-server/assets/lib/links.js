// The dashboard's own addresses. They live in the fragment, so that it works under any mount point.

import { queryString } from "./api.js";

/** @import { Query } from "./api.js" */

/**
 * @param {string} section
 * @param {Query} [query]
 */
export const to = (section, query = {}) => `#/${section}${queryString(query)}`;

/** @param {string} id */
export const toExecution = (id) => to(`executions/${id}`);

/** @param {string} id */
export const toFlow = (id) => to(`flows/${id}`);

/**
 * @param {string} key
 * @param {string} value
 */
export const toTagged = (key, value) =>
  to("executions", key.includes(":") ? { tag: key, tag_value: value } : { tag: `${key}:${value}` });

export function currentAddress() {
  const [route, ...rest] = location.hash.replace(/^#\/?/, "").split("?");
  const [section, id = ""] = route.split("/");
  return { section, id, query: Object.fromEntries(new URLSearchParams(rest.join("?"))) };
}

// Calls to the server, and what it has said about the caller.

import { LongInteger } from "./format.js";

/** @import { ServerInfo } from "./types.js" */

/** @typedef {Record<string, string | number | null | undefined>} Query */

const ROOT = new URL("../../../", import.meta.url);
const TOKEN = `flowfabric-token:${ROOT.pathname}`;
const READ_TIMEOUT_MS = 15_000;

export class Problem extends Error {
  /**
   * @param {number} status 0 if there was no answer.
   * @param {string} detail
   */
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }

  get isOutage() {
    return [0, 408, 429, 502, 503, 504].includes(this.status);
  }
}

export const session = {
  /** @type {ServerInfo | null} */
  server: null,
  /** The store's clock less the browser's. */
  clockOffsetMs: 0,
  // Never a cookie, which the browser would also send for other sites.
  get token() {
    return sessionStorage.getItem(TOKEN);
  },
  set token(token) {
    if (token) sessionStorage.setItem(TOKEN, token);
    else sessionStorage.removeItem(TOKEN);
  },
  /** @type {(problem: Problem) => void} */
  onRefused() {},
};

/** @param {"read" | "submit" | "admin"} scope */
export const may = (scope) => session.server?.scopes.includes(scope) ?? false;

export const isConfined = () => Boolean(session.server?.lanes);

/** The store's time, in milliseconds. */
export const now = () => Date.now() + session.clockOffsetMs;

/**
 * A tag for paths, which keeps each value inside its segment.
 *
 * @param {TemplateStringsArray} literals
 * @param {...(string | number)} values
 */
export function path(literals, ...values) {
  if (values.some((value) => value === "." || value === "..")) {
    throw new Problem(400, "A browser cannot put the names . and .. in an address. Use the ff command.");
  }
  return String.raw(literals, ...values.map(encodeURIComponent));
}

/** @param {Query} query */
export function queryString(query) {
  const given = Object.entries(query).filter(([, value]) => value != null);
  return given.length ? `?${new URLSearchParams(given.map(([name, value]) => [name, String(value)]))}` : "";
}

/**
 * A budget's amounts go up to 2^64, past the integers that a JavaScript number holds exactly.
 *
 * @param {Response} response
 */
async function readJson(response) {
  /** @type {(key: string, value: unknown, context?: { source?: string }) => unknown} */
  const keepDigits = (_, value, { source = "" } = {}) =>
    typeof value === "number" && value > Number.MAX_SAFE_INTEGER && /^\d+$/.test(source) ? new LongInteger(source) : value;
  return JSON.parse(await response.text(), keepDigits);
}

/**
 * @template T
 * @param {string} route
 * @param {RequestInit} request
 * @param {(response: Response) => Promise<T>} read
 */
async function call(route, request, read) {
  const token = session.token;
  const headers = { "content-type": "application/json", ...(token && { authorization: `Bearer ${token}` }) };
  const unanswered = () => Promise.reject(new Problem(0, "The server does not answer."));
  const response = await fetch(new URL(route, ROOT), { ...request, headers }).catch(unanswered);
  if (response.ok) return read(response).catch(unanswered);
  const body = await response.json().catch(() => null);
  // Once the server has answered, a proxy's own page is an outage, whatever its status. A 401 still asks to sign in.
  const isForeign = typeof body?.retryable !== "boolean" && session.server !== null && response.status !== 401;
  const problem = new Problem(isForeign ? 502 : response.status, body?.detail ?? `The server answered ${response.status}.`);
  if (problem.status === 401 && token === session.token) session.onRefused(problem);
  throw problem;
}

/**
 * @param {string} route
 * @param {Query} [query]
 * @param {AbortSignal} [cancel]
 * @returns {Promise<any>}
 */
export function get(route, query = {}, cancel) {
  const signal = AbortSignal.any([AbortSignal.timeout(READ_TIMEOUT_MS), ...(cancel ? [cancel] : [])]);
  return call(route + queryString(query), { signal }, readJson);
}

/**
 * @param {string} route
 * @param {object | string} [body] A string is JSON already.
 * @returns {Promise<any>}
 */
export function send(route, body = {}, method = "POST") {
  const request = { method, body: typeof body === "string" ? body : JSON.stringify(body) };
  return call(route, request, readJson);
}

/** @param {string} route */
export const getBytes = (route) => call(route, {}, (response) => response.blob());

/** Learns who the caller is, and the store's time. */
export async function connect() {
  session.server = await get("v1/server");
  session.clockOffsetMs = Date.parse((await get("v1/time")).now) - Date.now();
}

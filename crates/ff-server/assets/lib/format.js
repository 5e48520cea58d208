// Numbers, times and states as people read them.

/** @import { Counts, State } from "./types.js" */

/** @type {State[]} */
export const UNFINISHED = ["waiting", "delayed", "blocked", "active", "suspended"];
/** @type {State[]} */
export const STATES = [...UNFINISHED, "completed", "failed", "cancelled", "expired", "skipped"];

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

/** @param {State} state */
export const isFinal = (state) => !UNFINISHED.includes(state);

/** Acts as the nearest number in sums and comparisons, and is shown with all its digits. */
export class LongInteger extends Number {
  /** @param {string} digits */
  constructor(digits) {
    super(digits);
    this.exact = BigInt(digits);
  }
}

/** @param {number | LongInteger} value */
export const number = (value) => whole.format(value instanceof LongInteger ? value.exact : value);

/** @param {number} value */
export const compact = (value) => (value > 0 && value < 1 ? String(Number(value.toPrecision(2))) : short.format(value));

/**
 * @param {number} count
 * @param {string} noun
 */
export const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

/** @param {string} word */
export const capital = (word) => word.charAt(0).toUpperCase() + word.slice(1);

/** @param {number[]} values */
export const sum = (values) => values.reduce((total, value) => total + value, 0);

/**
 * @param {{ counts: Counts }[]} holders
 * @param {State[]} states
 */
export const countOf = (holders, states) => sum(holders.flatMap(({ counts }) => states.map((s) => counts[s] ?? 0)));

/** The start of an id is its time, so the end tells neighbours apart. */
export const shortId = (/** @type {string} */ id) => id.slice(-8);

/** @param {number} size */
export function bytes(size) {
  if (size < 1024) return plural(size, "byte");
  return size < 2 ** 20 ? `${(size / 1024).toFixed(1)} KiB` : `${(size / 2 ** 20).toFixed(1)} MiB`;
}

/** @type {[number, string][]} */
const UNITS = [
  [86_400_000, "d"],
  [3_600_000, "h"],
  [60_000, "m"],
  [1_000, "s"],
];

/**
 * A length of time in its two largest units.
 *
 * @param {number} ms
 */
export function duration(ms) {
  if (ms < 1_000) return `${Math.max(0, Math.round(ms))}ms`;
  if (ms < 10_000) return `${Number((ms / 1_000).toFixed(1))}s`;
  const largest = UNITS.findIndex(([size]) => ms >= size);
  const [[size, unit], smaller] = [UNITS[largest], UNITS[largest + 1]];
  const more = smaller ? Math.floor((ms % size) / smaller[0]) : 0;
  return `${number(Math.floor(ms / size))}${unit}${more ? ` ${more}${smaller[1]}` : ""}`;
}

/** @param {number} ms How far in the future. */
export function relative(ms) {
  const distance = duration(Math.round(Math.abs(ms) / 1_000) * 1_000);
  if (Math.abs(ms) < 1_000) return "just now";
  return ms > 0 ? `in ${distance}` : `${distance} ago`;
}

/**
 * @param {string | number} time
 * @param {Intl.DateTimeFormatOptions} [options]
 */
export const localTime = (time, options = { dateStyle: "medium", timeStyle: "long" }) =>
  new Date(time).toLocaleString(undefined, options);

/** One word of a POSIX shell, so that a copied command treats a user's name as a name. */
export const shellWord = (/** @type {string} */ text) =>
  /^[\w@%+:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;

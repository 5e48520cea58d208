// Line icons on a grid of 16.

import { svg } from "../lib/dom.js";

const RING = "M8 1.75a6.25 6.25 0 1 0 0 12.5 6.25 6.25 0 0 0 0-12.5";

const PATHS = {
  overview: "M1.5 8.5h3l2-5.5 3 10 2-4.5h3",
  executions: "M5.5 4h9M5.5 8h9M5.5 12h9M2 4h.1M2 8h.1M2 12h.1",
  flows: "M1.5 6h4v4h-4zM10.5 1.5h4v4h-4zM10.5 10.5h4v4h-4zM5.5 8H8M10.5 3.5H8v9h2.5",
  approvals: "M1.5 9h4l1 2h3l1-2h4M1.5 9l2-6h9l2 6v4h-13z",
  workers: "M2 2.5h12V7H2zM2 9h12v4.5H2zM4.5 4.75h.1M4.5 11.25h.1",
  limits: "M3 13a6.5 6.5 0 1 1 10 0M8 9.5l2.5-3.5",
  schedules: "M2 3.5h12V14H2zM2 7h12M5 2v3M11 2v3",
  theme: `${RING}M8 1.75v12.5M8 5h5M8 8h6M8 11h5`,
  keys: "M1.5 4h13v8h-13zM5 9.5h6M4.5 6.5h.1M8 6.5h.1M11.5 6.5h.1",
  leave: "M6 2.5H2.5v11H6M6.5 8H14M11 5l3 3-3 3",
  copy: "M5.5 5.5H14V14H5.5zM2 10.5V2h8.5",
  step: "M8 4.5 11.5 8 8 11.5 4.5 8z",
  signal: "M9 1.5 3 9h4.5L7 14.5 13 7H8.5z",
  waiting: RING,
  delayed: `${RING}M8 4.75V8l2 1.5`,
  blocked: `${RING}M5.25 8h5.5`,
  active: `${RING}M6.75 5.75v4.5L10.25 8z`,
  suspended: `${RING}M6.5 6v4M9.5 6v4`,
  completed: `${RING}M5.25 8.25l2 2 3.5-4`,
  failed: `${RING}M6 6l4 4M10 6l-4 4`,
  cancelled: `${RING}M3.75 3.75l8.5 8.5`,
  expired: `${RING}M8 4.75v3.75M8 11h.1`,
  skipped: `${RING}M7 5.5 9.5 8 7 10.5`,
};

/** @typedef {keyof typeof PATHS} IconName */

/** @param {IconName} name */
export const icon = (name) =>
  svg("svg", { class: "icon", viewBox: "0 0 16 16", "aria-hidden": "true" }, svg("path", { d: PATHS[name] }));

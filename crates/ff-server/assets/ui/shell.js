// What surrounds every page: navigation, the state of the connection, the theme and the keys.

import { get, path, session } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { localTime } from "../lib/format.js";
import { to, toExecution, toFlow } from "../lib/links.js";
import { connection, describeError } from "../lib/live.js";
import { openDialog, toast } from "./dialog.js";
import { icon } from "./icons.js";

/** @import { Problem } from "../lib/api.js" */
/** @import { IconName } from "./icons.js" */

/** @type {{ section: string, title: string, icon: IconName, key: string }[]} */
export const SECTIONS = [
  { section: "", title: "Overview", icon: "overview", key: "o" },
  { section: "executions", title: "Executions", icon: "executions", key: "e" },
  { section: "flows", title: "Flows", icon: "flows", key: "f" },
  { section: "approvals", title: "Approvals", icon: "approvals", key: "a" },
  { section: "workers", title: "Workers", icon: "workers", key: "w" },
  { section: "limits", title: "Limits", icon: "limits", key: "l" },
  { section: "schedules", title: "Schedules", icon: "schedules", key: "s" },
];
const THEMES = ["system", "light", "dark"];
const THEME = "flowfabric-theme";
const CHORD_MS = 1_500;

export const main = h("main", { tabindex: -1 });
export const outageBanner = h("div", { class: "outage", role: "alert" });
const navigation = h("nav", { "aria-label": "Sections" });
const status = h("span", { class: "status" });
const finder = h("input", { type: "search", placeholder: "Go to an id", "aria-label": "Go to an id", required: true });

export const brand = () =>
  h(
    "a",
    { class: "brand", href: to("") },
    h("img", { src: new URL("../icon.svg", import.meta.url).href, alt: "" }),
    "FlowFabric",
  );

/** @param {string} current */
export function markSection(current) {
  patch(
    navigation,
    SECTIONS.map(({ section, title, icon: name }) =>
      h("a", { href: to(section), "aria-current": section === current && "page" }, icon(name), title),
    ),
  );
}

/** @type {number | null} */
let lostAt = null;
connection.onChange = (outage) => {
  lostAt = outage ? (lostAt ?? Date.now()) : null;
  document.body.classList.toggle("offline", Boolean(outage));
  patch(status, outage ? "Offline" : "Live");
  const since = lostAt && localTime(lostAt, { timeStyle: "medium" });
  patch(
    outageBanner,
    outage && h("p", {}, h("strong", {}, `Connection lost at ${since}. Trying again. `), describeError(outage)),
  );
};

/** @param {Event} event */
async function goToId(event) {
  event.preventDefault();
  const id = finder.value.trim();
  try {
    const asFlow = (/** @type {Problem} */ problem) =>
      problem.status === 404
        ? get(path`v1/flows/${id}`).then(
            () => toFlow(id),
            () => Promise.reject(problem),
          )
        : Promise.reject(problem);
    location.hash = await get(path`v1/executions/${id}/state`).then(() => toExecution(id), asFlow);
    finder.value = "";
  } catch (error) {
    toast(error);
  }
}

const theme = () => localStorage.getItem(THEME) ?? THEMES[0];
document.documentElement.dataset.theme = theme();

function nextTheme() {
  localStorage.setItem(THEME, THEMES[(THEMES.indexOf(theme()) + 1) % THEMES.length]);
  document.documentElement.dataset.theme = theme();
  toast(`Theme: ${theme()}`);
}

function showKeys() {
  const keys = [
    ...SECTIONS.map(({ key, title }) => [`g ${key}`, title]),
    ["/", "Go to an id"],
    ["j", "Next row"],
    ["k", "Previous row"],
    ["?", "These keys"],
  ];
  const row = (/** @type {string[]} */ [chord, what]) =>
    h(
      "div",
      {},
      h(
        "dt",
        {},
        chord.split(" ").map((key) => h("kbd", {}, key)),
      ),
      h("dd", {}, what),
    );
  const close = h("button", { onclick: () => dialog.close() }, "Close");
  const dialog = openDialog(
    "Keys",
    h("dl", { class: "facts" }, keys.map(row)),
    h("footer", { class: "actions" }, close),
  );
}

/** @param {number} step */
function moveRow(step) {
  const rows = [...main.querySelectorAll("tbody tr")].filter((row) => row.querySelector("a"));
  const current = rows.findIndex((row) => row.contains(document.activeElement));
  rows[Math.max(0, current + step)]?.querySelector("a")?.focus();
}

let chordAt = -Infinity;
addEventListener("keydown", (event) => {
  const typing = event.target instanceof Element && event.target.closest("input, select, textarea, dialog");
  if (typing || event.ctrlKey || event.metaKey || event.altKey || !main.isConnected) return;
  const chosen = event.timeStamp - chordAt < CHORD_MS && SECTIONS.find(({ key }) => key === event.key);
  chordAt = event.key === "g" ? event.timeStamp : -Infinity;
  if (chosen) location.hash = to(chosen.section);
  else if (event.key === "/") finder.focus();
  else if (event.key === "?") showKeys();
  else if (event.key === "j" || event.key === "k") moveRow(event.key === "j" ? 1 : -1);
  else return;
  event.preventDefault();
});

/** @param {() => void} signOut */
export function shell(signOut) {
  const tool = (/** @type {IconName} */ name, /** @type {string} */ label, /** @type {() => void} */ onclick) =>
    h("button", { class: `bare ${name}`, "aria-label": label, title: label, onclick }, icon(name));
  const { server, token } = session;
  return h(
    "div",
    { class: "shell" },
    h("button", { class: "skip", onclick: () => main.focus() }, "Skip to the page"),
    h(
      "header",
      { class: "sidebar" },
      brand(),
      h("form", { class: "finder", onsubmit: goToId }, finder, h("kbd", {}, "/")),
      navigation,
      h(
        "div",
        { class: "about" },
        h(
          "div",
          { class: "tools" },
          status,
          tool("keys", "Keys", showKeys),
          tool("theme", "Change the theme", nextTheme),
          token && tool("leave", "Sign out", signOut),
        ),
        h("small", {}, `${server?.store.backend} · ${server?.version}`),
        token && h("small", {}, `Scopes: ${server?.scopes.join(", ")}`),
        server?.lanes && h("small", {}, `Lanes: ${server.lanes.join(", ")}`),
      ),
    ),
    main,
  );
}

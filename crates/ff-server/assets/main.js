// Connects, asks for a token if the server wants one, and shows the page that the address names.

import { connect, may, session } from "./lib/api.js";
import { h } from "./lib/dom.js";
import { currentAddress, to } from "./lib/links.js";
import { describeError, noteOutage, rest } from "./lib/live.js";
import { approvals } from "./pages/approvals.js";
import { execution } from "./pages/execution.js";
import { executions } from "./pages/executions.js";
import { flow } from "./pages/flow.js";
import { flows } from "./pages/flows.js";
import { limits } from "./pages/limits.js";
import { overview } from "./pages/overview.js";
import { schedules } from "./pages/schedules.js";
import { signIn } from "./pages/sign-in.js";
import { workers } from "./pages/workers.js";
import { toasts } from "./ui/dialog.js";
import { heading, link } from "./ui/parts.js";
import { SECTIONS, main, markSection, outageBanner, shell } from "./ui/shell.js";

/** @import { Child } from "./lib/dom.js" */
/** @import { Visit } from "./lib/live.js" */

/** @type {Map<string, (visit: Visit) => Child>} */
const PAGES = new Map(
  Object.entries({
    "": overview,
    executions,
    "executions/": execution,
    flows,
    "flows/": flow,
    approvals,
    workers,
    limits,
    schedules,
  }),
);
/** The last page stays this long while the next one loads, so that quick pages do not flicker. */
const HANDOVER_MS = 300;
const RETRY_MS = 2_000;

let stay = new AbortController();
/** @type {string | null} */
let shownPage = null;

function leave() {
  stay.abort();
  stay = new AbortController();
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  return stay.signal;
}

/** @param {...Node} content */
const show = (...content) => document.body.replaceChildren(outageBanner, ...content, toasts);

async function navigate() {
  if (!main.isConnected) return;
  const { section, id, query } = currentAddress();
  /** @type {Visit} */
  const visit = { id, query, left: leave(), loading: [] };
  const page =
    PAGES.get(id ? `${section}/` : section) ?? (() => heading("No such page", link(to(""), "Go to the overview")));
  const content = h("div", { class: "page stack" }, page(visit));
  markSection(section);
  await Promise.race([Promise.all(visit.loading), new Promise((resolve) => setTimeout(resolve, HANDOVER_MS))]);
  if (visit.left.aborted) return;

  // Changing a filter keeps the focus on the same control. Another page takes it to the top.
  const [samePage, focused] = [shownPage === `${section}/${id}`, document.activeElement?.id];
  main.replaceChildren(content);
  if (shownPage !== null)
    ((samePage && focused && document.getElementById(focused)) || main).focus({ preventScroll: true });
  shownPage = `${section}/${id}`;
  scrollTo(0, 0);
  const title =
    content.querySelector("h1 .name")?.textContent ?? SECTIONS.find((each) => each.section === section)?.title;
  document.title = title ? `${title} · FlowFabric` : "FlowFabric";
}

/** @param {string | null} refusal */
function askForToken(refusal) {
  leave();
  [session.token, session.server, shownPage] = [null, null, null];
  main.replaceChildren();
  document.title = "Sign in · FlowFabric";
  show(
    signIn(refusal, (token) => {
      session.token = token;
      start();
    }),
  );
  document.querySelector("input")?.focus();
}

async function start() {
  const left = leave();
  try {
    await connect();
  } catch (error) {
    if (left.aborted) return;
    if (!noteOutage(main, error)) return show(h("p", { class: "notice failed", role: "alert" }, describeError(error)));
    await rest(RETRY_MS, left);
    return left.aborted || void start();
  }
  noteOutage(main);
  if (!may("read")) return askForToken("That token cannot look at anything: it needs the scope read or admin.");
  show(shell(() => askForToken(null)));
  await navigate();
}

session.onRefused = (problem) => {
  noteOutage(main);
  askForToken(session.token ? describeError(problem) : null);
};
addEventListener("hashchange", navigate);
show();
start();

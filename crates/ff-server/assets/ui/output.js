// An attempt's output as it is written. It moves on to each new attempt, unless the reader chose one.

import { get, path } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { bytes, plural } from "../lib/format.js";
import { describeError, noteOutage, refresh, rest } from "../lib/live.js";
import { card } from "./parts.js";

/** @import { Visit } from "../lib/live.js" */
/** @import { OutputPage } from "../lib/types.js" */

const WAIT_MS = 10_000;
/** Between reads, so that a chatty handler is shown in batches. */
const BREATH_MS = 50;
const RETRY_MS = 2_000;
const KEPT_CHARACTERS = 200_000;
const KEPT_NODES = 2_000;
// eslint-disable-next-line no-control-regex
const TERMINAL_CODES = /\u001b\[[0-9;?]*[A-Za-z]/g;

/** Text and JSON strings run on, as a model's tokens must. Other frames take a line each. */
function textOf(/** @type {OutputPage["frames"][number]} */ { form, text, size, cut }) {
  if (form === "binary")
    return { ownLine: true, text: `[binary, ${bytes(size)}] ${text.slice(0, 32)}${size > 16 ? "…" : ""}` };
  if (cut) return { ownLine: true, text: `${text} [… ${bytes(size)} in all]` };
  if (form === "json" && text.startsWith('"') && text.endsWith('"'))
    return { ownLine: false, text: String(JSON.parse(text)) };
  return { ownLine: form === "json" && /^[{[]/.test(text) && !text.endsWith("\n"), text };
}

class Log {
  element = h("pre", { class: "log", role: "log", tabindex: 0 });
  note = h("p", { class: "blank", hidden: true });
  atLineStart = true;
  /** @type {string | null} */
  channel = null;

  /** @param {string} text */
  say(text) {
    this.note.hidden = false;
    this.note.textContent = text;
  }

  /** @param {OutputPage} stretch */
  add({ frames, skipped }) {
    const { element } = this;
    const following = element.scrollHeight - element.scrollTop - element.clientHeight < 24;
    let pending = "";
    const flush = () => pending && element.append(pending.replace(TERMINAL_CODES, ""));
    for (const frame of frames) {
      const [{ ownLine, text }, switches] = [textOf(frame), frame.channel !== this.channel];
      if ((ownLine || switches) && !this.atLineStart) pending += "\n";
      if (switches && frame.channel) {
        flush();
        pending = "";
        element.append(h("bdi", { class: "channel" }, frame.channel));
      }
      pending += ownLine ? `${text}\n` : text;
      [this.channel, this.atLineStart] = [frame.channel, ownLine || text.endsWith("\n")];
    }
    flush();
    if (skipped) this.say(`${plural(skipped, "earlier frame")} left out. “ff follow” prints them all.`);
    this.trim();
    if (following) element.scrollTop = element.scrollHeight;
  }

  trim() {
    const { element } = this;
    if (element.childNodes.length > KEPT_NODES) element.normalize();
    let excess = (element.textContent ?? "").length - KEPT_CHARACTERS;
    for (let first; (first = element.firstChild) && (excess > 0 || element.childNodes.length > KEPT_NODES);) {
      const length = (first.textContent ?? "").length;
      if (first instanceof Text && excess > 0 && length > excess) first.deleteData(0, excess);
      else first.remove();
      excess -= length;
      this.say("Earlier output is left out. “ff follow” prints it all.");
    }
  }
}

/**
 * @param {string} route
 * @param {Log} log
 * @param {AbortSignal} left
 * @param {() => void} onOutput
 */
async function follow(route, log, left, onOutput) {
  left.addEventListener("abort", () => noteOutage(left));
  let after = null;
  // After an outage the first call does not wait, so that recovery shows at once.
  let troubled = false;
  while (!left.aborted) {
    // A browser has six connections to a host, which waiting tabs in the background would use up.
    if (document.hidden) {
      await rest(RETRY_MS, left);
      continue;
    }
    try {
      /** @type {OutputPage} */
      const stretch = await get(route, { after, wait_ms: after === null || troubled ? 0 : WAIT_MS }, left);
      if (left.aborted) return;
      troubled = noteOutage(left);
      if (stretch.frames.length) onOutput();
      log.add(stretch);
      if (stretch.closed) return void (after !== null && refresh());
      after = stretch.next_after;
      await rest(BREATH_MS, left);
    } catch (error) {
      if (left.aborted) return;
      troubled = noteOutage(left, error);
      if (!troubled) return log.say(describeError(error));
      await rest(RETRY_MS, left);
    }
  }
}

/** @param {Visit} visit */
export function output(visit) {
  let [attempts, shown, following] = [0, -1, new AbortController()];
  /** @type {HTMLSelectElement} */
  const picker = h("select", { "aria-label": "Attempt", onchange: () => show(Number(picker.value)) });
  const body = h("div");
  const element = card("Output", picker, body);
  element.hidden = true;

  const show = (/** @type {number} */ attempt) => {
    following.abort();
    [shown, following] = [attempt, new AbortController()];
    const log = new Log();
    body.replaceChildren(log.note, log.element);
    const route = path`dashboard/executions/${visit.id}/output/${attempt}`;
    follow(route, log, AbortSignal.any([visit.left, following.signal]), () => (element.hidden = false));
  };

  /** @param {number} started How many attempts the execution has started. */
  const update = (started) => {
    if (started === attempts) return;
    if (shown === attempts - 1) show(started - 1);
    attempts = started;
    const first = Math.max(0, Math.min(shown, started - 100));
    patch(
      picker,
      Array.from({ length: started - first }, (_, n) => h("option", { value: first + n }, `Attempt ${first + n + 1}`)),
    );
    picker.value = String(shown);
    picker.hidden = started < 2;
    element.hidden &&= started < 2;
  };
  return { element, update };
}

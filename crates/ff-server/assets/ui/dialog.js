// Asking before an action, and saying how it went.

import { Problem } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { describeError, refresh } from "../lib/live.js";

/** @import { Child } from "../lib/dom.js" */

const TOAST_MS = 6_000;

export const toasts = h("div", { class: "toasts", role: "status" });

/** @param {unknown} message Text, or an error. */
export function toast(message) {
  const note = h("p", { class: typeof message === "string" ? "completed" : "failed" }, describeFailure(message));
  toasts.append(note);
  setTimeout(() => note.remove(), TOAST_MS);
}

/** @param {unknown} error */
function describeFailure(error) {
  const unknown = error instanceof Problem && error.status === 0;
  return describeError(error) + (unknown ? " The action may or may not have been carried out." : "");
}

/**
 * @param {string} title
 * @param {...Child} content
 */
export function openDialog(title, ...content) {
  const dialog = h("dialog", { "aria-label": title }, h("h2", {}, title), ...content);
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/**
 * Opens a form. It stays open, with what was typed, until `run` succeeds or the reader backs out.
 *
 * @param {object} question
 * @param {string} question.title
 * @param {Child} question.body
 * @param {string} question.verb
 * @param {boolean} [question.danger]
 * @param {(fields: Record<string, string>) => Promise<string>} question.run Yields what to tell the reader.
 */
export function ask({ title, body, verb, danger, run }) {
  const refusal = h("div", { role: "alert" });
  const back = h("button", { type: "button", onclick: () => dialog.close() }, "Back");
  const submit = h("button", { class: danger ? "danger" : "primary" }, verb);
  const onsubmit = async (/** @type {SubmitEvent} */ event) => {
    event.preventDefault();
    if (submit.ariaBusy) return;
    submit.ariaBusy = "true";
    try {
      toast(await run(/** @type {Record<string, string>} */ (Object.fromEntries(new FormData(form)))));
      dialog.close();
    } catch (error) {
      if (dialog.open) patch(refusal, h("p", { class: "notice failed" }, describeFailure(error)));
      else toast(error);
    }
    submit.ariaBusy = null;
    refresh();
  };
  const form = h("form", { class: "stack", onsubmit }, body, refusal, h("footer", { class: "actions" }, back, submit));
  const dialog = openDialog(title, form);
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @param {Child} [hint]
 */
export const field = (label, control, hint) =>
  h("div", { class: "field" }, h("label", {}, h("span", {}, label), control), hint && h("small", {}, hint));

/**
 * @param {string} name
 * @param {string[][]} options Each a value and its label.
 * @param {string} [chosen]
 */
export const choice = (name, options, chosen) =>
  h(
    "select",
    { name, id: name },
    options.map(([value, label]) => h("option", { value, selected: value === chosen }, label)),
  );

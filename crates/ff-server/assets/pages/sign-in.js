// Asking for a token.

import { h } from "../lib/dom.js";
import { field } from "../ui/dialog.js";
import { command } from "../ui/parts.js";
import { brand } from "../ui/shell.js";

/**
 * @param {string | null} refusal Why the last token did not do.
 * @param {(token: string) => void} use
 */
export function signIn(refusal, use) {
  const format = { pattern: "\\s*[\\w.\\-]+\\s*", title: "A token has only letters, digits, dots, - and _" };
  const token = h("input", { type: "password", required: true, autocomplete: "off", ...format });
  const onsubmit = (/** @type {Event} */ event) => {
    event.preventDefault();
    use(token.value.trim());
  };
  return h(
    "main",
    { class: "sign-in" },
    h(
      "form",
      { class: "card stack", onsubmit },
      brand(),
      h("h1", {}, "Sign in"),
      refusal && h("p", { class: "notice failed", role: "alert" }, refusal),
      field("Token", token, "It is kept until this tab closes."),
      h("button", { class: "primary" }, "Sign in"),
      h("p", { class: "quiet" }, "Make one where FF_AUTH_SECRET is set. The scope read is enough to look."),
      command("ff token --scope admin"),
    ),
  );
}

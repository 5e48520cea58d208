// Users' bytes: JSON laid out, text as it is, anything else as a hex dump.

import { h } from "../lib/dom.js";
import { bytes } from "../lib/format.js";

/** @import { Preview } from "../lib/types.js" */

const TOKEN = /("(?:[^"\\]|\\.)*"?)(\s*:)?|\[\s*\]|\{\s*\}|[{}[\],]|[^\s{}[\],"]+/g;
const DEEPEST_INDENT = 16;
const COLOURED_TOKENS = 3_000;

/**
 * Works on the text, not on parsed values, so numbers keep their digits and a cut document still shows.
 *
 * @param {string} json
 */
function layOut(json) {
  /** @type {(Node | string)[]} */
  const parts = [];
  let [depth, plain] = [0, ""];
  const newLine = () => `\n${"  ".repeat(Math.min(depth, DEEPEST_INDENT))}`;
  for (const [token, string, colon] of json.matchAll(TOKEN)) {
    if (token === "{" || token === "[") {
      depth += 1;
      plain += token + newLine();
    } else if (token === "}" || token === "]") {
      depth -= 1;
      plain += newLine() + token;
    } else if (token === ",") {
      plain += token + newLine();
    } else if (parts.length < 2 * COLOURED_TOKENS) {
      parts.push(plain, h("span", { class: colon ? "key" : string ? "string" : "literal" }, string ?? token));
      plain = colon ? ": " : "";
    } else {
      plain += colon ? `${string}: ` : token;
    }
  }
  return [...parts, plain];
}

/** @param {string} hex */
function dump(hex) {
  const character = (/** @type {string} */ pair) => String.fromCharCode(parseInt(pair, 16)).replace(/[^ -~]/, ".");
  const lines = (hex.match(/.{1,16}/g) ?? []).map((line, index) => {
    const pairs = line.match(/../g) ?? [];
    return `${(index * 8).toString(16).padStart(4, "0")}  ${pairs.join(" ").padEnd(23)}  ${pairs.map(character).join("")}`;
  });
  return lines.join("\n");
}

/** @param {Preview} content */
export function preview({ form, text, size, cut }) {
  if (size === 0) return h("p", { class: "blank" }, "Empty");
  return h(
    "div",
    { class: "preview" },
    h("pre", { tabindex: 0 }, form === "json" ? layOut(text) : form === "binary" ? dump(text) : text),
    cut && h("small", {}, `Only the beginning of ${bytes(size)} is shown.`),
  );
}

/** On one line if it is short, else folded away. */
export function smallPreview(/** @type {Preview} */ content) {
  if (content.size === 0 || content.text === "null") return null;
  if (content.form !== "binary" && content.size <= 72) return h("code", { class: "value" }, content.text);
  return h("details", {}, h("summary", {}, describe(content)), preview(content));
}

/** @param {Preview} content */
export const describe = ({ form, size }) => `${form === "json" ? "JSON" : form}, ${bytes(size)}`;

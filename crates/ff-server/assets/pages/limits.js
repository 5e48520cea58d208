// Budgets and quotas, as gauges.

import { get, isConfined } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { duration, number } from "../lib/format.js";
import { to } from "../lib/links.js";
import { live } from "../lib/live.js";
import { changeQuota, resetBudget } from "../ui/actions.js";
import { empty, gauge, heading, named, quiet, time } from "../ui/parts.js";

/** @import { Child } from "../lib/dom.js" */
/** @import { Visit } from "../lib/live.js" */
/** @import { BudgetStatus, Listing, QuotaStatus } from "../lib/types.js" */

/** @param {Visit} visit */
export function limits(visit) {
  if (isConfined()) {
    const text =
      "All lanes share budgets and quotas, and this token is confined to some. Sign in with one that is not.";
    return [
      heading("Limits"),
      h("div", { class: "card" }, empty("Out of this token's reach", text, "ff token --scope read")),
    ];
  }
  /** @type {() => Promise<[Listing<BudgetStatus>, Listing<QuotaStatus>]>} */
  const load = () =>
    Promise.all([get("v1/budgets", { cursor: visit.query.budgets }), get("v1/quotas", { cursor: visit.query.quotas })]);

  /**
   * @param {"budgets" | "quotas"} name
   * @param {string | null} next
   * @param {HTMLElement[]} cards
   * @param {Child} otherwise
   */
  const section = (name, next, cards, otherwise) =>
    h(
      "section",
      { class: "stack", "aria-label": name },
      h("h2", { class: "section" }, name),
      cards.length ? h("div", { class: "cards" }, cards) : h("div", { class: "card" }, otherwise),
      next &&
        h("div", {}, h("a", { class: "button", href: to("limits", { ...visit.query, [name]: next }) }, `More ${name}`)),
    );
  const part = live(visit, load, ([budgets, quotas]) => [
    section(
      "budgets",
      budgets.next_cursor,
      budgets.items.map(budgetCard),
      empty(
        "No budgets",
        "A budget caps what work may spend, such as tokens or cents.",
        "ff budget set llm --hard tokens=1000000 --reset-every 1d",
      ),
    ),
    section(
      "quotas",
      quotas.next_cursor,
      quotas.items.map(quotaCard),
      empty(
        "No quotas",
        "A quota caps how much runs at once, or how fast it starts.",
        "ff quota set api --max-concurrent 10 --rate 100/1m",
      ),
    ),
  ]);
  return [heading("Limits"), part];
}

/**
 * @param {string} name
 * @param {string | false} warning
 * @param {Child} content
 * @param {...Child} footer
 */
const limitCard = (name, warning, content, ...footer) =>
  h(
    "article",
    { class: "card limit", "aria-label": name, "data-key": name },
    h("header", {}, h("h3", {}, named(name)), warning && h("span", { class: "badge expired" }, warning)),
    h("div", { class: "stack" }, content),
    h("footer", {}, ...footer),
  );

/**
 * @param {Child} label
 * @param {Child} amount
 * @param {...Child} below
 */
const reading = (label, amount, ...below) =>
  h("div", { class: "reading" }, h("span", {}, label), h("span", {}, amount), ...below);

/** @param {BudgetStatus} budget */
function budgetCard(budget) {
  const [limits, reserved] = [new Map(Object.entries(budget.limits)), new Map(Object.entries(budget.reserved))];
  const dimension = (/** @type {[string, number]} */ [name, used]) => {
    const [{ soft = null, hard = null } = {}, held = 0] = [limits.get(name), reserved.get(name)];
    const most = hard ?? soft;
    const tone = hard !== null && used >= hard ? "failed" : soft !== null && used > soft ? "expired" : "completed";
    const notes = [
      soft !== null && `soft limit ${number(soft)}`,
      held > 0 && `${number(held)} reserved`,
      hard === null && "no hard limit",
    ];
    return reading(
      named(name),
      [h("strong", {}, number(used)), most !== null && quiet(` of ${number(most)}`)],
      most !== null && gauge(name, used, most, { tone, held, mark: hard === null ? null : soft }),
      h("small", {}, notes.filter(Boolean).join(", ")),
    );
  };
  const spent = budget.spent && (budget.when_spent === "fail" ? "spent: work fails" : "spent: work is held");
  const reset = quiet(budget.next_reset_at ? ["Resets ", time(budget.next_reset_at)] : "Resets by hand");
  return limitCard(budget.name, spent, Object.entries(budget.usage).map(dimension), reset, resetBudget(budget.name));
}

/** @param {QuotaStatus} quota */
function quotaCard({ name, max_concurrent: most, rate, per_key, active, waiting }) {
  const each = per_key ? " for each key" : "";
  // The store counts over all keys, so a cap for each key is no whole to draw the use against.
  const whole = per_key || most === null ? null : most;
  const content = [
    reading(
      "Running",
      [
        h("strong", {}, number(active)),
        quiet(whole === null ? ` of ${number(active + waiting)} ready` : ` of ${number(whole)}`),
      ],
      whole === null
        ? gauge("Running, of all that is ready", active, Math.max(1, active + waiting))
        : gauge("Running", active, whole, { tone: active >= whole ? "expired" : "active" }),
      whole === null && h("small", {}, most === null ? "no cap" : `at most ${number(most)}${each}`),
    ),
    rate && reading("Rate", quiet(`${number(rate.limit)} in any ${duration(rate.window_ms)}${each}`)),
  ];
  const full = whole !== null && active >= whole && "full";
  return limitCard(name, full, content, quiet(`${number(waiting)} waiting`), changeQuota(name));
}

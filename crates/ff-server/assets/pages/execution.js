// One execution: why it stands where it does, and all that it has been through.

import { get, getBytes, path } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { duration, isFinal, localTime, number, shortId } from "../lib/format.js";
import { to, toExecution, toFlow } from "../lib/links.js";
import { live } from "../lib/live.js";
import * as act from "../ui/actions.js";
import { toast } from "../ui/dialog.js";
import { output } from "../ui/output.js";
import {
  badge,
  card,
  chips,
  copyButton,
  facts,
  heading,
  laneLink,
  link,
  named,
  quiet,
  tags,
  time,
} from "../ui/parts.js";
import { describe, preview } from "../ui/preview.js";
import { timeline } from "../ui/timeline.js";
import { signalNames, why } from "../ui/why.js";

/** @import { Visit } from "../lib/live.js" */
/** @import { Detail, Flow, Preview } from "../lib/types.js" */

/** @param {Visit} visit */
export function execution(visit) {
  // The output appends to itself, so it stands outside the parts that are redrawn.
  const [log, history, data, about] = [output(visit), h("div"), h("div", { class: "stack" }), h("aside")];
  const top = live(
    visit,
    () => load(visit.id),
    ({ detail, flow }) => {
      log.update(detail.attempts_started);
      patch(history, timeline(detail));
      patch(about, card("Details", null, details(detail)));
      patch(
        data,
        detail.result && bytesCard("Result", detail.result, path`v1/executions/${detail.id}/result`, detail.id),
        bytesCard("Payload", detail.payload, path`dashboard/executions/${detail.id}/payload`, detail.id),
      );
      return [title(detail), why(detail, flow)];
    },
  );
  return [top, h("div", { class: "columns" }, h("div", { class: "stack" }, log.element, history, data), about)];
}

/** @param {string} id */
async function load(id) {
  /** @type {Detail} */
  const detail = await get(path`dashboard/executions/${id}`);
  // A confined token may see a member and not its flow.
  /** @type {Flow | null} */
  const flow =
    detail.reason === "dependencies" ? await get(path`v1/flows/${detail.flow_id ?? ""}`).catch(() => null) : null;
  return { detail, flow };
}

/** @param {Detail} detail */
function title(detail) {
  const { id, name, kind, state, reason } = detail;
  const queued = state === "waiting" && !reason;
  return heading(
    [named(name ?? kind), badge(state)],
    [link(to("executions"), "Executions"), " / ", h("code", {}, id), copyButton(id, "the id")],
    state === "completed" && act.replay(detail),
    !isFinal(state) && [
      act.signal(detail, signalNames(detail)),
      !queued && act.changePriority(detail),
      act.cancel(detail),
    ],
  );
}

/** @param {Detail} detail */
function details(detail) {
  const { kind, flow_id, parent_id, retry, quota, budget, lease, progress } = detail;
  const backoff = `after ${duration(retry.initial_ms)} to ${duration(Math.max(retry.initial_ms, retry.max_ms))}`;
  const moment = (/** @type {string | null} */ at) =>
    at && [time(at), h("small", {}, localTime(at, { dateStyle: "medium", timeStyle: "medium" }))];
  const text = (/** @type {string | null} */ value) => value && named(value);
  return facts([
    ["Lane", laneLink(detail.lane)],
    ["Kind", link(to("executions", { kind }), named(kind))],
    ["Flow", flow_id && link(toFlow(flow_id), h("code", {}, shortId(flow_id)))],
    ["Parent", parent_id && link(toExecution(parent_id), h("code", {}, shortId(parent_id)))],
    ["Priority", String(detail.priority)],
    ["Tags", Object.keys(detail.tags).length > 0 && tags(detail.tags)],
    ["Needs", detail.capabilities.length > 0 && chips(detail.capabilities)],
    ["Submitted", moment(detail.created_at)],
    ["Ended", moment(detail.ended_at)],
    ["Deadline", moment(detail.deadline_at)],
    ["Lease ends", lease && [time(lease.expires_at), h("small", {}, "unless it is renewed")]],
    ["Progress", !lease && progress && [progress.percent !== null && `${progress.percent}% `, text(progress.message)]],
    ["Attempts", number(detail.attempts_started)],
    ["Retries", retry.max_attempts > 1 ? [`up to ${number(retry.max_attempts - 1)}`, h("small", {}, backoff)] : "none"],
    ["Crashes", detail.reclaims > 0 && `${detail.reclaims} of ${detail.max_reclaims} allowed`],
    ["Timeout", detail.timeout_ms !== null && duration(detail.timeout_ms)],
    ["Quota", quota && [named(quota.policy), quota.key && quiet(" for ", named(quota.key))]],
    ["Budget", text(budget)],
    ["Idempotency key", text(detail.idempotency_key)],
    ["Unique key", text(detail.unique_key)],
  ]);
}

/**
 * @param {string} title
 * @param {Preview} content
 * @param {string} route Where the whole is.
 * @param {string} id
 */
function bytesCard(title, content, route, id) {
  const save = async () => {
    const href = URL.createObjectURL(new Blob([await getBytes(route)], { type: "application/octet-stream" }));
    const extension = { json: "json", text: "txt", binary: "bin" }[content.form];
    h("a", { href, download: `${id}-${title.toLowerCase()}.${extension}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  };
  const download = h("button", { class: "small", onclick: () => save().catch(toast) }, "Download");
  const copy = !content.cut && content.form !== "binary" && copyButton(content.text, `the ${title.toLowerCase()}`);
  return card(title, content.size > 0 && [quiet(describe(content)), copy, download], preview(content));
}

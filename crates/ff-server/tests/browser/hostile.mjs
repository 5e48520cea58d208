// Users' text and bytes at their worst.

/* global document */

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";

import { button, region, scenario, shows } from "./harness.mjs";

/** Markup for every context, naming the field that it is in. */
const evil = (/** @type {string} */ field) =>
  `${field}"'></pre></textarea><img src=x onerror=alert(1)><script>alert(2)</script>&amp;/?#%`;
const inPath = (/** @type {string} */ field) => encodeURIComponent(evil(field));
const PHONE = { width: 360, height: 700 };

/** @param {import("playwright-core").Page} page */
async function assertFitsAPhone(page) {
  const wide = page.viewportSize() ?? PHONE;
  await page.setViewportSize(PHONE);
  assert.equal(
    await page.evaluate(() => document.documentElement.scrollWidth),
    PHONE.width,
    `${page.url()} scrolls sideways`,
  );
  await page.setViewportSize(wide);
}

scenario("markup in every field stays text", async ({ server, page, open }) => {
  const [lane, kind, capabilities] = [evil("lane"), evil("kind"), [evil("capability")]];
  const tags = { [evil("tag-key")]: evil("tag-value") };
  await server.call("PUT", `quotas/${inPath("quota")}`, { max_concurrent: 9 });
  await server.call("PUT", `budgets/${inPath("budget")}`, {
    limits: { [evil("dimension")]: { hard: 9 }, constructor: { soft: 1 } },
  });
  await server.call("PUT", `schedules/${inPath("schedule")}`, { every_ms: 86_400_000, execution: { kind, lane } });
  const worker = { lane, worker: evil("worker"), capabilities };
  const limits = { quota: { policy: evil("quota"), key: evil("tenant") }, budget: evil("budget") };
  const keys = { idempotency_key: evil("idempotency"), unique_key: evil("unique") };

  const text = (/** @type {string} */ field) => Buffer.from(evil(field)).toString("base64");
  const busy = await server.running(
    { kind, lane, tags, capabilities, ...limits, ...keys, payload_base64: text("payload") },
    worker,
  );
  await busy.does("steps", { name: evil("step"), result_base64: text("step-result") });
  await busy.does("progress", { message: evil("progress") });
  await busy.does("frames", { frames: [{ channel: evil("channel"), payload: evil("output") }] });
  await server.post(`executions/${busy.id}/signals`, {
    name: evil("signal"),
    source: evil("source"),
    payload_base64: text("signal-payload"),
  });

  const done = await server.running({ kind, lane }, worker);
  await done.does("complete", { result: { "<b>key</b>": "<i>value</i>" } });
  const waiting = await server.running({ kind, lane }, worker);
  const { token } = await waiting.does("waitpoints", { key: evil("waitpoint") });
  await waiting.does("suspend", { waitpoint: evil("waitpoint"), name: evil("wait") });
  const nodes = [
    { name: evil("member"), kind, lane },
    { name: evil("follower"), kind, lane, after: [evil("member")] },
  ];
  const flow = await server.post("flows", { name: evil("flow"), tags, nodes });
  await (await server.claim(worker)).does("fail", { error: evil("error"), class: "permanent" });
  const cancelled = await server.submit({ kind, lane });
  await server.post(`executions/${cancelled}/cancel`, { reason: evil("reason") });
  const unserved = await server.submit({ kind, lane, capabilities: [evil("missing")] });
  await server.submit({ kind, lane: "constructor" });
  await server.post("workers", { id: evil("announced"), lanes: [lane], kinds: [kind], capabilities, ttl_ms: 600_000 });

  const check = async (/** @type {string} */ fields) => {
    await shows(page.locator("body"), ...fields.split(" ").map(evil));
    assert.equal(await page.locator("body :is(img:not(.brand img), script, b, i, [onerror])").count(), 0, page.url());
    await assertFitsAPhone(page);
  };
  const pages = {
    "": "lane kind member error missing",
    [`executions?lane=${inPath("lane")}`]: "lane kind tag-key tag-value worker waitpoint error reason",
    [`executions/${busy.id}`]:
      "kind lane tag-key tag-value capability quota tenant budget idempotency unique payload worker " +
      "step step-result progress channel output signal source signal-payload",
    [`executions/${waiting.id}`]: "waitpoint wait",
    [`executions/${flow.executions[evil("member")]}`]: "member error",
    [`executions/${flow.executions[evil("follower")]}`]: "follower member",
    [`executions/${cancelled}`]: "reason",
    [`executions/${unserved}`]: "missing",
    flows: "flow lane",
    [`flows/${flow.id}`]: "flow member follower error tag-key",
    workers: "announced lane kind capability",
    limits: "quota budget dimension",
    schedules: "schedule kind lane",
    approvals: "kind waitpoint",
  };
  for (const [address, fields] of Object.entries(pages)) {
    await open(address);
    await check(fields);
  }
  await button(page, "Approve").click();
  assert.equal(await page.getByRole("combobox", { name: "Signal" }).inputValue(), evil("waitpoint"));
  await check("kind");

  await open(`executions/${done.id}`);
  await shows(region(page, "Result"), '"<b>key</b>": "<i>value</i>"');
  await check("kind");

  // Names also stay whole in the addresses of actions.
  await open("");
  await page.getByRole("switch", { name: `Run ${lane}` }).click();
  await shows(page.getByRole("status"), `Paused ${lane}`);
  assert.equal((await server.get(`executions/${unserved}`)).reason, "paused");

  await page.goto(`${server.url}/v1/signals/${token}`);
  await check("waitpoint");
});

scenario("binary and 4 MiB payloads are cut on the page and whole when downloaded", async ({ server, page, open }) => {
  const size = 4 << 20;
  const binary = Buffer.alloc(size, Buffer.from([0xff, 0x00, 0x50, 0x4e, 0x47]));
  const json = Buffer.from(`${"[".repeat(100)}"${"x".repeat(size - 202)}"${"]".repeat(100)}`);
  const task = await server.running({ kind: "transcode", payload_base64: binary.toString("base64") });
  await task.does("steps", { name: "probe", result_base64: json.toString("base64") });
  await task.does("frames", { frames: [{ payload_base64: "/wAB" }, { payload: "y".repeat(200_000) }] });
  await task.does("complete", { result_base64: json.toString("base64") });

  await open(`executions/${task.id}`);
  await shows(region(page, "Payload"), "binary, 4.0 MiB", "ff 00 50 4e 47", "..PNG");
  await shows(region(page, "Result"), "JSON, 4.0 MiB", "Only the beginning");
  await shows(page.getByRole("log"), "[binary, 3 bytes] ff0001", "195.3 KiB in all");
  assert((await page.content()).length < 200_000);
  await assertFitsAPhone(page);

  for (const [name, bytes] of Object.entries({ Payload: binary, Result: json })) {
    const [download] = await Promise.all([
      page.waitForEvent("download"),
      button(region(page, name), "Download").click(),
    ]);
    assert(readFileSync(await download.path()).equals(bytes), `the ${name} came back changed`);
  }
});

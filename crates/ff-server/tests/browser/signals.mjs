// Answering what waits: from the dashboard, and from a signal link.

import assert from "node:assert/strict";

import { button, confirm, scenario, shows } from "./harness.mjs";

/**
 * @param {import("./harness.mjs").Server} server
 * @param {string} kind
 */
async function waiting(server, kind) {
  const task = await server.running({ kind, payload: { cents: 125_000 } });
  const { token } = await task.does("waitpoints", { key: "manager" });
  await task.does("suspend", { waitpoint: "manager", timeout_ms: 86_400_000 });
  return { id: task.id, link: `${server.url}/v1/signals/${token}` };
}

scenario("a waiting execution is approved", async ({ server, page, open }) => {
  const { id } = await waiting(server, "expense");
  await (await server.running({ kind: "sleeper" })).does("suspend", { condition: "timeout", timeout_ms: 86_400_000 });

  await open("approvals");
  await shows(page.locator("tbody tr"), /expense.*the signal manager.*fails in (23h|1d)/);
  assert.equal(await page.locator("tbody tr").count(), 1);
  await button(page, "Approve").click();
  await shows(page.getByRole("dialog"), '"cents": 125000');
  await page.getByLabel("From").fill("finance");
  await confirm(page, "Approve");
  await shows(page.locator("main"), "Nothing waits for an answer");

  const resumed = await server.claim();
  assert.equal(resumed.id, id);
  assert.deepEqual(
    resumed.signals.map((/** @type {any} */ s) => [s.name, s.payload, s.source]),
    [["manager", true, "finance"]],
  );
});

scenario("a signal's payload is sent as typed, and a mistyped one is not lost", async ({ server, page, open }) => {
  const { id } = await waiting(server, "expense");
  await open(`executions/${id}`);
  await button(page, "Send a signal").click();
  const payload = page.getByRole("textbox", { name: "Payload" });
  await payload.fill('1, "name": "other"');
  await button(page.getByRole("dialog"), "Send a signal").click();
  await shows(page.getByRole("dialog"), "not JSON");
  assert.equal(await payload.inputValue(), '1, "name": "other"');

  await payload.fill('{"n":12345678901234567890}');
  await confirm(page, "Send a signal");
  await shows(page.locator(".timeline"), '{"n":12345678901234567890}', "ended by a signal");
});

const phone = { viewport: { width: 360, height: 640 }, javaScriptEnabled: false };

scenario(
  "a signal link decides only when its button is pressed",
  async ({ server, page }) => {
    /** @type {[string, string, unknown][]} */
    const cases = [
      ["", "Confirm", null],
      ["?ask=approval", "Reject", false],
      ["?ask=text", "Send", "42"],
    ];
    for (const [query, answer, payload] of cases) {
      const { id, link } = await waiting(server, "expense");
      await page.goto(link + query);
      await shows(page.locator("main"), "Answering: manager");
      assert.equal(await server.stateOf(id), "suspended");
      const box = await button(page, answer).boundingBox();
      assert(box && box.height >= 44 && box.x + box.width <= phone.viewport.width, "the button suits a thumb");

      if (typeof payload === "string") await page.getByLabel("Your answer").fill(payload);
      await button(page, answer).click();
      await shows(page.locator("main"), "has been recorded");
      await page.reload();
      await shows(page.locator("main"), "Already sent");
      assert.equal((await server.claim()).signals[0].payload, payload);

      await page.goto(link);
      await button(page, "Confirm").click();
      await shows(page.locator("main"), "already been decided");
    }
    await page.goto(`${server.url}/v1/signals/nonsense`);
    await shows(page.locator("main"), "not valid");
  },
  { browser: phone },
);

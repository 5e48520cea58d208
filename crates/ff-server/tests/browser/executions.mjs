// Finding executions, learning why they stand still, and moving them.

import assert from "node:assert/strict";

import { button, confirm, eventually, hurry, region, scenario, shows } from "./harness.mjs";

scenario("a failure is found from the overview and replayed", async ({ server, page, open }) => {
  await (await server.running({ kind: "refund", lane: "billing" })).does("complete");
  const task = await server.running({
    kind: "refund",
    lane: "billing",
    tags: { order: "A-17" },
    payload: { cents: 4200 },
  });
  await task.does("steps", { name: "quote", result: 41 });
  await task.does("steps", { name: "pay", result: "declined" });
  await task.does("fail", { error: "the card was declined", class: "permanent" });

  await open("");
  await region(page, "Lanes").getByTitle("1 failed execution").click();
  await page.getByLabel("Tag", { exact: true }).fill("order:A-17");
  await page.keyboard.press("Enter");
  await page.waitForURL(/state=failed&lane=billing&tag=order%3AA-17$/);
  await page.reload();
  await shows(page.locator("tbody tr"), "the card was declined");
  assert.equal(await page.locator("tbody tr").count(), 1);

  await page.getByRole("link", { name: /^refund/ }).click();
  await shows(region(page, "Status"), "the error is permanent", "the card was declined");
  await shows(region(page, "Payload"), '"cents": 4200');
  await button(page, "Replay").click();
  await confirm(page, "Back");
  assert.equal(await server.stateOf(task.id), "failed");

  await button(page, "Replay from pay").click();
  await confirm(page, "Replay");
  assert.deepEqual(
    (await server.get(`executions/${task.id}/steps`)).items.map((/** @type {any} */ step) => step.name),
    ["quote"],
  );
  await (await server.claim({ lane: "billing" })).does("complete", { result: "refunded" });
  await shows(region(page, "Result"), "refunded");
  await shows(region(page, "Timeline"), "Attempt 2 (replay)", "the card was declined");
});

scenario("all that match are changed after a confirmation, and no others", async ({ server, page, open }) => {
  const many = (/** @type {number} */ length, /** @type {object} */ execution) =>
    Array.from({ length }, () => execution);
  const executions = [...many(60, { kind: "mail", tags: { "a:b": "c" } }), ...many(3, { kind: "mail" })];
  const {
    items: [first],
  } = await server.post("executions/batch", { executions });
  const counts = async () =>
    Object.fromEntries(Object.entries((await server.get("lanes")).items[0].counts).filter(([, n]) => n));

  await open(`executions?id=${first.id}`);
  await page.getByTitle("a:b:c").click();
  await page.getByRole("link", { name: "Next page" }).click();
  await eventually(async () => (await page.locator("tbody tr").count()) === 10);
  await button(page, "Cancel all matching").click();
  await shows(page.getByRole("dialog"), "tagged a:b:c");
  assert.deepEqual(await counts(), { waiting: 63 });
  await confirm(page, "Cancel all");
  await shows(page.getByRole("status"), "Cancelled 60 executions");
  assert.deepEqual(await counts(), { waiting: 3, cancelled: 60 });

  await open("executions?state=cancelled&minutes=5");
  await button(page, "Cancel all matching").waitFor({ state: "detached" });
  await button(page, "Replay all matching").click();
  await confirm(page, "Replay all");
  assert.deepEqual(await counts(), { waiting: 63 });

  await open("executions?kind=mail&created_before=2001-01-01T00:00:00Z");
  await shows(page.locator("main"), "Nothing matches");
  await open("executions?state=sideways");
  await shows(page.getByRole("alert"), "sideways");
});

scenario("one failure is found behind thousands with the same tag", async ({ server, page, open }) => {
  const tags = { region: "eu" };
  await (await server.running({ kind: "needle", tags })).does("fail", { error: "found me", class: "permanent" });
  await (await server.running({ kind: "untagged" })).does("fail", { error: "not me", class: "permanent" });
  await server.post("executions/batch", { executions: Array.from({ length: 4_500 }, () => ({ kind: "hay", tags })) });
  await open("executions?tag=region:eu&state=failed");
  await shows(page.locator("tbody"), "found me");
  assert.equal(await page.locator("tbody tr").count(), 1);
});

scenario("held work says why, and offers what frees it", async ({ server, page, open }) => {
  await server.call("PUT", "quotas/partner", { max_concurrent: 0 });
  await server.call("PUT", "budgets/llm", { limits: { tokens: { hard: 10 } } });
  await server.post("budgets/llm/usage", { usage: { tokens: 10 } });
  await server.post("lanes/gpu/pause");
  const id = await server.submit({
    kind: "train",
    lane: "gpu",
    capabilities: ["cuda"],
    quota: { policy: "partner" },
    budget: "llm",
  });
  const status = region(page, "Status");

  await open("");
  await shows(region(page, "Held back"), "The lane gpu is paused");
  await open(`executions/${id}`);
  await button(status, "Resume the lane").click();
  await shows(status, "The budget llm is spent");
  await button(status, "Reset the budget").click();
  await confirm(page, "Reset");
  await shows(status, "The quota partner is used up");
  await button(status, "Change the quota").click();
  await page.getByLabel("Running at once").fill("4");
  await confirm(page, "Change");
  await shows(
    status,
    "No live worker takes train in the lane gpu with cuda",
    "ff work --lane=gpu --kind=train --capability=cuda",
  );

  await server.post("workers", { id: "gpu-1", lanes: ["gpu"], capabilities: ["cuda"], ttl_ms: 600_000 });
  await hurry(page);
  await button(status, "Change priority").click();
  await page.getByRole("spinbutton").fill("7");
  await confirm(page, "Change");
  assert.equal((await server.get(`executions/${id}`)).priority, 7);

  await server.claim({ lane: "gpu", worker: "gpu-1", capabilities: ["cuda"] });
  await open("limits");
  await page.getByRole("article", { name: "partner" }).locator('[aria-valuenow="1"][aria-valuemax="4"]').waitFor();
  await open(`executions/${id}`);
  await button(status, "Take it from the worker").click();
  await confirm(page, "Revoke the lease");
  await button(page, "Cancel").click();
  await page.getByLabel("Reason").fill("wrong data set");
  await confirm(page, "Cancel the execution");
  await shows(status, "Cancelled", "wrong data set");
});

scenario("empty pages name a command, and the keyboard reaches everything", async ({ server, page, open }) => {
  await open("");
  await shows(page.locator("main"), "ff submit", "ff work");
  const commands = {
    f: "ff flow submit",
    a: "ff signal",
    w: "ff work",
    l: "ff budget set",
    s: "ff schedule set",
    e: "ff submit",
  };
  for (const [key, command] of Object.entries(commands)) {
    await page.keyboard.type(`g${key}`);
    await shows(page.locator("main"), command);
  }

  const id = await server.submit({ kind: "report" });
  await hurry(page);
  await shows(page.locator("tbody"), "report");
  await page.keyboard.press("j");
  // The focus survives the page's updates.
  await server.submit({ kind: "later" });
  await hurry(page);
  await shows(page.locator("tbody"), "later");
  await page.keyboard.press("Enter");
  await page.waitForURL(new RegExp(id));

  await open("");
  await page.getByRole("switch", { name: "Run default" }).press("Space");
  await page.getByRole("switch", { checked: false }).waitFor();
  assert.equal((await server.get("lanes")).items[0].paused, true);
  await page.keyboard.type(`/${id}\n`);
  await shows(region(page, "Status"), "is paused");

  const background = () => page.locator("body").evaluate((body) => globalThis.getComputedStyle(body).backgroundColor);
  const light = await background();
  await page.emulateMedia({ colorScheme: "dark" });
  assert.notEqual(await background(), light);
  await button(page, "Change the theme").press("Enter");
  assert.equal(await background(), light);
});

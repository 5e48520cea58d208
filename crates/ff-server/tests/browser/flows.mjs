// A flow's graph.

import assert from "node:assert/strict";

import { button, confirm, hurry, region, scenario, shows } from "./harness.mjs";

scenario("a graph is drawn in order and coloured as it runs", async ({ server, page, open }) => {
  const nodes = [{ name: "ship", after: ["test", "build"] }, { name: "test", after: ["build"] }, { name: "build" }];
  const flow = await server.post("flows", { name: "release", nodes: nodes.map((node) => ({ kind: "job", ...node })) });
  const node = (/** @type {string} */ name, state = "node") => page.locator(`.node.${state}[title="${name}"]`);

  await open("flows");
  await page.getByRole("link", { name: /^release/ }).click();
  await node("test", "blocked").waitFor();
  const [build, test, ship] = await Promise.all(["build", "test", "ship"].map((name) => node(name).boundingBox()));
  assert(build && test && ship && build.x + build.width < test.x && test.x + test.width < ship.x);
  assert.equal(await page.locator(".edge").count(), 3);

  await (await server.claim()).does("complete");
  const testing = await server.claim();
  await node("build", "completed").waitFor();
  await node("test", "active").waitFor();
  await node("ship").click();
  await shows(region(page, "Status"), /Waiting for test \w+ to end/);

  await testing.does("fail", { error: "2 tests failed", class: "permanent" });
  await hurry(page);
  await shows(region(page, "Status"), "Skipped, because test");
  await button(page, "Replay").click();
  await confirm(page, "Replay");
  assert.equal(await server.stateOf(flow.executions.test), "waiting");

  await open(`flows/${flow.id}`);
  await button(page, "Cancel the flow").click();
  await confirm(page, "Cancel the flow");
  await node("ship", "cancelled").waitFor();
});

scenario("a flow of 10,000 is three boxes, and its one failure is a click away", async ({ server, page, open }) => {
  const maps = Array.from({ length: 9_998 }, (_, index) => ({ name: `map-${index}`, kind: "map", after: ["split"] }));
  const reduce = { name: "reduce", kind: "reduce", after: maps.map(({ name }) => name), join: "all_done" };
  const flow = await server.post("flows", { nodes: [{ name: "split", kind: "split" }, ...maps, reduce] });
  await (await server.claim()).does("complete");
  await (await server.claim()).does("fail", { error: "not UTF-8", class: "permanent" });

  await open(`flows/${flow.id}`);
  await shows(page.locator(".node.group"), "1 of 9,998 failed");
  assert.deepEqual(await page.locator(".node .label").allTextContents(), ["split", "map-*", "reduce"]);
  assert.equal(await page.locator(".edge").count(), 2);
  await page.locator(".node.group").click();
  await shows(region(page, "Members"), "in map-*");
  await shows(region(page, "Members").locator("tbody tr").first(), "not UTF-8");

  await page.getByLabel("Member name").fill("map-7777");
  await page.keyboard.press("Enter");
  await page.waitForURL(new RegExp(flow.executions["map-7777"]));
});

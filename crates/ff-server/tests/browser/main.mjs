// Plays every scenario in one Chromium.    usage: FF_TEST_SERVER=PROGRAM node main.mjs [PART OF A NAME]

import { describe, it } from "node:test";

import "./access.mjs";
import "./executions.mjs";
import "./flows.mjs";
import "./hostile.mjs";
import "./live.mjs";
import "./signals.mjs";
import { launchBrowser, scenarios } from "./harness.mjs";

const browser = await launchBrowser();
const chosen = scenarios.filter(({ name }) => name.includes(process.argv[2] ?? ""));
let unplayed = chosen.length;
if (!unplayed) await browser.close().then(() => Promise.reject(new Error("no scenario has such a name")));

describe("the dashboard", { concurrency: 3 }, () => {
  for (const { name, run } of chosen) it(name, () => run(browser).finally(() => --unplayed || browser.close()));
});

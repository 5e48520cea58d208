// Pages that follow what happens, and what they do when they cannot.

import assert from "node:assert/strict";

import { eventually, hurry, region, scenario, shows } from "./harness.mjs";

/** @param {...unknown} payloads */
const frames = (...payloads) => ({ frames: payloads.map((payload) => ({ payload })) });

scenario("output and progress show as they are written, and a retry starts afresh", async ({ server, page, open }) => {
  const first = await server.running({ kind: "answer", retry: { initial_ms: 0, max_ms: 0 } });
  const log = page.getByRole("log");
  await open(`executions/${first.id}`);
  await shows(region(page, "Status"), "Running on tester");

  await first.does("frames", frames("The answer ", "is "));
  await shows(log, "The answer is");
  await first.does("frames", frames("forty"));
  await first.does("progress", { percent: 60, message: "thinking" });
  await shows(log, "The answer is forty");
  await shows(region(page, "Status"), "60%", "thinking");

  await first.does("fail", { error: "the model hung up" });
  await (await server.claim()).does("frames", frames("Forty-two", { tokens: 2 }));
  await shows(log, "Forty-two");
  assert.equal(await log.textContent(), 'Forty-two\n{"tokens":2}\n');
  await page.getByLabel("Attempt", { exact: true }).selectOption({ label: "Attempt 1" });
  await shows(log, "The answer is forty");
});

scenario("a lost connection shows, and the page goes on where it was", async ({ server, page, open }) => {
  const task = await server.running({ kind: "export" });
  await task.does("frames", frames("before "));
  await open(`executions/${task.id}`);
  await shows(page.getByRole("log"), "before");

  await server.kill();
  await shows(page.getByRole("alert"), "Connection lost");
  await shows(region(page, "Status"), "Running on tester");

  await server.start();
  await task.does("frames", frames("after"));
  await task.does("complete");
  await shows(region(page, "Status"), "Completed");
  await shows(page.getByRole("log"), "after");
  assert.equal(await page.getByRole("log").textContent(), "before after");
  await page.getByText("Connection lost").waitFor({ state: "detached" });
});

scenario("a proxy's page is an outage, and the output goes on after it", async ({ server, page, open }) => {
  const task = await server.running({ kind: "export" });
  await page.route("**/output/0*", (route) => route.fulfill({ status: 404, body: "<html>no backend</html>" }), {
    times: 1,
  });
  await task.does("frames", frames("arrived"));
  await open(`executions/${task.id}`);
  await shows(page.getByRole("log"), "arrived");
});

scenario("a budget's amounts keep their digits", async ({ server, page, open }) => {
  await server.call("PUT", "budgets/wei", '{"limits": {"wei": {"hard": 9007199254740993123}}}');
  await server.call("POST", "budgets/wei/usage", '{"usage": {"wei": 9007199254740993}}');
  await open("limits");
  await shows(page.getByRole("article", { name: "wei" }), "9,007,199,254,740,993 of 9,007,199,254,740,993,123");
});

scenario("the charts count what ends", async ({ server, page, open }) => {
  await server.submit({ kind: "later", delay_ms: 3_600_000 });
  await open("");
  await shows(region(page, "Throughput"), "0 completed");
  await eventually(async () =>
    (await (await fetch(`${server.url}/dashboard/activity?minutes=5`)).json()).counted_ms.some(Boolean),
  );
  for (const ending of ["complete", "complete", "complete", "fail"]) {
    await (
      await server.running({ kind: "mail" })
    ).does(ending, ending === "fail" ? { error: "bounced", class: "permanent" } : {});
  }
  await shows(region(page, "Throughput"), "3 completed");
  await shows(region(page, "Failures"), "25% of endings", "1 failed");
});

scenario(
  "a schedule shows its next runs and is paused",
  async ({ server, page, open }) => {
    const { next_runs } = await server.call("PUT", "schedules/yearly", {
      cron: "0 9 1 1 *",
      time_zone: "Asia/Tokyo",
      execution: { kind: "report" },
    });
    await open("schedules");
    await page.locator(`summary time[datetime="${next_runs[0]}"]`).click();
    await hurry(page);
    await shows(page.getByRole("listitem"), `Jan 1, ${next_runs[4].slice(0, 4)}`);
    await page.getByRole("switch").click();
    await page.getByRole("switch", { checked: false }).waitFor();
    assert.equal((await server.get("schedules/yearly")).paused, true);
  },
  { browser: { locale: "en-US", timezoneId: "Asia/Tokyo" } },
);

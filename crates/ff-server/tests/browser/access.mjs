// Tokens, scopes and other sites.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer, request } from "node:http";

import { button, confirm, hurry, region, scenario, shows, token } from "./harness.mjs";

/**
 * @param {import("playwright-core").Page} page
 * @param {string} bearer
 */
async function signIn(page, bearer) {
  await page.getByLabel("Token").fill(bearer);
  await page.keyboard.press("Enter");
}

/**
 * Runs `use` with the address of a web server on loopback.
 *
 * @param {import("node:http").RequestListener} answer
 * @param {(url: string) => Promise<void>} use
 */
async function withSite(answer, use) {
  const site = createServer(answer).listen(0, "127.0.0.1");
  await once(site, "listening");
  const { port } = /** @type {import("node:net").AddressInfo} */ (site.address());
  await use(`http://127.0.0.1:${port}`).finally(() => site.close().closeAllConnections());
}

scenario(
  "it asks for a token and obeys its scopes and lanes",
  async ({ server, page, open }) => {
    const id = await server.submit({ kind: "invoice", lane: "billing" });
    await server.submit({ kind: "resize", lane: "media" });
    await open(`executions/${id}`);
    await signIn(page, `${token("admin")}x`);
    await shows(page.getByRole("alert"), "signed with this server's secret");
    await signIn(page, token("work"));
    await shows(page.getByRole("alert"), "needs the scope read");

    await signIn(page, token("read"));
    await shows(page.locator("h1"), "invoice");
    assert.deepEqual(
      [await button(page, "Cancel").isEnabled(), await button(page, "Send a signal").isEnabled()],
      [false, false],
    );
    await button(page, "Sign out").click();
    await page.reload();

    await signIn(page, token("admin", { lanes: ["media"] }));
    await shows(page.getByRole("alert"), "not found");
    await open("");
    await shows(region(page, "Lanes"), "media");
    assert.doesNotMatch(await page.locator("main").innerText(), /billing|invoice/);
    await open("limits");
    await shows(page.locator("main"), "Out of this token's reach");
    await open("executions");
    await button(page, "Cancel all matching").click();
    await confirm(page, "Cancel all");
    await shows(page.locator("tbody"), "cancelled");
    assert.equal(await server.stateOf(id), "waiting");
    assert.deepEqual(await page.context().cookies(), []);

    await server.kill();
    await server.start("another secret, which ends every token");
    await hurry(page);
    await shows(page.locator("h1"), "Sign in");
  },
  { authenticated: true },
);

scenario("another site can neither act nor frame the dashboard", async ({ server, page }) => {
  const id = await server.submit({ kind: "invoice" });
  const cancel = `${server.url}/v1/executions/${id}/cancel`;
  const markup = `<form method=post action="${cancel}"><button>Win</button></form>`;
  await withSite(
    (_, response) => response.setHeader("content-type", "text/html").end(markup),
    async (site) => {
      await page.goto(site);
      await page.evaluate(
        (url) =>
          fetch(url, { method: "POST", mode: "no-cors", body: "{}" })
            .catch(() => null)
            .then(() => null),
        cancel,
      );
      await button(page, "Win").click();
      await shows(page.locator("body"), "other origins");
    },
  );
  assert.equal(await server.stateOf(id), "waiting");

  const policy = (await fetch(server.url)).headers.get("content-security-policy") ?? "";
  assert.match(policy, /default-src 'none'; script-src 'self';.*frame-ancestors 'none'.*trusted-types 'none'/);
  assert.doesNotMatch(policy, /unsafe/);
});

scenario("it works behind a proxy, under a path", async ({ server, page }) => {
  await server.submit({ kind: "invoice" });
  /** @type {import("node:http").RequestListener} */
  const proxy = (asked, response) => {
    const { method, headers, url = "" } = asked;
    if (!url.startsWith("/jobs/")) return void response.writeHead(404).end();
    const onward = request(server.url + url.slice("/jobs".length), { method, headers }, (answer) => {
      answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers));
    });
    asked.pipe(onward.on("error", () => response.destroy()));
  };
  await withSite(proxy, async (site) => {
    await page.goto(`${site}/jobs/`);
    await page.getByRole("switch").click();
    await page.getByRole("switch", { checked: false }).waitFor();
    assert.equal((await server.get("lanes")).items[0].paused, true);
  });
});

// A server, a client of its API and a browser page for each scenario.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { createHmac } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { chromium } from "playwright-core";

/** @import { Browser, Locator, Page } from "playwright-core" */

const PATIENCE_MS = 60_000;
const SECRET = "a secret that only these tests know of";

export function launchBrowser() {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const onPath = ["chromium", "chromium-browser", "google-chrome"].flatMap((name) =>
    folders.map((folder) => join(folder, name)),
  );
  const executablePath = process.env.FF_TEST_CHROMIUM ?? onPath.find(existsSync);
  assert(executablePath, "put Chromium on PATH, or name it in FF_TEST_CHROMIUM");
  const offline = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"];
  const args = [
    ...offline,
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--disable-gpu",
    "--no-first-run",
  ];
  return chromium.launch({ executablePath, args });
}

/**
 * @param {string} scope
 * @param {object} [claims]
 */
export function token(scope, claims = {}) {
  const parts = [
    { alg: "HS256", typ: "JWT" },
    { scope, exp: Math.floor(Date.now() / 1000) + 3600, ...claims },
  ];
  const signed = parts.map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".");
  return `${signed}.${createHmac("sha256", SECRET).update(signed).digest("base64url")}`;
}

/** `ff-server` on a SQLite file of its own, and calls to it with every scope. */
export class Server {
  folder = mkdtempSync(join(tmpdir(), "ff-browser-"));
  url = "";
  /** @type {import("node:child_process").ChildProcess | undefined} */
  process;

  /** @param {string | null} [secret] Turns authentication on. */
  async start(secret = null) {
    const program = process.env.FF_TEST_SERVER;
    assert(program, "FF_TEST_SERVER must name the ff-server program");
    const flags = [
      "--url",
      `sqlite://${join(this.folder, "store.db")}`,
      "--listen",
      this.url ? new URL(this.url).host : "127.0.0.1:0",
    ];
    const child = spawn(program, flags, {
      env: secret ? { FF_AUTH_SECRET: secret } : {},
      stdio: ["ignore", "ignore", "pipe"],
    });
    this.process = child;
    const log = [];
    for await (const line of createInterface({ input: child.stderr })) {
      const [address] = line.match(/http:\/\/127\.0\.0\.1:\d+/) ?? [];
      log.push(line);
      if (!address) continue;
      child.stderr.resume();
      this.url = address;
      return this;
    }
    throw new Error(`the server did not start:\n${log.join("\n")}`);
  }

  async kill() {
    if (this.process?.kill("SIGKILL")) await once(this.process, "exit");
  }

  async remove() {
    await this.kill();
    rmSync(this.folder, { recursive: true });
  }

  /**
   * @param {string} method
   * @param {string} route
   * @param {object | string} [body]
   * @returns {Promise<any>}
   */
  async call(method, route, body) {
    const headers = { authorization: `Bearer ${token("admin")}` };
    const response = await fetch(`${this.url}/v1/${route}`, {
      method,
      headers,
      body: typeof body === "string" ? body : JSON.stringify(body),
    });
    const text = await response.text();
    assert(response.ok, `${method} ${route}: ${text}`);
    return JSON.parse(text);
  }

  /** @param {string} route */
  get(route) {
    return this.call("GET", route);
  }

  /**
   * @param {string} route
   * @param {object | string} [body]
   */
  post(route, body = {}) {
    return this.call("POST", route, body);
  }

  /**
   * @param {object} execution
   * @returns {Promise<string>}
   */
  async submit(execution) {
    return (await this.post("executions", execution)).id;
  }

  /**
   * Claims one execution. `does` calls a route under `/v1/tasks` with its lease.
   *
   * @param {object} [request]
   */
  async claim(request) {
    const {
      items: [task],
    } = await this.post("claims", { worker: "tester", lease_ms: 600_000, wait_ms: PATIENCE_MS, ...request });
    assert(task, "there was nothing to claim");
    const does = (/** @type {string} */ route, /** @type {object} */ body = {}) =>
      this.post(`tasks/${route}`, { handle: task.handle, ...body });
    return { id: String(task.id), signals: task.signals, does };
  }

  /**
   * Submits an execution and claims it.
   *
   * @param {{ kind: string, lane?: string } & Record<string, unknown>} execution
   * @param {object} [request]
   */
  async running(execution, request) {
    await this.submit(execution);
    return this.claim({ lane: execution.lane, kinds: [execution.kind], ...request });
  }

  /** @param {string} id */
  async stateOf(id) {
    return (await this.get(`executions/${id}/state`)).state;
  }
}

/**
 * @typedef {object} Stage
 * @property {Server} server
 * @property {Page} page
 * @property {(address: string) => Promise<unknown>} open
 */

/** @type {{ name: string, run: (browser: Browser) => Promise<void> }[]} */
export const scenarios = [];

/**
 * Whatever else it checks, a scenario fails on a script error, a breach of the content security policy, an alert or
 * a request to another origin.
 *
 * @param {string} name
 * @param {(stage: Stage) => Promise<void>} play
 * @param {{ authenticated?: boolean, browser?: import("playwright-core").BrowserContextOptions }} [options]
 */
export function scenario(name, play, { authenticated, browser: settings } = {}) {
  const run = async (/** @type {Browser} */ browser) => {
    const [server, context] = [
      new Server(),
      await browser.newContext({ viewport: { width: 1400, height: 900 }, ...settings }),
    ];
    try {
      await server.start(authenticated ? SECRET : null);
      context.setDefaultTimeout(PATIENCE_MS);
      const page = await context.newPage();
      /** @type {string[]} */
      const faults = [];
      page.on("pageerror", (error) => faults.push(error.stack ?? error.message));
      page.on("dialog", (dialog) => faults.push(`an alert: ${dialog.message()}`) && dialog.dismiss());
      page.on(
        "console",
        (message) => /Content Security Policy|Trusted/.test(message.text()) && faults.push(message.text()),
      );
      page.on("request", (request) => new URL(request.url()).hostname !== "127.0.0.1" && faults.push(request.url()));
      const open = (/** @type {string} */ address) => page.goto(`${server.url}/#/${address}`);
      await play({ server, page, open }).catch(async (error) => {
        const shown = (await page.locator("body").innerText()).slice(0, 3000);
        throw new Error(`${error.stack}\n${faults.join("\n")}\nThe page shows:\n${shown}`);
      });
      assert.deepEqual(faults, []);
    } finally {
      await context.close();
      await server.remove();
    }
  };
  scenarios.push({ name, run });
}

/**
 * Waits until each of `texts` is inside `place`.
 *
 * @param {Locator} place
 * @param {...(string | RegExp)} texts
 */
export async function shows(place, ...texts) {
  for (const text of texts) await place.filter({ hasText: text }).first().waitFor();
}

/** @param {() => Promise<unknown>} condition */
export async function eventually(condition) {
  for (const deadline = Date.now() + PATIENCE_MS; !(await condition()); await sleep(25)) {
    assert(Date.now() < deadline, `never came true: ${condition}`);
  }
}

/**
 * @param {Page | Locator} place
 * @param {string} name
 */
export const button = (place, name) => place.getByRole("button", { name, exact: true });

/**
 * @param {Page} page
 * @param {string} name
 */
export const region = (page, name) => page.getByRole("region", { name, exact: true });

/**
 * Presses the open dialog's button, and waits for the dialog to go.
 *
 * @param {Page} page
 * @param {string} verb
 */
export async function confirm(page, verb) {
  await button(page.getByRole("dialog"), verb).click();
  await page.getByRole("dialog").waitFor({ state: "detached" });
}

/** Spares a test the wait for the page's next look at the server. */
export const hurry = (/** @type {Page} */ page) => page.evaluate(() => globalThis.dispatchEvent(new Event("online")));

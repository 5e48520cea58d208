// Runs one benchmark step on one npm peer. `cargo xtask bench --peers` calls it.
// It follows tools/ff-bench/src/method.rs.
//
// usage: node peers.mjs PEER URL STEP COUNT PAYLOAD_BYTES
import { once } from "node:events";
import { performance } from "node:perf_hooks";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

const IN_FLIGHT = 256;
const QUEUE = "bench";
const [peerName, url, step, countArg, bytesArg] = process.argv.slice(2);
const count = Number(countArg);
const payload = { text: "x".repeat(Number(bytesArg) - '{"text":""}'.length) };

/**
 * @typedef {object} Peer
 * @property {() => Promise<unknown>} submit
 * @property {(handler: () => void) => Promise<() => void>} worker Connects a worker, and returns what starts it.
 * @property {Flows} [flows]
 *
 * @typedef {object} Flows
 * @property {(length: number) => Promise<unknown>} chain
 * @property {(width: number) => Promise<unknown>} fanIn
 * @property {() => Promise<number>} completed
 */

/**
 * @param {boolean} onPostgres
 * @returns {Promise<Peer>}
 */
async function bullmq(onPostgres) {
  const lib = await import("bullmq");
  const { hostname: host, port } = new URL(url);
  const connection = /** @type {import("bullmq").ConnectionOptions} */ (
    onPostgres ? { connectionString: url, max: 10, migrate: true } : { host, port: Number(port) }
  );
  if (onPostgres) lib.setDefaultBackendFactory(lib.createPostgresBackend);
  const queue = new lib.Queue(QUEUE, { connection });
  await queue.waitUntilReady();
  const producer = new lib.FlowProducer({ connection });
  /** @type {(children?: import("bullmq").FlowJob[]) => import("bullmq").FlowJob} */
  const node = (children) => ({ name: "noop", queueName: QUEUE, data: payload, children });
  return {
    submit: () => queue.add("noop", payload),
    async worker(handler) {
      const options = { connection, concurrency: IN_FLIGHT, autorun: false };
      const worker = new lib.Worker(QUEUE, async () => handler(), options);
      await worker.waitUntilReady();
      return () => void worker.run();
    },
    flows: {
      chain(length) {
        let root = node();
        for (let i = 1; i < length; i++) root = node([root]);
        return producer.add(root);
      },
      fanIn: (width) => producer.add(node(Array.from({ length: width }, () => node()))),
      completed: () => queue.getCompletedCount(),
    },
  };
}

/** @returns {Promise<Peer>} */
async function graphile() {
  const lib = await import("graphile-worker");
  const shared = { connectionString: url, logger: new lib.Logger(() => () => {}) };
  const utils = await lib.makeWorkerUtils(shared);
  await utils.migrate();
  return {
    submit: () => utils.addJob("noop", payload),
    worker: async (handler) => () =>
      void lib.run({
        ...shared,
        noHandleSignals: true,
        parsedCronItems: [],
        taskList: { noop: async () => handler() },
        preset: { worker: { concurrentJobs: 24, maxPoolSize: 25 } },
      }),
  };
}

async function awaitStart() {
  console.log("ready");
  const input = createInterface({ input: process.stdin });
  await Promise.race([once(input, "line"), once(input, "close")]);
}

/** @param {Peer} peer */
async function pickup(peer) {
  /** @type {(at: number) => void} */
  let started;
  const start = await peer.worker(() => started(performance.now()));
  await awaitStart();
  start();
  await sleep(500);
  const samples = [];
  for (let i = 0; i < count; i++) {
    /** @type {Promise<number>} */
    const handlerStart = new Promise((resolve) => (started = resolve));
    const before = performance.now();
    await peer.submit();
    samples.push((await handlerStart) - before);
    await sleep(10);
  }
  samples.sort((a, b) => a - b);
  return { p50_ms: samples[Math.floor(count * 0.5)], p99_ms: samples[Math.floor(count * 0.99)] };
}

/**
 * Times a flow that is already stored, until the store has recorded the end of all its members.
 * @param {Peer} peer
 * @param {Flows} flows
 * @param {number} members
 */
async function runFlow(peer, flows, members) {
  let handled = 0;
  const start = await peer.worker(() => handled++);
  await awaitStart();
  const before = performance.now();
  start();
  while (handled < members || (await flows.completed()) < members) await sleep(2);
  return { seconds: (performance.now() - before) / 1000, handled };
}

/** @param {Peer} peer */
async function measure(peer) {
  const { flows } = peer;
  if (step === "pickup") return pickup(peer);
  if (step === "chain" && flows) return flows.chain(count).then(() => runFlow(peer, flows, count));
  if (step === "fan-in" && flows) return flows.fanIn(count).then(() => runFlow(peer, flows, count + 1));
  throw new Error(`${peerName} has no step ${step}`);
}

/** @type {Record<string, (() => Promise<Peer>) | undefined>} */
const PEERS = { "npm-bullmq": () => bullmq(url.startsWith("postgres")), "npm-graphile-worker": graphile };
const connect = PEERS[peerName];
if (!connect) throw new Error(`unknown peer ${peerName}; the peers are ${Object.keys(PEERS).join(", ")}`);
console.log(JSON.stringify(await measure(await connect())));
process.exit(0);

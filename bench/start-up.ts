// workerd compiles a Worker's modules when its process starts, so timing an import would leave out
// parsing. Here one warm process makes new isolates, and Linux says how much CPU time each took.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { bundleWorker } from "../scripts/bundle.ts";
import { buildInitProject } from "./init-project.ts";
import { printTable, repeat, spread } from "./report.ts";
import { PREVIOUS, sides, workerAt } from "./sides.ts";

const PROCESSES = Number(process.env.BENCH_PROCESSES ?? 5);
const ROUNDS = 6;
const WARM_UP_ROUNDS = 1;
/** For the work that V8 does on other threads, after the answer. */
const SETTLE_MILLIS = 20;

const labels = {
  floor: "floor",
  render2: "render2",
  init: "init's project",
  server: "ready-made",
  server1000: "ready-made, 1,000 rules",
  auth1000: "ready-made, 1,000 auth rules",
};

type Side = { code: string; bindings: object; data?: object };

const readAll = (pid: number | string, file: string) =>
  readdirSync(`/proc/${pid}/task`).map((task) =>
    readFileSync(`/proc/${pid}/task/${task}/${file}`, "utf8"),
  );

const cpuMillis = (pid: string) =>
  readAll(pid, "schedstat").reduce((sum, line) => sum + parseInt(line) / 1e6, 0);

/** The workerd that this process has started. */
const workerdPid = () =>
  readAll(process.pid, "children")
    .join(" ")
    .split(/\s+/)
    .findLast((pid) => pid && readFileSync(`/proc/${pid}/comm`, "utf8").startsWith("workerd"));

/** In one process: for each round and side, the CPU time of a new isolate's loading and first request. */
export async function newIsolates(contenders: Record<string, Side>) {
  const external = ["./side.js", "./no-stacks.js"];
  const shared = {
    "main.js": await bundleWorker("bench/workers/new-isolate.ts", { external }),
    "no-stacks.js": "Error.stackTraceLimit = 0;",
  };
  const SIDES = Object.fromEntries(
    Object.entries(contenders).map(([name, { code, ...rest }]) => [
      name,
      { modules: { ...shared, "side.js": code }, ...rest },
    ]),
  );
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      name: "loader",
      host: "127.0.0.1",
      cf: false,
      modules: true,
      script: await bundleWorker("bench/workers/isolate-loader.ts"),
      compatibilityDate: "2026-05-03",
      workerLoaders: { LOADER: {} },
      bindings: { SIDES },
      unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }],
    }),
  );
  try {
    const url = await miniflare.unsafeGetDirectURL("loader");
    const pid = workerdPid();
    async function cpuOf(path: string, length: number) {
      const before = cpuMillis(pid);
      const text = await (await fetch(new URL(path, url))).text();
      assert.equal(text.length, length, text);
      await sleep(SETTLE_MILLIS);
      return cpuMillis(pid) - before;
    }
    const rounds = await repeat(WARM_UP_ROUNDS + ROUNDS, async (round) => {
      const times = {};
      const names = Object.keys(contenders);
      for (const name of round % 2 ? names : names.toReversed()) {
        const load = await cpuOf(`/${name}/__load?${round}`, 0);
        const first = await cpuOf(`/${name}/assets/a.js?${round}`, 1024);
        times[name] = { first, whole: load + first };
      }
      return times;
    });
    return rounds.slice(WARM_UP_ROUNDS);
  } finally {
    await miniflare.dispose();
  }
}

export async function startUp() {
  const code = workerAt(PREVIOUS);
  const contenders: Record<string, Side> = {
    floor: sides.floor,
    render2: sides.render2,
    init: await buildInitProject(),
    "old-init": await buildInitProject(PREVIOUS),
    server: sides.server,
    "old-server": { ...sides.server, code },
    server1000: sides.server1000,
    "old-server1000": { ...sides.server1000, code },
    auth1000: sides.auth1000,
    "old-auth1000": { ...sides.auth1000, code },
  };
  const rounds = (await repeat(PROCESSES, () => newIsolates(contenders))).flat();
  const over = (value: (times) => number, digits?: number) => spread(rounds.map(value), digits);
  printTable("A new isolate's CPU time", [
    ["Side", "First request, ms", "With loading, ms", `Against ${PREVIOUS}`, "Gzipped, KB"],
    ...Object.entries(labels).map(([name, label]) => [
      label,
      over((times) => times[name].first, 1),
      over((times) => times[name].whole, 1),
      `old-${name}` in contenders
        ? over((times) => times[name].whole / times[`old-${name}`].whole)
        : "",
      (gzipSync(contenders[name].code).length / 1000).toFixed(1),
    ]),
  ]);
}

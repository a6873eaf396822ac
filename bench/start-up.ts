import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { millisOf, printTable, repeat, spread } from "./report.ts";
import { BASELINE, type SideName, sides, startSides } from "./sides.ts";

const ROUNDS = Number(process.env.BENCH_PROCESSES ?? 41);
const names = ["floor", "render2", "baseline", "server", "baseline1000", "server1000"] as const;
const labels = {
  floor: "floor",
  render2: "render2",
  server: "server",
  server1000: "server, 1,000 rules",
};
const baselineOf = { server: "baseline", server1000: "baseline1000" };

/** In a fresh process: loading the module, and then serving an object. */
async function coldStart(name: SideName) {
  const {
    urls: [url],
    stop,
  } = await startSides([name]);
  const read = async (path: string) => (await fetch(new URL(path, url))).text();
  try {
    await read("/__ping");
    const load = await millisOf(() => read("/__load"));
    const first = await millisOf(async () =>
      assert.equal((await read("/assets/a.js")).length, 1024),
    );
    return { first, whole: load + first };
  } finally {
    await stop();
  }
}

export async function startUp() {
  const rounds = await repeat(ROUNDS, async () => {
    const times = {};
    for (const name of names) times[name] = await coldStart(name);
    return times;
  });
  const parts = ["first", "whole"] as const;
  const headings = ["First request", "With loading"];
  const over = (value: (times) => number, digits?: number) => spread(rounds.map(value), digits);
  printTable("Start-up", [
    ["Side", ...headings.map((heading) => `${heading}, ms`), "Gzipped, KB"],
    ...Object.entries(labels).map(([name, label]) => [
      label,
      ...parts.map((part) => over((times) => times[name][part], 1)),
      (gzipSync(sides[name].code).length / 1000).toFixed(1),
    ]),
  ]);
  printTable(`Start-up against ${BASELINE}`, [
    ["Side", ...headings],
    ...Object.entries(baselineOf).map(([name, baseline]) => [
      labels[name],
      ...parts.map((part) => over((times) => times[name][part] / times[baseline][part])),
    ]),
  ]);
}

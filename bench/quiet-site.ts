import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { Agent, get } from "node:http";
import { dirname, join } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import * as Effect from "effect/Effect";
import { makeMemoryBucket } from "../src/layers/bucket/memory-bucket.ts";
import { publishInto } from "../test/support/releases.ts";
import { numbered } from "./releases/stored-release.ts";
import { millisOf, printTable, repeat, spread } from "./report.ts";
import { inScratch } from "./scratch.ts";
import { BASELINE, type SideName, startSides } from "./sides.ts";
import { CACHE_MILLIS } from "./workers/simulated-cache.ts";

const ROUNDS = Number(process.env.BENCH_PROCESSES ?? 15);
const DELAY_MILLIS = 30;
const BACKGROUND_MILLIS = 100;
const PAGE = "site/index.html";
const ASSETS = numbered(8, (n) => `assets/${n}.js`);

const sites = {
  "300 files": { count: 300, config: { releases: true } },
  "300 files, with siteFiles": { count: 300, config: { releases: true, siteFiles: "cloudflare" } },
  "5,000 files": { count: 5000, config: { releases: true } },
} as const;

/** Publishes the site, and copies `.__releases__/` into `folder`. Each file has 1 KB. */
const publishTo = Effect.fnUntraced(function* (folder: string, { count, config }) {
  const posts = numbered(count - ASSETS.length - 3, (n) => `posts/${n}.html`);
  const files = {
    ...Object.fromEntries([PAGE, ...ASSETS, ...posts].map((path) => [path, path.padEnd(1024)])),
    _headers: "/*\n  Referrer-Policy: no-referrer\n",
    _redirects: "/old /site/ 301\n",
  };
  const store = yield* makeMemoryBucket();
  yield* publishInto(store, files, { config });
  const prefix = ".__releases__/";
  let cursor: string | undefined;
  do {
    const page = yield* store.list({ prefix, cursor });
    for (const { key } of page.objects) {
      const { body } = yield* store.get(key);
      const file = join(folder, key.slice(prefix.length));
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, yield* Effect.promise(() => new Response(body).bytes()));
    }
    cursor = page.cursor;
  } while (cursor !== undefined);
});

/** In a fresh process: the page, and then its assets at once, over connections that are open. */
async function visit(name: SideName, options = {}) {
  const { urls, stop } = await startSides([name], { delay: DELAY_MILLIS, cache: [], ...options });
  const agent = new Agent({ keepAlive: true });
  const read = (path: string) =>
    new Promise<string>((resolve, reject) =>
      get(new URL(path, urls[0]), { agent }, (body) => resolve(text(body))).on("error", reject),
    );
  const readFile = async (path: string) => assert.equal((await read(path)).length, 1024);
  try {
    await Promise.all(ASSETS.map(() => read("/__ping")));
    await read("/__load");
    const millis = await millisOf(async () => {
      await readFile("/site/");
      await Promise.all(ASSETS.map((path) => readFile(`/${path}`)));
    });
    await sleep(BACKGROUND_MILLIS);
    const [calls, cache] = [await read("/__calls"), await read("/__cache")];
    return { millis, calls: JSON.parse(calls), cache: JSON.parse(cache) };
  } finally {
    agent.destroy();
    await stop();
  }
}

type Visit = Awaited<ReturnType<typeof visit>>;

const timesOf = (visits: Visit[]) => visits.map(({ millis }) => millis);

function row(site: string, side: string, visits: Visit[]) {
  const { classA, classB, cache } = visits[0].calls;
  return [site, side, spread(timesOf(visits), 0), classA + classB, cache];
}

async function measureRelease(label: string, site) {
  return inScratch(async (release) => {
    await Effect.runPromise(publishTo(release, site));
    const options = { release, config: site.config };
    const [old, empty, warm]: Visit[][] = [[], [], []];
    await repeat(ROUNDS, async (round) => {
      old.push(await visit("baseline", options));
      empty.push(await visit("releases", options));
      warm.push(await visit("releases", { ...options, cache: empty[round].cache }));
    });
    const ratio = (visits: Visit[]) =>
      spread(timesOf(visits).map((millis, round) => millis / old[round].millis));
    return {
      rows: [row(label, "release, cache warm", warm), row(label, "release, cache empty", empty)],
      comparison: [label, spread(timesOf(old), 0), old[0].calls.classB, ratio(warm), ratio(empty)],
    };
  });
}

export async function quietSite(only?: string) {
  const [rows, comparisons] = [[], []];
  for (const [label, site] of Object.entries(sites)) {
    if (only && label !== only) continue;
    const measured = await measureRelease(label, site);
    rows.push(...measured.rows);
    comparisons.push(measured.comparison);
  }
  rows.push(
    row("any", "plain bucket", await repeat(ROUNDS, () => visit("server", { config: {} }))),
    row("any", "render2", await repeat(ROUNDS, () => visit("render2"))),
  );
  printTable(
    `A page and eight assets from a new isolate, with ${DELAY_MILLIS} ms for a storage call and ${CACHE_MILLIS} ms for the cache`,
    [["Site", "Side", "Last byte, ms", "Storage calls", "Cache calls"], ...rows],
  );
  printTable(`The same visit to a release, against ${BASELINE}`, [
    ["Site", `${BASELINE}: ms`, "Storage calls", "Ratio: cache warm", "Ratio: cache empty"],
    ...comparisons,
  ]);
}

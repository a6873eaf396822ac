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
import { type SideName, startSides } from "./sides.ts";
import { CACHE_MILLIS } from "./workers/simulated-cache.ts";

const ROUNDS = Number(process.env.BENCH_PROCESSES ?? 15);
const DELAY_MILLIS = 30;
const BACKGROUND_MILLIS = 100;
const PAGE = "index.html";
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
    _redirects: "/old / 301\n",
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

/** In a fresh process: the home page, and then its assets at once, over connections that are open. */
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
      await readFile("/");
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

const ratios = (visits: Visit[], others: Visit[]) =>
  spread(visits.map(({ millis }, round) => millis / others[round].millis));

function row(site: string, side: string, visits: Visit[], render2: Visit[]) {
  const { classA, classB, cache } = visits[0].calls;
  return [site, side, spread(timesOf(visits), 0), ratios(visits, render2), classA + classB, cache];
}

async function measureRelease(label: string, site) {
  return inScratch(async (release) => {
    await Effect.runPromise(publishTo(release, site));
    const options = { release, config: site.config };
    const [peer, empty, warm]: Visit[][] = [[], [], []];
    await repeat(ROUNDS, async (round) => {
      peer.push(await visit("render2"));
      empty.push(await visit("releases", options));
      warm.push(await visit("releases", { ...options, cache: empty[round].cache }));
    });
    return [
      row(label, "release, cache warm", warm, peer),
      row(label, "release, cache empty", empty, peer),
    ];
  });
}

export async function quietSite(only?: string) {
  const rows = [];
  for (const [label, site] of Object.entries(sites)) {
    if (only && label !== only) continue;
    rows.push(...(await measureRelease(label, site)));
  }
  const [plain, peer]: Visit[][] = [[], []];
  await repeat(ROUNDS, async () => {
    plain.push(await visit("server", { config: {} }));
    peer.push(await visit("render2"));
  });
  rows.push(row("any", "plain bucket", plain, peer), row("any", "render2", peer, peer));
  printTable(
    `The home page and eight assets from a new isolate, with ${DELAY_MILLIS} ms for a storage call and ${CACHE_MILLIS} ms for the cache`,
    [["Site", "Side", "Last byte, ms", "Against render2", "Storage calls", "Cache calls"], ...rows],
  );
}

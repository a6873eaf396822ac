import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import type { Traffic } from "./load.ts";
import { dollarsPerMillion } from "./prices.ts";
import { median, millisOf, printTable, repeat } from "./report.ts";
import { numbered, storeRelease } from "./releases/stored-release.ts";
import { inScratch } from "./scratch.ts";
import { startSides } from "./sides.ts";

const DELAY_MILLIS = 30;
const REQUESTS = 9;
const BACKGROUND_MILLIS = 1500;

const asset = (n: number) => `/assets/${n}.js`;

const requests: Record<string, Traffic> = {
  object: { path: asset, status: 200 },
  "object, asked for before": { path: () => asset(0), status: 200 },
  "revalidation (304)": { path: () => asset(0), status: 304 },
  range: { path: (n) => asset(n + 100), headers: { range: "bytes=100-199" }, status: 206 },
  "index.html": { path: () => "/site/", status: 200 },
  "listing, asked for before": { path: () => "/n20-same/", status: 200 },
  "listing, never asked for": { path: (n) => `/n20-${n}/`, status: 200 },
  "missing file (404)": { path: (n) => `/missing-${n}`, status: 404 },
};

/** What the instant bucket has at the paths above, with a content of its own for each file. */
function releaseOfRequests(folder: string) {
  const paths = [
    ...numbered(200, (n) => asset(n).slice(1)),
    "site/index.html",
    ...["same", ...numbered(REQUESTS + 1, String)].flatMap((name) =>
      numbered(20, (n) => `n20-${name}/release-${String(n).padStart(6, "0")}.tar.gz`),
    ),
  ];
  return storeRelease(
    folder,
    paths,
    paths.map((path) => path.padEnd(1024)),
  );
}

async function measure(url: URL, { path, headers = {}, status }: Traffic) {
  if (status === 304) {
    const { headers: found } = await fetch(new URL(path(0), url), { method: "HEAD" });
    headers = { "if-none-match": found.get("etag") };
  }
  const send = async (n: number) => {
    const response = await fetch(new URL(path(n), url), { headers });
    await response.arrayBuffer();
    assert.equal(response.status, status);
  };
  const callsSoFar = () =>
    sleep(BACKGROUND_MILLIS).then(async () => (await fetch(new URL("/__calls", url))).json());

  await send(REQUESTS);
  const before = await callsSoFar();
  const times = await repeat(REQUESTS, (n) => millisOf(() => send(n)));
  const after = await callsSoFar();
  const [a, b] = ["classA", "classB"].map((kind) => (after[kind] - before[kind]) / REQUESTS);
  const dollars =
    dollarsPerMillion.request + a * dollarsPerMillion.classA + b * dollarsPerMillion.classB;
  return [median(times).toFixed(0), `${+a.toFixed(2)} + ${+b.toFixed(2)}`, dollars.toFixed(2)];
}

export const latency = () => inScratch(compare);

async function compare(release: string) {
  await releaseOfRequests(release);
  const { urls, stop } = await startSides(["server", "releases", "render2"], {
    delay: DELAY_MILLIS,
    release,
  });
  const rows = [];
  try {
    for (const [label, traffic] of Object.entries(requests)) {
      rows.push([label, ...(await Promise.all(urls.map((url) => measure(url, traffic)))).flat()]);
    }
  } finally {
    await stop();
  }
  printTable(`Latency and price, with ${DELAY_MILLIS} ms for each storage call`, [
    [
      "Request",
      ...["ms", "release: ms", "render2: ms"].flatMap((time) => [time, "Class A + B", "$/million"]),
    ],
    ...rows,
  ]);
}

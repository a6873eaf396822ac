import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { openLoad, type Traffic } from "./load.ts";
import { printTable, repeat, spread } from "./report.ts";
import { signedIn } from "./rules.ts";
import { BASELINE, PREVIOUS, type SideName, startSides } from "./sides.ts";
import { ETAG } from "./workers/instant-bucket.ts";

const PROCESSES = Number(process.env.BENCH_PROCESSES ?? 5);
const BURSTS = 16;
const BURST_MILLIS = 100;
const WARM_UP_BURSTS = 20;

const object: Traffic = { path: (n) => `/assets/app-${n}.js`, status: 200 };
const notModified = { ...object, headers: { "if-none-match": `"${ETAG}"` }, status: 304 };
const range = { ...object, headers: { range: "bytes=100-199" }, status: 206 };
const tenFiles = { ...object, path: (n) => object.path(n % 10) };
const listing = { path: () => "/n20-cached/", status: 200 };

type Contender = [SideName, Traffic, Parameters<typeof startSides>[1]?];

const comparisons: Array<[string, Contender, Contender]> = [
  ["floor, against itself", ["floor", object], ["floor", object]],
  ["object", ["server", object], ["floor", object]],
  ["object, render2", ["render2", object], ["floor", object]],
  ["object, one Effect with a timeout", ["leastEffect", object], ["floor", object]],
  ["304", ["server", notModified], ["floor", object]],
  ["304, render2", ["render2", notModified], ["floor", object]],
  ["range", ["server", range], ["floor", object]],
  ["range, render2", ["render2", range], ["floor", object]],
  ["protected object", ["serverWithAuth", { ...object, headers: signedIn }], ["floor", object]],
  ["cached listing of 20", ["server", listing], ["floor", object]],
  ["1,000 rules, against 20", ["server1000", object], ["server", object]],
  ["5,000 lines of _redirects, against 20", ["redirects5000", object], ["redirects20", object]],
  ["onResponse, against neither", ["libraryWithHook", tenFiles], ["library", tenFiles]],
  ["stats, against neither", ["libraryWithStats", tenFiles], ["library", tenFiles]],
  ["stats, with ever-new files", ["libraryWithStats", object], ["library", object]],
];

const withBaseline: typeof comparisons = [
  ["object", ["server", object], ["baseline", object]],
  ["304", ["server", notModified], ["baseline", notModified]],
  ["range", ["server", range], ["baseline", range]],
];

const clientsFile = { ...object, path: (n) => `/clients/c${n % 1000}/${n}.pdf`, headers: signedIn };
const withPrevious: typeof comparisons = [
  ["auth rules, a public object", ["auth1000", object], ["previousAuth1000", object]],
  ["auth rules, a protected object", ["auth1000", clientsFile], ["previousAuth1000", clientsFile]],
];

async function answerOf(url: URL) {
  const response = await fetch(new URL(object.path(0), url));
  return [Object.fromEntries(response.headers), await response.text()];
}

/** The ratio of two rates: one fresh pair of processes, in short bursts that take turns at going first. */
export async function compare(contenders: [Contender, Contender]) {
  const started = await Promise.all(
    contenders.map(([name, , options]) => startSides([name], options)),
  );
  try {
    const urls = started.map(({ urls: [url] }) => url);
    const [[name, traffic], [other]] = contenders;
    if (name.startsWith("server") && other !== "baseline" && traffic === object)
      assert.deepEqual(await answerOf(urls[0]), await answerOf(urls[1]));
    if (traffic === listing) await fetch(new URL(listing.path(), urls[0])).then(() => sleep(1500));

    const loads = contenders.map(([, sent], index) => openLoad(urls[index], sent));
    const totals = [0, 0];
    // The warm-up takes turns too: a side that has rested starts slower.
    for (let burst = -WARM_UP_BURSTS; burst < BURSTS; burst++) {
      for (const index of burst % 2 ? [0, 1] : [1, 0]) {
        const rate = await loads[index].burst(BURST_MILLIS);
        if (burst >= 0) totals[index] += rate;
      }
    }
    // Means, not medians: a pause to collect garbage is part of a side's cost.
    return totals[0] / totals[1];
  } finally {
    await Promise.all(started.map(({ stop }) => stop()));
  }
}

async function rowsOf(table: typeof comparisons, only?: string) {
  const rows = [];
  for (const [label, ...contenders] of table.filter(([name]) => !only || name.startsWith(only))) {
    const runs = await repeat(PROCESSES, () => compare(contenders));
    rows.push([label, spread(runs)]);
  }
  return rows;
}

/** The row "baseline" runs only the comparisons with the earlier commit. */
export async function throughput(only?: string) {
  printTable("The Worker's own time", [
    ["Request", "Rate against the floor's"],
    ...(await rowsOf(comparisons, only)),
  ]);
  printTable(`The rate against ${BASELINE}`, [
    ["Request", `Rate against that of ${BASELINE}`],
    ...(await rowsOf(withBaseline, only === "baseline" ? undefined : only)),
  ]);
  printTable(`With 1,000 auth rules, against ${PREVIOUS}`, [
    ["Request", `Rate against that of ${PREVIOUS}`],
    ...(await rowsOf(withPrevious, only)),
  ]);
}

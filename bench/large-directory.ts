import assert from "node:assert/strict";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { createR2ServeWorker } from "../src/index.ts";
import { median, millisOf, printTable, repeat, spread } from "./report.ts";
import { startSides } from "./sides.ts";
import { instantBucket } from "./workers/instant-bucket.ts";

const counts = [10_000, 11_000, 100_000];
const ROUNDS = 7;
// With a `pageSize`, this client gets the pages that a browser gets.
const config = { listings: { pageSize: 10_000 } };

async function microsPerEntry(base: URL, count: number) {
  const pages: string[] = [];
  const millis = await millisOf(async () => {
    for (let url: URL | undefined = new URL(`/n${count}-x/`, base); url;) {
      const response = await fetch(url);
      pages.push(await response.text());
      const next = /<(.*)>/.exec(response.headers.get("link") ?? "")?.[1];
      url = next ? new URL(next, url) : undefined;
    }
  });
  const seen = pages.flatMap((page) => page.match(/href="release-\d+/g) ?? []);
  assert.deepEqual([seen.length, new Set(seen).size], [count, count]);
  return (millis * 1000) / count;
}

/** In Node, whose heap can be collected and read: the most that is live at any `list` call. */
async function firstPageCost(count: number) {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");
  const live = () => (collect(), process.memoryUsage().heapUsed / 1e6);
  const samples: number[] = [];
  const list = (options) => (samples.push(live()), instantBucket.list(options));
  const response = await createR2ServeWorker(config).fetch(
    new Request(`http://bench/n${count}-x/`),
    {
      BUCKET: { ...instantBucket, list },
    },
  );
  const bytes = (await response.arrayBuffer()).byteLength;
  return [samples.length, (Math.max(...samples) - samples[0]).toFixed(1), (bytes / 1e6).toFixed(1)];
}

export async function largeDirectory() {
  const {
    urls: [url],
    stop,
  } = await startSides(["server"], { config });
  try {
    await microsPerEntry(url, 100_000);
    const rounds = await repeat(ROUNDS, () =>
      repeat(counts.length, (index) => microsPerEntry(url, counts[index])),
    );
    await firstPageCost(10_000);
    const rows = await repeat(counts.length, async (index) => [
      counts[index],
      median(rounds.map((round) => round[index])).toFixed(1),
      spread(rounds.map((round) => round[index] / round[0])),
      ...(await firstPageCost(counts[index])),
    ]);
    printTable("Paging through a directory, uncached, with each entry seen once", [
      [
        "Entries",
        "µs/entry",
        "Against 10,000",
        "First page: list calls",
        "Live heap, MB",
        "Page, MB",
      ],
      ...rows,
    ]);
  } finally {
    await stop();
  }
}

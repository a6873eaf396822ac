import assert from "node:assert/strict";
import { join } from "node:path";
import { heldBytes } from "../../test/support/heap.ts";
import { millisOf, printTable, repeat, spread } from "../report.ts";
import { startSides } from "../sides.ts";
import { numbered, spreadPaths, storeRelease } from "./stored-release.ts";

const ROUNDS = 7;
const DELAY_MILLIS = 30;
const [SMALL, LARGE] = [1000, 1_000_000];

const firstRequests = {
  "a file": (count: number) => [`/pool/${count / 1000 - 1}/package-${count - 1}.tar.gz`, 200],
  "a file in the largest folder": () => ["/big/package-77.tar.gz", 200],
  "a missing file": () => ["/big/package-77.zip", 404],
  "the top listing": () => ["/", 200],
};

async function read(url: URL, path: string, status = 200) {
  const response = await fetch(new URL(path, url));
  assert.equal(response.status, status, path);
  return response.text();
}

async function firstAnswer(release: string, [path, status]) {
  const { urls, stop } = await startSides(["releases"], { delay: DELAY_MILLIS, release });
  try {
    await read(urls[0], "/__load");
    return await millisOf(() => read(urls[0], path, status));
  } finally {
    await stop();
  }
}

/** Megabytes in the isolate's heap, in its buffers, and in both. */
async function heldMegabytes(inspector: URL) {
  const { heap, buffers } = await heldBytes(inspector, "releases");
  return [heap, buffers, heap + buffers].map((bytes) => (bytes / 1e6).toFixed(1));
}

/** Lists every folder to its end, and reads every 97th file. */
async function walkAll(release: string) {
  const {
    urls: [url],
    inspector,
    stop,
  } = await startSides(["releases"], { release, inspects: true });
  let files = 0;
  async function walk(folder: string) {
    for (let query = "?format=json"; query;) {
      const { entries, next } = JSON.parse(await read(url, folder + query));
      for (const { name, type } of entries) {
        if (type === "directory") await walk(`${folder}${name}/`);
        else if (files++ % 97 === 0) await read(url, folder + name);
      }
      query = next;
    }
  }
  try {
    await read(url, "/none", 404);
    const before = await heldMegabytes(inspector);
    await walk("/");
    assert.equal(files, LARGE);
    return [
      ["after one request", ...before],
      ["after all of it", ...(await heldMegabytes(inspector))],
    ];
  } finally {
    await stop();
  }
}

export async function size({ scratch }: { scratch: string }) {
  const folderOf = (count: number) => join(scratch, String(count));
  const contents = numbered(2000, (n) => String(n).padEnd(20_000));
  for (const count of [SMALL, LARGE])
    await storeRelease(folderOf(count), spreadPaths(count), contents);

  const rows = [];
  for (const [label, request] of Object.entries(firstRequests)) {
    const rounds = await repeat(ROUNDS, async () => [
      await firstAnswer(folderOf(SMALL), request(SMALL)),
      await firstAnswer(folderOf(LARGE), request(LARGE)),
    ]);
    const [small, large] = [0, 1].map((side) => rounds.map((round) => round[side]));
    rows.push([label, spread(small, 0), spread(large, 0), spread(rounds.map(([a, b]) => b / a))]);
  }
  printTable(
    `A new isolate's first answer from a release, with ${DELAY_MILLIS} ms for each storage call`,
    [["Request", "1,000 files, ms", "1,000,000 files, ms", "Ratio"], ...rows],
  );
  printTable("What an isolate holds of a release of 1,000,000 files, MB", [
    ["When", "Heap", "Buffers", "Together"],
    ...(await walkAll(folderOf(LARGE))),
  ]);
}

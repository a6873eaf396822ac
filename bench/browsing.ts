import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { get, type IncomingMessage } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { numbered, storeRelease } from "./releases/stored-release.ts";
import { median, millisOf, printTable, repeat, spread } from "./report.ts";
import { startSides } from "./sides.ts";

const MIB = 2 ** 20;
const ROUNDS = 5;
const config = { releases: true, listings: { zip: true, search: true } };

/** Linux's counts for this process's workerd, which also reads the files from disk. */
function workerdUsage() {
  const pid = execFileSync("pgrep", ["-P", `${process.pid}`, "workerd"], { encoding: "utf8" });
  const read = (name: string) => readFileSync(`/proc/${pid.trim()}/${name}`, "utf8");
  return {
    cpuMillis: () => Number(read("schedstat").split(" ")[0]) / 1e6,
    megabytes: () => Number(/VmRSS:\s*(\d+)/.exec(read("status"))[1]) / 1000,
  };
}

/** Gives the body's length. `afterChunk` may hold up the download. */
async function download(url: URL, afterChunk?: (received: number) => Promise<void>) {
  const response = await new Promise<IncomingMessage>((resolve, reject) =>
    get(url, resolve).on("error", reject),
  );
  assert.equal(response.statusCode, 200);
  let received = 0;
  for await (const chunk of response) {
    received += chunk.length;
    await afterChunk?.(received);
  }
  assert.equal(received, Number(response.headers["content-length"]));
  return received;
}

async function onRelease<A>(
  store: (folder: string) => Promise<void>,
  measure: (url: URL) => Promise<A>,
) {
  const release = mkdtempSync(join(tmpdir(), "bench-"));
  await store(release);
  const { urls, stop } = await startSides(["releases"], { release, config });
  try {
    return await measure(urls[0]);
  } finally {
    await stop();
    rmSync(release, { recursive: true });
  }
}

/** Together, the contents are more than an isolate remembers of a release's small files. */
function filesOf(count: number, size: number, withCrc32: boolean) {
  const paths = numbered(count, (n) => `d/${n}.bin`);
  const contents = numbered(Math.ceil((20 * MIB) / size), (n) => Buffer.alloc(size, `${n} `));
  return { paths, store: (folder: string) => storeRelease(folder, paths, contents, withCrc32) };
}

function zipCpu(label: string, count: number, size: number, withCrc32: boolean) {
  const { paths, store } = filesOf(count, size, withCrc32);
  return onRelease(store, async (url) => {
    const { cpuMillis } = workerdUsage();
    async function perMib(names: string[]) {
      const before = cpuMillis();
      for (const name of names) await download(new URL(name, url));
      return (cpuMillis() - before) / ((count * size) / MIB);
    }
    const [, ...rounds] = await repeat(ROUNDS + 1, async () => [
      await perMib(paths),
      await perMib(["d/?format=zip"]),
    ]);
    const [files, zip] = [0, 1].map((side) => median(rounds.map((round) => round[side])));
    return [label, files.toFixed(2), zip.toFixed(2), spread(rounds.map(([a, b]) => b / a))];
  });
}

/** The slow client stops for a second after each 100 MB. */
const zipMemory = (label: string, withCrc32: boolean) =>
  onRelease(filesOf(200, 5_000_000, withCrc32).store, async (url) => {
    const { megabytes } = workerdUsage();
    const samples: number[] = [];
    await download(new URL("d/?format=zip", url), async (received) => {
      if (received < (samples.length + 1) * 100_000_000) return;
      await sleep(1000);
      samples.push(megabytes());
    });
    return [label, ...[samples[0], samples[4], samples[9]].map((sample) => sample.toFixed(0))];
  });

/** Follows `next` to the end, in a release whose folders have 20 files each. */
function searchMillis(count: number) {
  const paths = numbered(
    count,
    (n) => `v${Math.floor(n / 1000)}/${Math.floor(n / 20)}/file-${n}.gz`,
  );
  return onRelease(
    (folder) => storeRelease(folder, paths, ["x"]),
    async (url) => {
      async function search() {
        let results = 0;
        for (let query = "?format=json&q=file-7777.gz"; query;) {
          const { entries, next } = await (await fetch(new URL(query, url))).json();
          results += entries.length;
          query = next;
        }
        assert.equal(results, 1);
      }
      const { cpuMillis } = workerdUsage();
      const rounds = await repeat(ROUNDS + 1, async () => {
        const before = cpuMillis();
        return [await millisOf(search), cpuMillis() - before];
      });
      return [0, 1].map((kind) => median(rounds.slice(1).map((round) => round[kind])));
    },
  );
}

export async function browsing(row?: string) {
  if (row !== "search") {
    printTable("A zip against its files one by one: ms of CPU for each MiB", [
      ["Folder", "One by one", "Zip", "Ratio"],
      await zipCpu("20 files of 5 MiB", 20, 5 * MIB, true),
      await zipCpu("400 files of 64 KiB", 400, MIB / 16, true),
      await zipCpu("20 files of 5 MiB, with no stored CRC", 20, 5 * MIB, false),
    ]);
    printTable("Resident memory during a zip of 1 GB to a slow client, MB", [
      ["CRCs", "After 100 MB", "500 MB", "1 GB"],
      await zipMemory("Stored", true),
      await zipMemory("Worked out", false),
    ]);
  }
  const [small, large] = [await searchMillis(10_000), await searchMillis(100_000)];
  printTable("Searching a whole release", [
    ["Measure", "10,000 files", "100,000 files", "Ratio"],
    ...["ms", "ms of CPU"].map((label, kind) => [
      label,
      small[kind].toFixed(0),
      large[kind].toFixed(0),
      (large[kind] / small[kind]).toFixed(1),
    ]),
  ]);
}

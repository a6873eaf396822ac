// Mixed traffic against workerd while storage fails. docs/tests.md describes the method.
import { randomInt } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { eventually, startWorker } from "../support/workerd.ts";
import { agent } from "./client.ts";
import * as layout from "./layout.ts";
import { openLedger } from "./ledger.ts";
import { openReleaseLedger, releases } from "./release-ledger.ts";
import { makeTraffic } from "./traffic.ts";

const CLIENTS = 8;
const SHORTEST_SECONDS = 5;
const LONGEST_SECONDS = 600;
/** Longer than a listing takes to be cached in the background, retries included. */
const BACKGROUND_MILLIS = 4000;

function readOptions() {
  try {
    const { values } = parseArgs({
      options: { seconds: { type: "string", default: "60" }, releases: { type: "boolean" } },
    });
    const seconds = Number(values.seconds);
    if (seconds >= SHORTEST_SECONDS && seconds <= LONGEST_SECONDS)
      return { seconds, usesReleases: values.releases };
    throw new Error(`--seconds takes a number from ${SHORTEST_SECONDS} to ${LONGEST_SECONDS}`);
  } catch (error) {
    console.error(`${error.message}\nUsage: npm run soak -- [--seconds N] [--releases]`);
    process.exit(2);
  }
}

const { seconds, usesReleases } = readOptions();
const config = { ...layout.config, ...(usesReleases && { releases }) };
const worker = await startWorker({ entry: "test/soak/worker.ts", config });
const { pick, busyKeys, calmKeys, fixedKeys, changingKeys, LARGE_KEY } = layout;
const ledger = usesReleases
  ? await openReleaseLedger(worker)
  : openLedger(worker.url, [...fixedKeys, ...changingKeys, LARGE_KEY]);
const { kinds, listing } = makeTraffic(worker.url, ledger);

const violations: string[] = [];
const outcomes: Record<string, Record<string, number>> = {};

async function attempt(name: string, run: () => Promise<string>) {
  const outcome = await run().catch((error) => {
    violations.push(`${name}: ${error.message}`);
    return "VIOLATION";
  });
  const tally = (outcomes[name] ??= {});
  tally[outcome] = (tally[outcome] ?? 0) + 1;
  return outcome;
}

const drainEvents = () =>
  eventually(async () => (await ledger.poll()) && ledger.isSettled(), 60_000);

async function fillBucket() {
  await ledger.write(LARGE_KEY, layout.LARGE_BYTES);
  for (const key of [...fixedKeys, ...changingKeys]) await ledger.write(key, layout.randomSize());
  await drainEvents();
}

async function holdTraffic() {
  const startedAt = Date.now();
  async function repeat(share: number, pauseMillis: number, action: () => Promise<unknown>) {
    while (Date.now() - startedAt < share * seconds * 1000) {
      await action();
      if (pauseMillis > 0) await sleep(pauseMillis);
    }
  }
  const change = (keys: string[]) => () =>
    attempt("write", async () => {
      const key = pick(keys);
      const deletes = ledger.exists(key) && randomInt(5) < 2;
      await ledger.write(key, deletes ? undefined : layout.randomSize());
      return deletes ? "delete" : "upload";
    });
  const weighted = kinds.flatMap((kind) => Array(kind.weight).fill(kind));
  const visit = () => {
    const { name, run } = pick(weighted);
    return attempt(name, run);
  };
  const cron = async () =>
    (await fetch(new URL("/cdn-cgi/local/scheduled", worker.frontDoor))).text();

  await Promise.all([
    ...Array.from({ length: CLIENTS }, () => repeat(1, 0, visit)),
    repeat(1, 20, change(busyKeys)),
    repeat(1, 200, change(calmKeys)),
    repeat(1, 50, ledger.poll),
    // A cron run near the end would repair the stale listing that the last check looks for.
    usesReleases ? repeat(1, 1000, ledger.prune) : repeat(0.5, 1000, cron),
  ]);
}

/** With every event acknowledged, only the bucket's last state is right. */
async function checkListingsAtRest() {
  await drainEvents();
  // The second round reads what the first one cached.
  for (let round = 0; round < 2; round++) {
    await sleep(BACKGROUND_MILLIS);
    for (const directory of layout.directories) {
      for (const format of ["html", "json"]) {
        const read = () => attempt("listing at rest", () => listing(directory, format));
        await eventually(async () => (await read()) !== "503");
      }
    }
  }
}

/** A run that left something out proves nothing about it. */
function checkCoverage(counts: Record<string, number>) {
  for (const { name, outcomes: wanted } of [
    ...kinds,
    { name: "write", outcomes: ["upload", "delete"] },
  ]) {
    for (const outcome of wanted.filter((each) => !outcomes[name]?.[each])) {
      violations.push(`not exercised: ${name} with the outcome "${outcome}"`);
    }
  }
  for (const name of usesReleases ? ["published", "pruned"] : ["cacheHits", "cronRuns"]) {
    if (counts[name] === 0) violations.push(`not exercised: ${name}`);
  }
  // Five standard deviations.
  if (Math.abs(counts.faults - counts.calls * 0.05) > 5 * Math.sqrt(counts.calls * 0.05)) {
    violations.push(`${counts.faults} of ${counts.calls} storage calls failed, which is not 5%`);
  }
}

/** The server's own lines are JSON. Any other comes from the runtime, such as an uncaught error. */
function checkLog() {
  for (const line of worker.logs.filter((each) => !each.startsWith("{"))) {
    violations.push(`logged: ${line}`);
  }
}

function report(counts: Record<string, number>) {
  for (const [name, tally] of Object.entries(outcomes).sort()) {
    const cells = Object.entries(tally).map(([outcome, count]) => `${outcome}: ${count}`);
    console.log(`${name.padEnd(26)}${cells.join(", ")}`);
  }
  const requests = kinds
    .flatMap(({ name }) => Object.values(outcomes[name] ?? {}))
    .reduce((a, b) => a + b, 0);
  const upkeep = usesReleases
    ? `${counts.published} releases published, ${counts.pruned} pruned`
    : `${counts.cacheHits} listings read from the cache, ${counts.cronRuns} cron runs`;
  console.log(`
${requests} requests in ${seconds} s from ${CLIENTS} clients
${counts.calls} storage calls, of which ${counts.faults} failed (${((100 * counts.faults) / counts.calls).toFixed(1)}%)
${counts.failedButCommitted} writes took effect but reported failure
${upkeep}
${violations.length} violations`);
  for (const violation of [...new Set(violations)].slice(0, 20)) console.error(violation);
}

try {
  await fillBucket();
  await holdTraffic();
  const counts = await ledger.poll();
  await checkListingsAtRest();
  checkCoverage(counts);
  checkLog();
  report(counts);
  process.exitCode = violations.length === 0 ? 0 : 1;
} finally {
  agent.destroy();
  await worker.stop();
}

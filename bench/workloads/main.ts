import assert from "node:assert/strict";
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { reconcile } from "../../src/index.ts";
import { makeMemoryBucket } from "../../src/layers/bucket/memory-bucket.ts";
import { memoryD1 } from "../../test/support/d1.ts";
import { finishRealWork } from "../../test/support/real-work.ts";
import { publishInto } from "../../test/support/releases.ts";
import { sharedCache } from "../../test/support/shared-cache.ts";
import { elapse, makeSite } from "../../test/support/site.ts";
import { dollarsPerMillion } from "../prices.ts";
import { printTable } from "../report.ts";
import { render2On } from "./render2.ts";
import { type Workload, workloads } from "./traffic.ts";

const MONTH_MILLIS = 30 * 86_400_000;
const CRON_MILLIS = 15 * 60_000;

/** Our isolates in one data centre, on one bucket, with the config that `init` writes. */
const ours = (releases: boolean, { hasCache = true, stats = false } = {}) =>
  Effect.fnUntraced(function* ({ files, isolates }: Workload) {
    const config = { releases, stats, dotfiles: "deny", slashRedirect: "extensionless" } as const;
    const store = yield* makeMemoryBucket(releases ? {} : files);
    if (releases) yield* elapse(publishInto(store, files));
    const cache = sharedCache();
    if (!hasCache) cache.fault = () => "inert";
    Object.assign(globalThis, { caches: cache });
    const STATS = memoryD1();
    const sites = yield* Effect.forEach(Array(isolates).keys(), () =>
      makeSite({}, config, { store, env: { STATS } }),
    );
    return {
      get: (turn: number, path: string, headers) =>
        Effect.gen(function* () {
          const site = sites[turn % isolates];
          const answer = yield* site.get(path, headers);
          const now = yield* Clock.currentTimeMillis;
          if (answer.status >= 500) console.error(site.logs.at(-1));
          // Each request waits for its own write, so no two share a row. That is the dearest case.
          if (stats) yield* Effect.andThen(finishRealWork, TestClock.adjust("1 second"));
          yield* site.settle;
          // Settling moves the clock on, which would add reads of the channel.
          if (releases) yield* TestClock.setTime(now);
          return answer;
        }),
      cron: releases ? Effect.void : elapse(sites[0].run(reconcile)),
      rowsWritten: STATS.rowsWritten,
      takeCalls: () => [
        ...sites.flatMap(({ observed }) => observed.takeCalls()),
        ...cache.calls.splice(0).map((call) => `cache ${call}`),
      ],
    };
  });

const count = Effect.fnUntraced(function* (workload: Workload, start) {
  const { visits, gapMillis, periodMillis } = workload;
  const side = yield* start(workload);
  const etags = new Map<string, string>();
  let served = 0;
  let elapsed = 0;
  let rowsBefore = 0;
  const pass = Effect.fnUntraced(function* (millis: number) {
    yield* TestClock.adjust(millis);
    elapsed += millis;
    if (elapsed % CRON_MILLIS < millis) yield* side.cron;
  });
  for (const period of [0, 1]) {
    side.takeCalls();
    rowsBefore = side.rowsWritten?.() ?? 0;
    for (const [turn, { path, range, revalidates }] of visits.entries()) {
      const headers = {
        ...(range && { range }),
        ...(revalidates && { "if-none-match": etags.get(path) }),
      };
      const answer = yield* side.get(turn, path, headers);
      assert.ok(answer.status < 500, `${path} is ${answer.status}`);
      if (period === 1 && answer.status < 400) served++;
      etags.set(path, answer.headers.etag);
      yield* pass(gapMillis);
    }
    for (let left = periodMillis - visits.length * gapMillis; left > 0; left -= CRON_MILLIS)
      yield* pass(Math.min(left, CRON_MILLIS));
  }
  const calls: string[] = side.takeCalls();
  const monthly = (pattern: RegExp) =>
    (calls.filter((call) => pattern.test(call)).length * MONTH_MILLIS) / periodMillis;
  return {
    served,
    classA: monthly(/^(?:list|put) /),
    classB: monthly(/^(?:get|head) /),
    cache: monthly(/^cache /),
    d1Writes: (((side.rowsWritten?.() ?? 0) - rowsBefore) * MONTH_MILLIS) / periodMillis,
  };
});

const sides = {
  "plain bucket": ours(false),
  release: ours(true),
  "release, inert cache": ours(true, { hasCache: false }),
  "release, with stats": ours(true, { stats: true }),
  render2: render2On,
};

/** `only` names a workload or a side. */
export async function bills(only?: string) {
  const rows = [];
  for (const [name, workload] of Object.entries(workloads)) {
    const requests = (workload.visits.length * MONTH_MILLIS) / workload.periodMillis;
    const served = new Set<number>();
    for (const [side, start] of Object.entries(sides)) {
      if (only !== undefined && only !== name && only !== side) continue;
      const found = await count(workload, start).pipe(
        Effect.scoped,
        Effect.provide(TestClock.layer()),
        Effect.runPromise,
      );
      const { classA, classB, cache, d1Writes } = found;
      served.add(found.served);
      const storage = (classA * dollarsPerMillion.classA + classB * dollarsPerMillion.classB) / 1e6;
      const whole =
        storage +
        (requests * dollarsPerMillion.request + d1Writes * dollarsPerMillion.d1Write) / 1e6;
      const thousands = [requests, classA, classB, cache, d1Writes].map((n) =>
        Math.round(n / 1000).toLocaleString("en"),
      );
      rows.push([name, side, ...thousands, whole.toFixed(2)]);
    }
    assert.ok(served.size <= 1, "every side must serve the same requests");
  }
  printTable("A month of each workload, in thousands of calls", [
    ["Workload", "Side", "Requests", "Class A", "Class B", "Cache API", "D1 writes", "Dollars"],
    ...rows,
  ]);
}

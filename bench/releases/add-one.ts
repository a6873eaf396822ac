import * as Effect from "effect/Effect";
import { makeMemoryBucket } from "../../src/layers/bucket/memory-bucket.ts";
import { publish } from "../../src/publish.ts";
import { storeLargeRelease } from "../../test/support/large-release.ts";
import { observeBucket } from "../../test/support/observed-bucket.ts";
import { onReleases } from "../../test/support/releases.ts";
import { millisOf, printTable, repeat, spread } from "../report.ts";

const ROUNDS = 15;

/** A release of this many files, and a function that adds a new version of one file to it. */
async function archiveOf(files: number) {
  const store = await Effect.runPromise(makeMemoryBucket());
  await Effect.runPromise(onReleases(store, {}, storeLargeRelease(files)));
  const { bucket, observed } = observeBucket(store);
  let added = 0;
  return async (delayMillis: number) => {
    observed.before = () => (delayMillis > 0 ? Effect.sleep(delayMillis) : undefined);
    const version = `v${++added}.1`;
    const adding = publish({ source: { "app.tgz": version }, into: version });
    const millis = await millisOf(() => Effect.runPromise(onReleases(bucket, {}, adding)));
    return { millis, calls: observed.takeCalls().length };
  };
}

export async function addOne() {
  const [addToSmall, addToLarge] = [await archiveOf(1000), await archiveOf(100_000)];
  await repeat(3, async () => [await addToSmall(0), await addToLarge(0)]);
  const rows = [];
  for (const delayMillis of [30, 0]) {
    const rounds = await repeat(ROUNDS, async () => ({
      small: await addToSmall(delayMillis),
      large: await addToLarge(delayMillis),
    }));
    const column = (pick: (round: (typeof rounds)[number]) => number, digits: number) =>
      spread(rounds.map(pick), digits);
    rows.push([
      delayMillis,
      column(({ small }) => small.millis, 0),
      column(({ large }) => large.millis, 0),
      column(({ small, large }) => large.millis / small.millis, 2),
      column(({ large }) => large.calls, 0),
    ]);
  }
  printTable("Adding a version of one file with --into", [
    ["Each call, ms", "1,000 files, ms", "100,000 files, ms", "Against 1,000", "Calls at 100,000"],
    ...rows,
  ]);
}

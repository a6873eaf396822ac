import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import * as Effect from "effect/Effect";
import { loadConfig } from "../../src/cli/config/config-file.ts";
import { diskFolderLayer } from "../../src/publish/source/disk-folder.ts";
import { readPublishable } from "../../src/publish/source/disk-source.ts";
import { rulesOf } from "../../src/publish/source/publishable.ts";
import { makeBucketPlan } from "../../src/publish/change/bucket-plan.ts";
import { compare } from "../../src/publish/plan/compare.ts";
import { makeProgress, Progress } from "../../src/publish/progress.ts";
import { Bucket } from "../../src/services/bucket.ts";
import { median, millisOf, printTable, repeat, spread } from "../report.ts";

const ROUNDS = 5;
const counts = [10_000, 100_000];

/** A folder, and a bucket that lists at no cost and differs from it in one file in ten. */
function makeSite(folder: string, count: number) {
  const objects = Array.from({ length: count }, (_, index) => {
    const number = String(index).padStart(6, "0");
    const key = `${number.slice(0, 4)}/${number}.${index % 2 ? "html" : "png"}`;
    mkdirSync(dirname(join(folder, key)), { recursive: true });
    writeFileSync(join(folder, key), index % 10 ? key : key.toUpperCase());
    const etag = createHash("md5").update(key).digest("hex");
    return { key, size: key.length, etag, uploaded: new Date() };
  });
  const places = new Map(objects.map(({ key }, index) => [key, index]));
  const list = ({ cursor, startAfter }) =>
    Effect.sync(() => {
      const start = (places.get(cursor ?? startAfter) ?? -1) + 1;
      const page = objects.slice(start, start + 1000);
      return {
        objects: page,
        prefixes: [],
        cursor: start + 1000 < count ? page.at(-1).key : undefined,
      };
    });

  return Effect.gen(function* () {
    const { settings } = yield* loadConfig(undefined);
    const comparison = yield* compare(yield* rulesOf(settings), readPublishable(folder, settings));
    assert.equal(makeBucketPlan(settings, comparison).uploads.flat().length, count / 10);
  }).pipe(
    Effect.provide(diskFolderLayer),
    Effect.provideService(Bucket, { list } as Bucket["Service"]),
    Effect.provideService(Progress, makeProgress({ onWarning: console.warn })),
  );
}

export async function planning({ scratch }: { scratch: string }) {
  const [few, many] = counts.map((count) => makeSite(join(scratch, String(count)), count));
  const time = (plan) => millisOf(() => Effect.runPromise(plan));
  await time(few);
  const rounds = await repeat(ROUNDS, async () => [await time(few), await time(many)]);
  printTable("Planning a publish: reading the folder, hashing, and comparing", [
    ["Files", "ms", "Against 10,000"],
    ...counts.map((count, index) => [
      count.toLocaleString("en"),
      median(rounds.map((round) => round[index])).toFixed(0),
      spread(
        rounds.map((round) => round[index] / round[0]),
        1,
      ),
    ]),
  ]);
}

import * as Effect from "effect/Effect";
import { expect, it } from "vitest";
import { listAll } from "../../../../src/publish/list-all.ts";
import { makeProgress, Progress } from "../../../../src/publish/progress.ts";
import { Bucket } from "../../../../src/services/bucket.ts";
import { compareUtf8 } from "../../../../src/support/text.ts";

// Emoji sort after U+FFFD in a bucket, and before it in JavaScript.
const named = (count: number, step = 1) =>
  Array.from({ length: count }, (_, n) => `${["a", "😀", "\ufffd"][n % 3]}/${n * step}`);

it.each([
  ["the same keys", named(3000), named(3000), 1000, 4],
  ["keys of which the folder has none", named(3000), [], 1000, 3],
  ["no keys", [], named(3000), 1000, 4],
  ["other keys, in short pages", named(4000), named(2500, 7), 333, undefined],
])("lists each object once, of a bucket with %s", async (_, stored, expected, pageSize, calls) => {
  const keys = stored.toSorted(compareUtf8);
  let made = 0;
  const list = ({ cursor, startAfter }) =>
    Effect.sync(() => {
      made++;
      const rest = keys.filter((key) => compareUtf8(key, cursor ?? startAfter ?? "") > 0);
      const objects = rest.slice(0, pageSize).map((key) => ({ key }));
      return { objects, cursor: rest.length > pageSize ? objects.at(-1).key : undefined };
    });
  const objects = await listAll("", Effect.succeed(expected)).pipe(
    Effect.provideService(Bucket, { list }),
    Effect.provideService(Progress, makeProgress({ onWarning: expect.unreachable })),
    Effect.runPromise,
  );
  expect(objects.map(({ key }) => key)).toEqual(keys);
  if (calls) expect(made).toBe(calls);
});

it.each([
  ["the same keys", 1],
  ["half of the expected keys", 2],
])("lists a store with %s that walks folders, as SeaweedFS does", async (_, step) => {
  // Such a store has "7/a" before "7-a/a" and "7.txt". In byte order it comes after both.
  const byFolders = (a: string, b: string) =>
    compareUtf8(a.replaceAll("/", "\0"), b.replaceAll("/", "\0"));
  const expected = Array.from({ length: 7000 }, (_, n) =>
    n % 7 === 0 ? `${n % 3}.${n}.txt` : `${n % 3}${n % 2 ? "-a" : ""}/${n}`,
  );
  const keys = expected.filter((_, n) => n % (2 * step) < 2).toSorted(byFolders);
  const list = ({ cursor, startAfter }) =>
    Effect.sync(() => {
      const rest = keys.filter((key) => byFolders(key, cursor ?? startAfter ?? "") > 0);
      const objects = rest.slice(0, 1000).map((key) => ({ key }));
      return { objects, cursor: rest.length > 1000 ? objects.at(-1).key : undefined };
    });
  const objects = await listAll("", Effect.succeed(expected)).pipe(
    Effect.provideService(Bucket, { list }),
    Effect.provideService(Progress, makeProgress()),
    Effect.runPromise,
  );
  expect(objects.map(({ key }) => key)).toEqual(keys.toSorted(compareUtf8));
});

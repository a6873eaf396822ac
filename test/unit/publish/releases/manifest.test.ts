import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as fc from "fast-check";
import { Bucket, type ListOptions } from "../../../../src/index.ts";
import { makeMemoryBucket } from "../../../../src/layers/bucket/memory-bucket.ts";
import { observeBucket } from "../../../support/observed-bucket.ts";
import { check, oneOf, textOf } from "../../../support/property.ts";
import { liveRelease } from "../../../../src/layers/bucket/releases/follow-releases.ts";
import { Settings } from "../../../../src/services/settings.ts";
import { keysIn, publishInto, releaseSite } from "../../../support/releases.ts";
import { makeSite, named } from "../../../support/site.ts";

const liveBucket = (site) =>
  site.run(
    Effect.zipWith(Bucket, Settings, (bucket, settings) =>
      liveRelease(bucket, settings, settings.releases),
    ),
  );

const listAll = Effect.fnUntraced(function* (bucket, { startAfter, ...options }: ListOptions) {
  const pages = [yield* bucket.list({ ...options, startAfter })];
  for (let cursor; (cursor = pages.at(-1).cursor);)
    pages.push(yield* bucket.list({ ...options, cursor }));
  return {
    objects: pages.flatMap(({ objects }) => objects.map(({ key, size }) => `${key} ${size}`)),
    prefixes: pages.flatMap(({ prefixes }) => prefixes),
  };
});

// Around the slash in byte order, and on both sides of where UTF-16 and UTF-8 disagree.
const letters = ["a", "b", "-", "0", "é", "～", "😀"];
const paths = fc
  .array(textOf(letters, 2, 1), { minLength: 1, maxLength: 3 })
  .map((names) => names.join("/"));
const position = textOf([...letters, "/", "/", "/"], 4);

it("a release lists as a bucket does", () =>
  check(
    60,
    fc.record({
      files: fc.array(paths, { maxLength: 40 }),
      queries: fc.array(
        fc.record({
          prefix: position,
          after: fc.option(position, { nil: undefined }),
          delimiter: oneOf("/", undefined),
          limit: oneOf(1, 2, 1000),
        }),
        { minLength: 20, maxLength: 20 },
      ),
    }),
    function* ({ files, queries }) {
      const plain = yield* makeMemoryBucket(
        Object.fromEntries(files.map((path) => [`r/${path}`, path])),
      );
      const release = yield* liveBucket(yield* releaseSite(named(...files), { root: "r" }));
      for (const { prefix, after, ...rest } of queries) {
        for (const start of ["r/", `r/${prefix}`]) {
          const options = { ...rest, prefix: start, startAfter: after && `r/${after}` };
          expect(yield* listAll(release, options), JSON.stringify(options)).toEqual(
            yield* listAll(plain, options),
          );
        }
      }
    },
  ));

const many = Object.fromEntries(
  Array.from({ length: 12_000 }, (_, n) => [
    n % 2 ? `big/${n}.txt` : `d${n % 400}/sub/${n}.txt`,
    `${n % 7}`,
  ]),
);

it.effect("a manifest of many pages is read, and written again, only where it is needed", () =>
  Effect.gen(function* () {
    const site = yield* releaseSite(many);
    expect((yield* keysIn(site.store, "pages")).length).toBeGreaterThan(8);
    expect((yield* site.get("/big/11999.txt")).text).toBe("1");
    expect(site.observed.takeCalls()).toHaveLength(3);

    const [release, plain] = [yield* liveBucket(site), yield* makeMemoryBucket(many)];
    for (const options of [
      { prefix: "" },
      { prefix: "", delimiter: "/", limit: 7 },
      { prefix: "big/", delimiter: "/", startAfter: "big/5" },
      { prefix: "big/11" },
    ] as const) {
      expect(yield* listAll(release, options)).toEqual(yield* listAll(plain, options));
    }
    for (const [path, text] of Object.entries(many))
      expect((yield* release.head(path)).size).toBe(text.length);

    const { bucket, observed } = observeBucket(site.store);
    yield* publishInto(
      bucket,
      { ...many, "big/1.txt": "changed", "big/1.txt2": "0" },
      { modified: 1e12 },
    );
    expect(observed.takeCalls().filter((call) => /^put .*\/pages\//.test(call))).toHaveLength(1);
    const fresh = yield* makeSite({}, { releases: true }, { store: site.store });
    expect(yield* fresh.names("/big/")).toHaveLength(6001);
  }),
);

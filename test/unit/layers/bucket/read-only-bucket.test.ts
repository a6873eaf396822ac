import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as api from "../../../../src/index.ts";
import { bucketConformance } from "../../../../src/testing.ts";
import { elapse, makeSite, sha256 } from "../../../support/site.ts";

function mapSource(initial: Record<string, string> = {}) {
  const files = new Map();
  const fill = (key, bytes) =>
    files.set(key, { key, bytes, size: bytes.length, etag: sha256(bytes), uploaded: new Date() });
  for (const [key, text] of Object.entries(initial)) fill(key, Buffer.from(text));
  const source = {
    head: (key) => files.get(key),
    list: () => files.values(),
    read: ({ bytes }, start, end) => bytes.subarray(start, end),
  };
  return { source, fill };
}

const siteOn = (source, config = {}, layers = {}) =>
  makeSite({}, config, { layers: { bucket: api.readOnlyBucketLayer(source), ...layers } });

describe.each([
  ["values", (source) => source],
  [
    "promises and streams",
    (source) => ({
      head: async (key) => source.head(key) ?? null,
      list: async () => [...source.list()].reverse(),
      read: async (...args) => new Blob([source.read(...args)]).stream(),
    }),
  ],
])("a source that gives %s", (_name, wrap) => {
  const { source, fill } = mapSource();
  for (const { name, run } of bucketConformance({ fill }))
    it.live(name, () => Effect.provide(run, api.readOnlyBucketLayer(wrap(source))));
});

describe("a site on a read-only Bucket", () => {
  it.effect.each([{}, { edgeCache: [{ source: "/{*path}", ttl: 60 }] }])(
    "serves files and current listings, and logs no failure (%#)",
    (config) =>
      Effect.gen(function* () {
        const { source, fill } = mapSource({ "d/a": "abc" });
        const site = yield* siteOn(source, config);
        expect((yield* site.get("/d/a", { range: "bytes=1-" })).text).toBe("bc");
        expect([yield* site.names("/"), yield* site.names("/d/")]).toEqual([["d"], ["a"]]);
        yield* site.settle;
        fill("d/b", Buffer.from(""));
        expect(yield* site.names("/d/")).toEqual(["a", "b"]);
        expect(yield* site.notify("d/b")).toEqual(["ack"]);
        expect(yield* site.run(api.warm())).toEqual({ warmed: 0, after: undefined });
        expect(yield* site.run(api.reconcile)).toMatchObject({ failed: 0, finished: true });
        yield* site.settle;
        expect(site.logs.filter(({ level }) => level !== "Info")).toEqual([]);
      }),
  );

  it.effect("has another cache swept to its end, with no checkpoint in the bucket", () =>
    Effect.gen(function* () {
      const keys = Array.from({ length: 20 }, (_, n) => [`d${n}/a`, ""]);
      const site = yield* siteOn(
        mapSource(Object.fromEntries(keys)).source,
        { listings: { reconcileBudget: 20 } },
        { listingCache: api.memoryListingCacheLayer },
      );
      yield* site.run(api.warm());
      const runs = yield* Effect.replicateEffect(site.run(api.reconcile), 2);
      expect(runs.map(({ finished }) => finished)).toEqual([false, true]);
      expect(runs[0].kept + runs[1].kept).toBe(42);
    }),
  );

  const permanent = new api.StorageError({
    kind: "permanent",
    operation: "",
    key: "",
    cause: "no",
  });
  it.effect.each([
    [{ head: () => Promise.reject(new Error("down")) }, 503, "down"],
    [{ head: () => Promise.reject(permanent) }, 500, "no"],
    [{ read: () => new Uint8Array(1) }, 503, "read gave 1 bytes where 3 were asked for"],
  ])("answers a faulty source with an error, not a 404 (%#)", ([fault, status, cause]) =>
    Effect.gen(function* () {
      const site = yield* siteOn({ ...mapSource({ a: "abc" }).source, ...fault });
      expect((yield* elapse(site.get("/a"))).status).toBe(status);
      expect(site.logs.at(-1)).toMatchObject({ cause });
    }),
  );
});

it.effect("writes and overlong keys are refused for good", () =>
  api.Bucket.use((bucket) =>
    Effect.forEach(
      [bucket.put("a", new Uint8Array()), bucket.delete(["a"]), bucket.get("k".repeat(1025))],
      (call) => Effect.map(Effect.flip(call), ({ kind }) => expect(kind).toBe("permanent")),
    ),
  ).pipe(Effect.provide(api.readOnlyBucketLayer(mapSource().source))),
);

it.effect("a source's checksum and date are passed on, and its own fields are not", () => {
  const checksums = { sha256: new ArrayBuffer(32) };
  const info = {
    key: "a",
    size: 0,
    etag: "e",
    uploaded: new Date(9),
    modified: new Date(1),
    checksums,
  };
  const object = { ...info, path: "/srv/a" };
  return Effect.gen(function* () {
    const bucket = yield* api.Bucket;
    expect(yield* bucket.head("a")).toEqual(info);
    expect((yield* bucket.list({ prefix: "" })).objects).toEqual([info]);
  }).pipe(Effect.provide(api.readOnlyBucketLayer({ head: () => object, list: () => [object] })));
});

import { afterEach, beforeEach, describe, expect, it, vi } from "@effect/vitest";
import * as Effect from "effect/Effect";
import type { R2ServeConfig } from "../../../../src/index.ts";
import { partsOf } from "../../../support/multipart.ts";
import { HUNDRED } from "../../../support/object-cases.ts";
import { basic, elapse, makeSite, named, sha256 } from "../../../support/site.ts";

// The real Cache API, with its ranges and expiry, is tested in test/workerd/edge-cache.test.ts.
let kept: Map<string, { bytes: Uint8Array; headers: Headers }>;
let cache: { match; put; delete? };

beforeEach(() => {
  kept = new Map();
  cache = {
    match: vi.fn(async ({ url }: Request) => {
      const copy = kept.get(url);
      return copy && new Response(copy.bytes, { headers: copy.headers });
    }),
    put: vi.fn(async ({ url }: Request, response: Response) => {
      kept.set(url, { bytes: await response.bytes(), headers: response.headers });
    }),
    delete: async ({ url }: Request) => kept.delete(url),
  };
  vi.stubGlobal("caches", { open: async () => cache });
});
afterEach(() => vi.unstubAllGlobals());

const everything: R2ServeConfig = { edgeCache: [{ source: "/{/*path}", ttl: 60 }] };

describe("a range in the edge cache", () => {
  const large = (fill: number) => new Uint8Array(9 * 1024 * 1024).fill(fill);
  const read = (site, range: string, headers = {}) =>
    Effect.tap(site.get("/tiles", { range: `bytes=${range}`, ...headers }), () => site.settle);

  it.effect("costs no call the second time, however large the object", () =>
    Effect.gen(function* () {
      const site = yield* makeSite({}, { ...everything, modified: "mtime" });
      yield* site.put("tiles", large(1), {
        customMetadata: { sha256: sha256("x"), mtime: "86400", private: "p" },
      });
      for (const range of ["100-199", "-16", "9437000-"]) {
        const first = yield* read(site, range);
        expect(site.observed.takeCalls()).toEqual(["get tiles"]);
        expect(yield* read(site, range)).toEqual(first);
        expect((yield* read(site, range, { "if-none-match": first.headers["etag"] })).status).toBe(
          304,
        );
        expect(site.observed.takeCalls()).toEqual([]);
      }
      expect([...kept.values()].map(({ headers }) => headers.get("x-note")).join()).not.toContain(
        "private",
      );
      expect((yield* read(site, "99999999-")).status).toBe(416);
      yield* read(site, "0-");
      expect(Math.max(...[...kept.values()].map(({ bytes }) => bytes.length))).toBe(184);
    }),
  );

  it.effect("is not served once any read has met a newer version, or none", () =>
    Effect.gen(function* () {
      const site = yield* makeSite({ tiles: large(1) }, everything);
      const firstByte = (range: string) => Effect.map(read(site, range), ({ bytes }) => bytes[0]);
      yield* firstByte("0-9");
      yield* site.put("tiles", large(2));
      expect([yield* firstByte("0-9"), yield* firstByte("10-19"), yield* firstByte("0-9")]).toEqual(
        [1, 2, 2],
      );
      yield* site.store.delete(["tiles"]);
      yield* read(site, "20-29");
      expect((yield* read(site, "0-9")).status).toBe(404);
    }),
  );
});

describe("the edge cache", () => {
  it.effect("never holds a protected object, however it is reached", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(
        named("in/a", "in/d/a", "d/index.html", "d/index.html.gz", "public"),
        {
          ...everything,
          precompressed: ["gzip"],
          auth: ["/in{/*p}", "/d/index.html"].map((source) => ({
            source,
            cache: "allow",
            users: [{ username: "u", passwordSha256: sha256("pw") }],
          })),
          rewrites: [
            { source: "/alias", destination: "/in/a" },
            { source: "/in/out", destination: "/public" },
          ],
          errors: { 404: { key: "in/a" } },
        },
      );
      for (const path of [
        "/in/a",
        "/in/d/",
        "/alias",
        "/d/",
        "/d/index.html.gz",
        "/in/out",
        "/missing",
      ]) {
        yield* site.get(path, { ...basic("u", "pw"), "accept-encoding": "gzip" });
      }
      yield* site.settle;
      expect(kept.size).toBeGreaterThan(0);
      expect([...kept.values()].filter(({ bytes }) => bytes.length > 0)).toEqual([]);
    }),
  );

  it.effect(
    "keeps a whole copy only after a whole GET of a matching object below the size limit",
    () =>
      Effect.gen(function* () {
        const site = yield* makeSite(
          { "c/a": HUNDRED, "c/large": new Uint8Array(8 * 1024 * 1024 + 1), other: "x" },
          { edgeCache: [{ source: "/c/*p", ttl: 60 }] },
        );
        yield* site.head("/c/a");
        yield* site.head("/c/missing");
        yield* site.get("/c/a", { range: "bytes=0-1,5-6" });
        yield* site.get("/c/a", { "if-none-match": "*" });
        yield* site.get("/c/large");
        yield* site.get("/other");
        yield* site.settle;
        expect(kept.size).toBe(0);
        yield* site.cache("/c/a");
        expect((yield* site.get("/c/a")).text).toBe(HUNDRED);
        expect(site.observed.calls).toEqual([]);
      }),
  );

  it.effect("does not answer for another config", () =>
    Effect.gen(function* () {
      yield* (yield* makeSite({ a: "one" }, everything)).cache("/a");
      const site = yield* makeSite({ a: "two" }, { ...everything, cleanUrls: true });
      expect((yield* site.get("/a")).text).toBe("two");
    }),
  );

  it.effect("never puts a stale page into the listing cache", () =>
    Effect.gen(function* () {
      const site = yield* makeSite({}, everything);
      for (const path of ["/", "/d/"]) yield* site.cache(path);
      yield* site.put("d/a", "");
      yield* site.notify("d/a");
      for (const path of ["/?format=json", "/d/?format=json"]) yield* site.cache(path);
      kept.clear();
      expect([yield* site.names("/"), yield* site.names("/d/")]).toEqual([["d"], ["a"]]);
      yield* site.settle;
    }),
  );

  it.effect("makes fewer than 50 calls for one request", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(
        { a: HUNDRED },
        {
          ...everything,
          indexes: Array.from({ length: 20 }, (_, n) => `i${n}`),
          precompressed: ["br", "gzip"],
        },
      );
      const callsSince = () =>
        cache.match.mock.calls.splice(0).length + cache.put.mock.calls.splice(0).length;
      yield* site.get("/", { "accept-encoding": "br, gzip" });
      yield* site.settle;
      expect(callsSince()).toBe(40);
      const range = `bytes=${Array.from({ length: 50 }, (_, n) => `${n}-${n}`).join()}`;
      expect(
        partsOf(yield* site.get("/a", { range }))
          .map(([, , text]) => text)
          .join(""),
      ).toBe(HUNDRED.slice(0, 50));
      expect(callsSince()).toBe(0);
    }),
  );

  it.effect.each([
    ["no-store", false],
    ["Private, max-age=60", false],
    ["no-cache", true],
    ["public, max-age=60", true],
  ] as const)("keeps an object stored as %j: %s", ([cacheControl, isKept]) =>
    Effect.gen(function* () {
      const site = yield* makeSite({}, everything);
      yield* site.put("a", HUNDRED, { httpMetadata: { cacheControl } });
      for (const headers of [{ range: "bytes=0-1" }, {}]) {
        yield* site.get("/a", headers);
        yield* site.settle;
        expect(kept.size > 0).toBe(isKept);
        kept.clear();
      }
    }),
  );

  it.effect.each([
    [3600, 10],
    [3, 3],
  ])("with a ttl of %d keeps a 404 for %d seconds", ([ttl, seconds]) =>
    Effect.gen(function* () {
      const site = yield* makeSite({ a: "a" }, { edgeCache: [{ source: "/{*path}", ttl }] });
      const lifetimes = () =>
        new Set(Array.from(kept.values(), ({ headers }) => headers.get("cache-control")));
      for (const path of ["/missing", "/missing/"]) yield* site.cache(path);
      expect(lifetimes()).toEqual(new Set([`max-age=${seconds}, no-transform`]));
      kept.clear();
      yield* site.cache("/a");
      expect(lifetimes()).toEqual(new Set([`max-age=${ttl}, no-transform`]));
    }),
  );

  it.effect("passes over an entry that is shorter than its recorded size", () =>
    Effect.gen(function* () {
      const site = yield* makeSite({ a: HUNDRED }, everything);
      yield* site.cache("/a");
      for (const entry of kept.values()) {
        entry.bytes = entry.bytes.slice(0, 50);
        entry.headers.set("content-length", "50");
      }
      expect((yield* site.get("/a")).text).toBe(HUNDRED);
    }),
  );

  it.effect.each([
    ["is inert", async () => undefined],
    ["fails", () => Promise.reject(new Error("down"))],
    ["hangs", () => new Promise(() => {})],
  ] as const)("changes no answer when it %s", ([, behave]) =>
    Effect.gen(function* () {
      const objects = { "a.txt": HUNDRED, "d/a": "" };
      const plain = yield* makeSite(objects);
      const site = yield* makeSite(objects, everything);
      cache = { match: behave, put: behave };
      for (const path of ["/a.txt", "/d", "/d/", "/missing", "/missing/"]) {
        expect(yield* elapse(site.get(path))).toEqual(yield* plain.get(path));
      }
      expect(site.observed.openBodies.size).toBe(0);
    }),
  );
});

import { afterEach, describe, expect, it, vi } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { Bucket, settingsLayer } from "../../../../src/index.ts";
import { makeMemoryBucket } from "../../../../src/layers/bucket/memory-bucket.ts";
import { publish } from "../../../../src/publish.ts";
import { sharedCache } from "../../../support/shared-cache.ts";
import { basic, makeSite, sha256 } from "../../../support/site.ts";

const users = [{ username: "ann", passwordSha256: sha256("pw") }];
const ann = basic("ann", "pw");
const gzip = { "accept-encoding": "gzip" };
const precompressed = ["gzip", "br"];
const rules = { auth: [{ source: "/admin.js", users }], denied: ["/denied.js"] };

const script = (name: string) => `// ${name}\n`.repeat(100);
const version = (number: number) =>
  Object.fromEntries(
    ["admin", "denied", "app"].map((name) => [`${name}.js`, script(name + number)]),
  );

const publishTo = (store, source, config) =>
  TestClock.adjust("1 minute").pipe(
    Effect.andThen(publish({ source })),
    Effect.provide(settingsLayer(config)),
    Effect.provideService(Bucket, store),
  );

const bucketWithCopies = (config = {}) =>
  Effect.tap(makeMemoryBucket(), (store) =>
    publishTo(store, version(1), { ...config, precompressed }),
  );

afterEach(() => vi.unstubAllGlobals());

describe("a compressed copy that publish made in a plain bucket", () => {
  it.effect.each([{}, { root: "site/" }, { edgeCache: [{ source: "/*path", ttl: 60 }] }])(
    "stays under its file's rules once precompressed is off: %j",
    (config) =>
      Effect.gen(function* () {
        vi.stubGlobal("caches", sharedCache());
        const store = yield* bucketWithCopies(config);
        const site = yield* makeSite({}, { ...config, ...rules }, { store });
        for (const suffix of [".gz", ".br", ".gz"]) {
          const allowed = yield* site.get(`/admin.js${suffix}`, ann);
          expect([allowed.status, allowed.headers["cache-control"]]).toEqual([
            200,
            "private, no-store",
          ]);
          yield* site.settle;
          expect((yield* site.get(`/admin.js${suffix}`)).status).toBe(401);
          expect((yield* site.head(`/admin.js${suffix}`)).status).toBe(401);
          expect((yield* site.get(`/denied.js${suffix}`)).status).toBe(404);
          expect((yield* site.get(`/app.js${suffix}`)).status).toBe(200);
        }
      }),
  );

  it.effect("has a checksum in a listing only if its file has", () =>
    Effect.gen(function* () {
      const store = yield* bucketWithCopies();
      const site = yield* makeSite({}, { ...rules, listings: { checksums: true } }, { store });
      const { text } = yield* site.get("/?format=sha256");
      expect(text.match(/\S+$/gm)).toEqual(["app.js", "app.js.br", "app.js.gz"]);
    }),
  );

  it.effect.each([{}, { precompressed }])("is never sent for a newer file: %j", (config) =>
    Effect.gen(function* () {
      const store = yield* bucketWithCopies();
      yield* publishTo(store, { ...version(1), "app.js": script("app2") }, {});
      const site = yield* makeSite({}, config, { store });
      expect((yield* site.get("/app.js", gzip)).text).toBe(script("app2"));
      expect((yield* site.get("/app.js.gz")).status).toBe(404);
      expect((yield* site.get("/admin.js.gz")).status).toBe(200);
    }),
  );

  it.effect.each(["replaces", "deletes"])("is skipped once another tool %s its file", (change) =>
    Effect.gen(function* () {
      const store = yield* bucketWithCopies();
      const site = yield* makeSite({}, { precompressed }, { store });
      yield* TestClock.adjust("1 second");
      yield* change === "deletes" ? store.delete(["app.js"]) : site.put("app.js", "new");
      for (const encoding of ["gzip", "br"]) {
        const { text } = yield* site.get("/app.js", { "accept-encoding": encoding });
        expect(text).toBe(change === "deletes" ? "404 Not Found\n" : "new");
      }
      expect((yield* site.get("/app.js.gz")).status).toBe(404);
      expect((yield* site.get("/admin.js", gzip)).headers["content-encoding"]).toBe("gzip");
    }),
  );

  it.effect("is sent for a file that another tool uploaded, with no hash", () =>
    Effect.gen(function* () {
      const store = yield* makeMemoryBucket(version(1));
      yield* publishTo(store, version(1), { precompressed });
      const site = yield* makeSite({}, { precompressed }, { store });
      expect((yield* site.get("/app.js", gzip)).headers["content-encoding"]).toBe("gzip");
    }),
  );
});

it.effect("a published file that merely ends in .gz is under its namesake's rules", () =>
  Effect.gen(function* () {
    const store = yield* makeMemoryBucket();
    yield* publishTo(store, { ...version(1), "admin.js.gz": "an archive" }, {});
    const site = yield* makeSite({}, rules, { store });
    expect((yield* site.get("/admin.js.gz")).status).toBe(401);
  }),
);

import { afterEach, describe, expect, it, vi } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { AuthVerifier, Bucket, Files, reconcile, settingsLayer, warm } from "../../../src/index.ts";
import { makeMemoryBucket } from "../../../src/layers/bucket/memory-bucket.ts";
import { publish } from "../../../src/publish.ts";
import { hiding } from "../../support/files-wrapper.ts";
import { sharedCache } from "../../support/shared-cache.ts";
import { makeSite, outcomes, sha256 } from "../../support/site.ts";

afterEach(() => vi.unstubAllGlobals());

const LONG = "compressible ".repeat(200);
const source = {
  "data/2027/a.csv": "old",
  "data/2028/a.csv": "embargoed",
  "data/café.txt": LONG,
  "members.json": '["ann"]',
  _redirects: "/moved /data/2027/a.csv 301",
};

describe.each([
  { releases: false },
  { releases: true },
  { releases: false, root: "site" },
  { releases: true, root: "site" },
])("with %j", (mode) => {
  const config = {
    ...mode,
    siteFiles: "netlify",
    precompressed: ["gzip"],
    listings: { checksums: true },
    edgeCache: [{ source: "/{*path}", ttl: 60 }],
  };
  const published = Effect.tap(makeMemoryBucket(), (store) =>
    publish({ source }).pipe(
      Effect.provide(settingsLayer(config)),
      Effect.provideService(Bucket, store),
    ),
  );

  it.effect(
    "a files wrapper hides a folder, also from listings and caches that were filled before",
    () =>
      Effect.gen(function* () {
        vi.stubGlobal("caches", sharedCache());
        const store = yield* published;
        let isEmbargoed = false;
        const files = hiding((key) => isEmbargoed && key.startsWith("data/2028/"));
        const site = yield* makeSite({}, config, { store, layers: { files } });
        for (const each of [yield* makeSite({}, config, { store }), site]) {
          for (const path of ["/data/2028/a.csv", "/data/2028/", "/data/", "/data/?format=json"])
            expect((yield* each.cache(path)).text).toMatch(/embargoed|2028[/"]/);
        }
        isEmbargoed = true;
        expect(
          yield* outcomes(site, [
            "/data/2028/a.csv",
            "/data/2028/",
            "/data/2028",
            "/data/2027/a.csv",
          ]),
        ).toEqual({
          "/data/2028/a.csv": "404",
          "/data/2028/": "404",
          "/data/2028": "404",
          "/data/2027/a.csv": "old",
        });
        expect((yield* site.head("/data/2028/a.csv")).status).toBe(404);
        expect(yield* site.names("/data/")).toEqual(["2027", "café.txt"]);
        expect((yield* site.get("/data/")).text).not.toContain("2028/");
        expect(yield* site.run(warm())).toMatchObject({ warmed: 0 });
        expect(yield* site.run(reconcile)).toMatchObject({ calls: 0 });
      }),
  );

  it.effect("neither a compressed copy nor another spelling gets past a files wrapper", () =>
    Effect.gen(function* () {
      const store = yield* published;
      const open = yield* makeSite({}, config, { store });
      expect((yield* open.get("/data/caf%C3%A9.txt.gz")).status).toBe(200);
      const files = hiding((key) => ["data/café.txt", "_redirects"].includes(key));
      const site = yield* makeSite({}, config, { store, layers: { files } });
      for (const path of ["/data/caf%C3%A9.txt", "/data/cafe%CC%81.txt", "/data/caf%C3%A9.txt.gz"])
        expect((yield* site.get(path, { "accept-encoding": "gzip" })).status, path).toBe(404);
      expect(yield* site.names("/data/")).toEqual(["2027", "2028"]);
      expect((yield* site.get("/data/?format=sha256")).text).not.toContain(sha256(LONG));
      expect((yield* site.get("/moved")).status).toBe(301);
    }),
  );

  it.effect("an override reads the site's files by path, those that visitors cannot get too", () =>
    Effect.gen(function* () {
      const authVerifier = Layer.effect(
        AuthVerifier,
        Effect.map(Files, (files) => ({
          verify: Effect.fnUntraced(function* ({ request }) {
            const { body } = yield* files.get("members.json");
            const members = yield* Effect.promise(() => new Response(body).json());
            return members.includes(request.headers.get("x-user")) ? "allowed" : "forbidden";
          }),
        })),
      );
      const site = yield* makeSite(
        {},
        { ...config, denied: ["/members.json"], auth: [{ source: "/{*path}", custom: true }] },
        {
          store: yield* published,
          layers: { authVerifier, files: hiding((key) => key.endsWith(".json")) },
        },
      );
      expect((yield* site.get("/data/2027/a.csv", { "x-user": "ann" })).text).toBe("old");
      expect((yield* site.get("/data/2027/a.csv", { "x-user": "bob" })).status).toBe(403);
    }),
  );
});

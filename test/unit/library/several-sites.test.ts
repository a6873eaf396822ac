import { afterEach, describe, expect, it, vi } from "@effect/vitest";
import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import * as HttpRouter from "effect/http/HttpRouter";
import * as Layer from "effect/Layer";
import * as LayerMap from "effect/LayerMap";
import { siteRoutes } from "../../../src/http.ts";
import {
  Bucket,
  createR2ServeWorker,
  Router,
  rulesRouterLayer,
  serve,
  Settings,
  settingsLayer,
  siteLayer,
} from "../../../src/index.ts";
import { makeMemoryBucket } from "../../../src/layers/bucket/memory-bucket.ts";
import { publish } from "../../../src/publish.ts";
import { memoryBucketLayer } from "../../../src/testing.ts";
import { sharedCache } from "../../support/shared-cache.ts";
import { basic, makeSite, ORIGIN, readResponse, sha256 } from "../../support/site.ts";

afterEach(() => vi.unstubAllGlobals());

/** A file's text, or the status. */
const get = (path: string, headers = {}) =>
  Effect.flatMap(serve(new Request(ORIGIN + path, { headers })), (response) =>
    Effect.promise(async () => (response.ok ? response.text() : response.status)),
  );

const denyBackups = Layer.effect(
  Router,
  Effect.map(Router, (rules) => ({
    ...rules,
    version: `${rules.version}/no-backups`,
    isDenied: (path: string) => path.endsWith(".bak") || rules.isDenied(path),
  })),
).pipe(Layer.provide(rulesRouterLayer));

const siteOf = (name: string, layers = {}, config = {}) =>
  siteLayer(
    {
      auth: [{ source: "/{*path}", users: [{ username: "u", passwordSha256: sha256(name) }] }],
      ...config,
    },
    { bucket: memoryBucketLayer({ file: `of ${name}`, "file.bak": "old" }), ...layers },
  );

const withEachPassword = Effect.forEach(["a", "b"], (name) => get("/file", basic("u", name)));

describe.each([
  ["the built-in layers", {}],
  ["one Router wrapper", { router: denyBackups }],
])("two sites with %s each have their own files and password", (_, layers) => {
  it.effect("by nested Effect.provide", () =>
    Effect.gen(function* () {
      expect(yield* Effect.provide(withEachPassword, siteOf("b", layers))).toEqual([401, "of b"]);
      expect(yield* withEachPassword).toEqual(["of a", 401]);
    }).pipe(Effect.provide(siteOf("a", layers))),
  );

  it.effect("in a LayerMap", () =>
    Effect.gen(function* () {
      const sites = yield* LayerMap.make((name: string) => siteOf(name, layers), {
        idleTimeToLive: "1 hour",
      });
      expect(yield* Effect.provide(withEachPassword, sites.get("a"))).toEqual(["of a", 401]);
      expect(yield* Effect.provide(withEachPassword, sites.get("b"))).toEqual([401, "of b"]);
    }),
  );

  it("mounted with siteRoutes", async () => {
    const mounts = ["a", "b"].map((name) =>
      Layer.provide(siteRoutes, siteOf(name, layers, { basePath: `/${name}` })),
    );
    const { handler, dispose } = HttpRouter.toWebHandler(Layer.mergeAll(...mounts), {
      disableLogger: true,
    });
    const ask = async (path: string, password: string) =>
      readResponse(await handler(new Request(ORIGIN + path, { headers: basic("u", password) })));
    expect((await ask("/a/file", "a")).text).toBe("of a");
    expect((await ask("/b/file", "b")).text).toBe("of b");
    expect((await ask("/b/file", "a")).status).toBe(401);
    expect((await ask("/b/file.bak", "b")).status).toBe("router" in layers ? 404 : 200);
    await dispose();
  });
});

describe("one bucket layer for two sites is built for each", () => {
  const bucketWith = (text) =>
    Layer.effect(
      Bucket,
      Effect.flatMap(text, (file) => makeMemoryBucket({ file })),
    );

  it.effect("from its config", () => {
    const bucket = bucketWith(Effect.map(Settings, ({ name }) => name));
    return Effect.gen(function* () {
      expect(yield* Effect.provide(get("/file"), siteLayer({ name: "b" }, { bucket }))).toBe("b");
    }).pipe(Effect.provide(siteLayer({ name: "a" }, { bucket })));
  });

  it.effect("from a service of the user's", () => {
    const Tenant = Context.Service<string>("Tenant");
    const bucket = bucketWith(Effect.service(Tenant));
    const siteFor = (name) => Layer.provide(siteLayer({}, { bucket }), Layer.succeed(Tenant, name));
    return Effect.gen(function* () {
      expect(yield* Effect.provide(get("/file"), siteFor("b"))).toBe("b");
    }).pipe(Effect.provide(siteFor("a")));
  });
});

describe.each([false, true])("with releases %s, publish and the site share", (releases) => {
  const publishing = Effect.provide(
    publish({ source: { file: "new" } }),
    settingsLayer({ releases }),
  );

  it.effect("a bucket that is provided around both", () => {
    const bucket = memoryBucketLayer();
    return Effect.gen(function* () {
      yield* publishing;
      expect(yield* Effect.provide(get("/file"), siteLayer({ releases }, { bucket }))).toBe("new");
    }).pipe(Effect.provide(bucket));
  });

  it.effect("a memory bucket that the site builds first", () => {
    const bucket = memoryBucketLayer();
    return Effect.gen(function* () {
      yield* Effect.provide(publishing, bucket);
      expect(yield* get("/file")).toBe("new");
    }).pipe(Effect.provide(siteLayer({ releases }, { bucket })));
  });

  it.effect("the site's own Bucket", () =>
    Effect.gen(function* () {
      yield* publish({ source: { file: "new" } });
      expect(yield* get("/file")).toBe("new");
    }).pipe(Effect.provide(siteLayer({ releases }, { bucket: memoryBucketLayer() }))),
  );
});

describe("under edgeCache, two buckets at one URL share no entry", () => {
  const edgeCache = [{ source: "/{*path}", ttl: 60 }];

  it.effect.each([
    [[null, null], 0],
    [["a", "b"], 2],
  ])("with the names %j", ([names, entries]) =>
    Effect.gen(function* () {
      const cache = sharedCache();
      vi.stubGlobal("caches", cache);
      for (const [index, name] of names.entries()) {
        const site = yield* makeSite({ file: `of ${index}` }, { edgeCache, name });
        expect((yield* site.cache("/file")).text).toBe(`of ${index}`);
        expect(site.logs.map(({ cause }) => cause).join()).toMatch(name ? /^$/ : /a "name"/);
      }
      expect(cache.entries.size).toBe(entries);
    }),
  );

  it("as two bindings of one Worker, which need no name", async () => {
    const cache = sharedCache();
    vi.stubGlobal("caches", cache);
    const bindingWith = (text: string) => ({
      head() {},
      get: async (key) => ({
        key,
        size: 1,
        etag: text,
        uploaded: new Date(0),
        body: new Response(text).body,
      }),
    });
    const env = { A: bindingWith("A"), B: bindingWith("B") };
    for (const name of ["A", "B"]) {
      const worker = createR2ServeWorker({ edgeCache, bucket: (given) => given[name] });
      const background = [];
      const ctx = { waitUntil: (work) => background.push(work) };
      expect(await (await worker.fetch(new Request(`${ORIGIN}/file`), env, ctx)).text()).toBe(name);
      await Promise.all(background);
    }
    expect(cache.entries.size).toBe(2);
  });
});

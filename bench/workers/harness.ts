import { TABLES_VERSION } from "../../src/domain/stats/tables.ts";
import { ETAG, instantBucket } from "./instant-bucket.ts";
import { inertCache, simulatedCache } from "./simulated-cache.ts";

const calls = { classA: 0, classB: 0, cache: 0 };

const delayed = (bucket, millis: number) =>
  Object.fromEntries(
    Object.entries(bucket).map(([operation, call]) => [
      operation,
      async (...args) => {
        calls[operation === "get" || operation === "head" ? "classB" : "classA"] += 1;
        await new Promise((resolve) => setTimeout(resolve, millis));
        return call(...args);
      },
    ]),
  );

/** Bodies that workerd itself streams, as R2's are. The local R2 is too slow to compare on. */
const fromDisk = (disk) => ({
  async get(key: string) {
    const file = await disk.fetch(`http://disk/${key}`);
    return {
      ...(await instantBucket.head(key)),
      size: Number(file.headers.get("content-length")),
      body: file.body,
    };
  },
});

/** Reads `.__releases__/` from a folder. */
const withRelease = (disk) => ({
  async get(key: string, options) {
    const name = key.split(".__releases__/")[1];
    if (name === undefined) return instantBucket.get(key, options);
    const object = await instantBucket.head(name);
    if (options?.onlyIf?.etagDoesNotMatch === ETAG) return object;
    const { headers, body } = await disk.fetch(`http://disk/${name}`);
    return { ...object, size: Number(headers.get("content-length")), body };
  },
});

const withRedirects = (text: string) => ({
  async get(key: string, options) {
    if (!key.startsWith("_")) return instantBucket.get(key, options);
    if (key !== "_redirects") return null;
    const object = { ...(await instantBucket.head(key)), size: text.length };
    return options?.onlyIf ? object : { ...object, body: new Response(text).body };
  },
});

/** Answers at once, so that only the Worker's share of counting is measured. */
const instantDatabase = {
  prepare: () => ({ bind() {} }),
  batch: async () => [{ results: [{ version: TABLES_VERSION }] }],
};

let side;
let sideEnv;
let cacheApi;

/** Runs one side. It is imported by the first request, unless `/__load` has done that. */
export default {
  fetch(request: Request, env, ctx) {
    if (env.DELAY && request.url.endsWith("/__calls")) return Response.json(calls);
    if (env.CACHE && request.url.endsWith("/__cache")) return Response.json([...cacheApi.entries]);
    if (side) return side.fetch(request, sideEnv, ctx);
    if (request.url.endsWith("/__ping")) return new Response("");
    cacheApi ??= env.CACHE ? simulatedCache(env.CACHE, calls) : inertCache;
    Object.defineProperty(globalThis, "caches", { value: cacheApi, configurable: true });
    if (request.url.endsWith("/__load")) return import("./side.js").then(() => new Response(""));
    return import("./side.js").then((module) => {
      const atOnce = {
        ...instantBucket,
        ...(env.RELEASE && withRelease(env.RELEASE)),
        ...(env.REDIRECTS && withRedirects(env.REDIRECTS)),
      };
      const bucket = {
        ...(env.DELAY ? delayed(atOnce, env.DELAY) : atOnce),
        ...(env.DISK && fromDisk(env.DISK)),
      };
      sideEnv ??= { ...env, BUCKET: bucket, R2_BUCKET: bucket, STATS: instantDatabase };
      side = module.default;
      return side.fetch(request, sideEnv, ctx);
    });
  },
};

import * as Effect from "effect/Effect";
import { afterAll, beforeAll, expect, it } from "vitest";
import { makeMemoryBucket } from "../../src/layers/bucket/memory-bucket.ts";
import { dropInlineParts, publishInto } from "../support/releases.ts";
import { type RunningWorker, startWorker } from "../support/workerd.ts";

const medium = Buffer.from(Array.from({ length: 400_000 }, (_, n) => n % 251));
let worker: RunningWorker;

const storedObjects = Effect.gen(function* () {
  const store = yield* makeMemoryBucket();
  yield* publishInto(store, { "index.html": "home", empty: "", medium });
  yield* dropInlineParts(store);
  const objects = {};
  for (const { key } of (yield* store.list({ prefix: "" })).objects) {
    const { body } = yield* store.get(key);
    objects[key] = yield* Effect.promise(() => new Response(body).bytes());
  }
  return objects;
});

beforeAll(async () => {
  worker = await startWorker({
    entry: "test/workerd/fixtures/counting-worker.ts",
    config: { releases: true },
    objects: await Effect.runPromise(storedObjects),
  });
});
afterAll(() => worker.stop());

it.each([
  ["/", {}, Buffer.from("home")],
  ["/empty", {}, Buffer.from("")],
  ["/medium", {}, medium],
  ["/medium", { range: "bytes=300000-300099" }, medium.subarray(300_000, 300_100)],
])("a new isolate gets %s %j from the real Cache API", async (path, headers, expected) => {
  const visit = async () => {
    const answer = await worker.get(path, { ...headers, "x-restart": "1" });
    expect(answer.bytes.equals(expected)).toBe(true);
    expect(answer.headers["content-length"]).toBe(String(expected.length));
    return JSON.parse((await worker.get("/__calls")).text);
  };
  expect((await visit()).length).toBeGreaterThan(1);
  expect(await visit()).toEqual(["get"]);
  expect(worker.logs).toEqual([]);
});

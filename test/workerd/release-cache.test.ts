import * as Effect from "effect/Effect";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { makeMemoryBucket } from "../../src/layers/bucket/memory-bucket.ts";
import { dropInlineParts, publishInto } from "../support/releases.ts";
import { type RunningWorker, startWorker } from "../support/workerd.ts";

const medium = Buffer.from(Array.from({ length: 400_000 }, (_, n) => n % 251));
let worker: RunningWorker;

const storedObjects = Effect.gen(function* () {
  const store = yield* makeMemoryBucket();
  yield* publishInto(store, {
    "index.html": "home",
    empty: "",
    medium,
    large: "x".repeat(900_000),
  });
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

it("holds 12 MB at most for clients that do not read, and frees it afterwards", async () => {
  const slow = await startWorker({
    entry: "test/workerd/fixtures/slow-clients-worker.ts",
    objects: await Effect.runPromise(storedObjects),
  });
  onTestFinished(slow.stop);
  const burst = async (headers = {}) => JSON.parse((await slow.get("/large", headers)).text);
  expect(await burst()).toEqual({ held: 13, sizes: [900_000] });
  expect(await burst({ "x-cancel": "1" })).toEqual({ held: 13, sizes: [] });
  expect(await burst()).toEqual({ held: 13, sizes: [900_000] });
});

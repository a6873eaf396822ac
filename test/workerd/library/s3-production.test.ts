// The S3 layer behind what the simulator leaves out.
import * as NodeHttpClient from "@effect/platform-node/NodeHttpClient";
import * as Clock from "effect/Clock";
import * as Duration from "effect/Duration";
import * as Effect from "effect/Effect";
import * as FetchHttpClient from "effect/http/FetchHttpClient";
import * as Layer from "effect/Layer";
import * as Logger from "effect/Logger";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { Bucket, reconcile, serve, siteLayer, WaitUntil } from "../../../src/index.ts";
import { s3BucketLayer } from "../../../src/s3.ts";
import { OPTIONAL_CALL_TIMEOUT_MILLIS } from "../../../src/support/timeout.ts";
import { bucketConformance } from "../../../src/testing.ts";
import { startS3Gateway } from "../../support/s3-gateway.ts";
import { rawRequest, type RunningWorker, startWorker } from "../../support/workerd.ts";
import { s3Bucket, s3OptionsOf } from "./local-s3.ts";

const entry = "test/workerd/library/library-worker.ts";
let worker: RunningWorker;

beforeAll(async () => {
  worker = await startWorker({
    entry,
    objects: { "a.css": "a{}", "a.zip": "zip" },
    miniflare: { r2Buckets: { BUCKET: s3Bucket }, kvNamespaces: ["KV"] },
  });
});
afterAll(() => worker.stop());

async function connect() {
  const { options, requests } = await startS3Gateway(s3OptionsOf(worker));
  return {
    requests,
    request: (method, path, headers = {}) =>
      rawRequest(worker.url, method, path, { "x-s3": JSON.stringify(options), ...headers }),
    onNode: (effect, client = NodeHttpClient.layerNodeHttp) =>
      Effect.runPromise(Effect.provide(effect, Layer.provide(s3BucketLayer(options), client))),
  };
}

it.each([
  [32, 206, 32],
  [33, 200, 1],
  [50, 200, 1],
])("stays within a Worker's 50 fetches for %i ranges", async (count, status, fetches) => {
  await worker.bucket.put("ranges.bin", new Uint8Array(100_000));
  const { request, requests } = await connect();
  const ranges = Array.from({ length: count }, (_, index) => `${index * 1000}-${index * 1000 + 9}`);
  const answer = await request("GET", "/s3/ranges.bin", { range: `bytes=${ranges.join(",")}` });
  expect([answer.status, requests.length]).toEqual([status, fetches]);
});

describe("behind Cloudflare's cache", () => {
  it.each(["a.css", "a.zip"])("a Worker answers HEAD and revalidations of %s", async (name) => {
    const { request } = await connect();
    const { status, headers } = await request("HEAD", `/s3/${name}`);
    expect([status, headers["content-length"]]).toEqual([200, "3"]);
    const statusWith = async (asked) => (await request("GET", `/s3/${name}`, asked)).status;
    expect(await statusWith({ "if-none-match": headers.etag })).toBe(304);
    expect(await statusWith({ "if-modified-since": headers["last-modified"] })).toBe(304);
    expect(await statusWith({ "if-none-match": '"other"' })).toBe(200);
    expect(await statusWith({ "if-match": '"other"' })).toBe(412);
  });

  it("a client that goes through the cache has its signature refused", async () => {
    const { onNode } = await connect();
    const error = await onNode(Effect.flip(Bucket.use((bucket) => bucket.head("a.css"))));
    expect(error.message).toContain("HTTP 403");
  });

  it("going round the cache leaves no Cache-Control on what is written", async () => {
    const { onNode } = await connect();
    const write = Bucket.use((bucket) => bucket.put("written", new Uint8Array(1)));
    await onNode(write, FetchHttpClient.layer);
    expect((await worker.bucket.head("written")).httpMetadata.cacheControl).toBeUndefined();
  });

  it("a Worker too old for the option still reads", async () => {
    const old = await startWorker({ entry, miniflare: { compatibilityDate: "2024-09-23" } });
    onTestFinished(() => old.stop());
    const answer = await old.get("/s3/a.css", { "x-s3": JSON.stringify(s3OptionsOf(worker)) });
    expect(answer.text).toBe("a{}");
  });
});

describe("a store that wants Content-MD5 on a bulk delete", () => {
  const cases = bucketConformance();
  const index = cases.findIndex(({ name }) => name.startsWith("delete takes up to"));

  it("gets it from workerd", async () => {
    const { request } = await connect();
    expect((await request("POST", `/s3/${index}`)).text).toBe(`passed: ${cases[index].name}`);
  });

  it("gets it from Node", async () => {
    const { onNode } = await connect();
    await expect(onNode(cases[index].run)).resolves.toBeUndefined();
  });
});

it("start-after is left out beside a continuation token", async () => {
  const { onNode } = await connect();
  const list = (options) => onNode(Bucket.use((bucket) => bucket.list(options)));
  const options = { prefix: "a.", startAfter: "a.a", limit: 1 };
  const { cursor } = await list(options);
  expect((await list({ ...options, cursor })).objects).toMatchObject([{ key: "a.zip" }]);
});

/** A request caches no listing if its look-up is slow, as it can be on a busy machine. */
const withoutOptionalTimeouts = (clock) =>
  Object.assign(Object.create(clock), {
    sleep: (duration) =>
      Duration.toMillis(duration) === OPTIONAL_CALL_TIMEOUT_MILLIS
        ? Effect.never
        : clock.sleep(duration),
  });

describe("the cron run", () => {
  it.each([
    [40, 40],
    [20, 8],
  ])("keeps to %i requests, and sweeps %i listings in a few runs", async (budget, count) => {
    const root = `cron-${budget}/`;
    const config = { root, internalPrefix: `.${root}`, listings: { reconcileBudget: budget } };
    const { onNode, requests } = await connect();
    const run = (program) =>
      onNode(
        Bucket.use((bucket) =>
          Effect.provide(program, [
            siteLayer(config, { bucket: Layer.succeed(Bucket, bucket) }),
            Logger.layer([]),
          ]),
        ),
      );
    const folders = Array.from({ length: count }, (_, n) => `d${10 + n}/`);
    await Promise.all(folders.map((folder) => worker.bucket.put(`${root}${folder}a`, "")));
    const background = [];
    const visits = folders.map((folder) => serve(new Request(`http://files.test/${folder}`)));
    await run(
      Effect.all(visits, { concurrency: 4 }).pipe(
        // The HTTP client destroys its sockets when `run` ends, and with them any write in progress.
        Effect.andThen(Effect.promise(() => Promise.all(background))),
        Effect.provideService(WaitUntil, (work) => void background.push(work)),
        Effect.updateService(Clock.Clock, withoutOptionalTimeouts),
      ),
    );
    const cached = await worker.bucket.list({ prefix: `.${root}`, include: ["customMetadata"] });
    expect(cached.objects.filter((object) => object.customMetadata.listing)).toHaveLength(count);
    await worker.bucket.put(`${root}${folders.at(-1)}new`, "");

    const runs = [];
    while (!runs.at(-1)?.finished && runs.length < 6) {
      requests.length = 0;
      runs.push(await run(reconcile));
      expect(runs.at(-1).calls).toBe(requests.length);
      expect(requests.length).toBeLessThanOrEqual(budget);
    }
    const total = (field) => runs.reduce((sum, summary) => sum + summary[field], 0);
    expect(runs.length).toBeGreaterThan(1);
    expect([total("kept"), total("removed"), runs.at(-1).finished]).toEqual([count - 1, 1, true]);
  });
});

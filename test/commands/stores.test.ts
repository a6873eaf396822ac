import { randomBytes } from "node:crypto";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { Readable } from "node:stream";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { expect, it, onTestFinished } from "vitest";
import { openBulkStore, SAMPLE } from "../../src/cli/dev/bulk-store.ts";
import { LOADER_SCRIPT, localBucket } from "../../src/cli/dev/local-bucket.ts";
import { eventually, rawRequest, startWorker } from "../support/workerd.ts";
import { scratch } from "../unit/cli/scratch.ts";

const bodyOf = (content: string) => Readable.from([Buffer.from(content)]);

it("loads in bulk with this Miniflare, and declines a layout that it does not know", async () => {
  const storage = scratch();
  async function withBucket(use) {
    const miniflare = new Miniflare({
      ...convertV4MiniflareOptions({
        modules: true,
        script: LOADER_SCRIPT,
        cf: false,
        r2Buckets: ["B"],
      }),
      resourcePersistencePath: storage,
    });
    await use(await miniflare.getR2Bucket("B")).finally(() => miniflare.dispose());
  }
  function alter(statement: string) {
    for (const name of readdirSync(storage, { recursive: true, encoding: "utf8" })) {
      if (!/[\da-f]{64}\.sqlite$/.test(name)) continue;
      using database = new DatabaseSync(join(storage, name));
      database.exec(`ALTER TABLE _mf_objects ${statement}`);
    }
  }

  expect(await openBulkStore(storage)).toBeUndefined();
  await withBucket(async (bucket) => void (await bucket.put(SAMPLE.key, SAMPLE.body)));
  alter("ADD COLUMN novelty TEXT");
  expect(await openBulkStore(storage)).toBeUndefined();
  alter("DROP COLUMN novelty");

  const bulk = (await openBulkStore(storage))!;
  await bulk.put("bulk", 3, bodyOf("abc"));
  bulk.close();
  await withBucket(async (bucket) => {
    const { etag, size } = await bucket.put("usual", "abc");
    expect((await bucket.list()).objects.map((one) => [one.key, one.etag, one.size])).toEqual([
      ["bulk", etag, size],
      ["usual", etag, size],
    ]);
    expect(await (await bucket.get("bulk")).text()).toBe("abc");
  });
});

it("uploads through the loader, which needs its token and outlives a broken body", async () => {
  const consumer = `queue(batch) { for (const { body } of batch.messages) console.log(JSON.stringify(body)); },`;
  const worker = await startWorker({
    script: LOADER_SCRIPT.replace("export default {", `$& ${consumer}`),
    miniflare: { bindings: { TOKEN: "token" } },
  });
  onTestFinished(worker.stop);
  const bucket = localBucket(async () => worker.url, "token");
  expect((await rawRequest(worker.url, "POST", "/put?key=a")).status).toBe(403);

  const shrunk = new Error("shrunk");
  for (const sent of [0, 10, 2_000_000]) {
    const breaking = async function* () {
      if (sent > 0) yield randomBytes(sent);
      throw shrunk;
    };
    await expect(bucket.put("broken", 3_000_000, breaking())).rejects.toBe(shrunk);
  }

  const eTag = await bucket.put("a", 3, bodyOf("abc"));
  expect((await worker.bucket.list()).objects.map(({ key }) => key)).toEqual(["a"]);
  await bucket.notify([
    { kind: "added", key: "a", size: 3, eTag },
    { kind: "deleted", key: "b" },
  ]);
  const events = () => worker.logs.filter((line) => line.includes("eventTime"));
  await eventually(() => events().length === 2);
  const common = { account: "local", bucket: "local", eventTime: expect.stringMatching(/Z$/) };
  expect(events().map((line) => JSON.parse(line))).toEqual([
    { ...common, action: "PutObject", object: { key: "a", size: 3, eTag } },
    { ...common, action: "DeleteObject", object: { key: "b" } },
  ]);
});

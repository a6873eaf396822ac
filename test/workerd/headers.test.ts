import { createHash } from "node:crypto";
import { afterAll, beforeAll, expect, it } from "vitest";
import { type RunningWorker, startWorker } from "../support/workerd.ts";

let worker: RunningWorker;
beforeAll(async () => {
  const headers = [
    { key: "set-cookie", value: "a=1" },
    { key: "set-cookie", value: "b=2" },
    { key: "etag", value: null },
  ];
  worker = await startWorker({
    config: {
      modified: "mtime",
      listings: { checksums: true },
      headers: [{ source: "/ruled", headers }],
    },
    objects: { ruled: "x" },
  });
});
afterAll(() => worker.stop());

it("sends each cookie on a line of its own, and leaves a removed header out", async () => {
  const { headers } = await worker.get("/ruled");
  expect([headers["set-cookie"], headers["etag"]]).toEqual([["a=1", "b=2"], undefined]);
});

it("takes a digest from R2's own checksum, and a date from the metadata", async () => {
  const digest = createHash("sha256").update("abc").digest();
  await worker.bucket.put("d/a.zip", "abc", {
    sha256: digest.toString("hex"),
    customMetadata: { mtime: "1690000000.5" },
  });
  expect((await worker.get("/d/a.zip")).headers).toMatchObject({
    "repr-digest": `sha-256=:${digest.toString("base64")}:`,
    "last-modified": "Sat, 22 Jul 2023 04:26:40 GMT",
  });
  expect((await worker.get("/d/?format=sha256")).text).toBe(`${digest.toString("hex")}  a.zip\n`);
});

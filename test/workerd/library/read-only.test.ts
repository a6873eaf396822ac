import { expect, it, onTestFinished } from "vitest";
import { startWorker } from "../../support/workerd.ts";

it("a read-only source is served from workerd with its lengths, and logs nothing", async () => {
  const worker = await startWorker({ entry: "test/workerd/fixtures/read-only-worker.ts" });
  onTestFinished(worker.stop);
  expect((await worker.get("/")).text).toContain('href="stream"');
  for (const path of ["/bytes", "/stream"]) {
    expect((await worker.get(path)).headers["content-length"]).toBe("10");
    expect(await worker.get(path, { range: "bytes=-3" })).toMatchObject({
      text: "789",
      headers: { "content-length": "3" },
    });
  }
  expect(worker.logs).toEqual([]);
});

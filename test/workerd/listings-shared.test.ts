import { expect, it, onTestFinished } from "vitest";
import { named } from "../support/site.ts";
import { startWorker } from "../support/workerd.ts";

it("requests in workerd share a listing, and each gets the whole of it", async () => {
  const worker = await startWorker({
    entry: "test/workerd/fixtures/counting-worker.ts",
    config: { indexes: [], listings: { maxAge: 0 } },
    objects: named("d/a", "d/b"),
  });
  onTestFinished(() => worker.stop());
  // Sent down open connections, so that they do arrive together.
  const crowd = (path: string) => Promise.all(Array.from({ length: 20 }, () => worker.get(path)));
  await crowd("/d/a");
  await worker.get("/__calls");
  const answers = await crowd("/d/?format=json");
  expect(answers.map(({ text }) => JSON.parse(text).entries.length)).toEqual(Array(20).fill(2));
  expect(JSON.parse((await worker.get("/__calls")).text).length).toBeLessThan(20);
  expect(worker.logs).toEqual([]);
});

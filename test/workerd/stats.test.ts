import { expect, it, onTestFinished } from "vitest";
import { basic, sha256 } from "../support/site.ts";
import { eventually, startWorker } from "../support/workerd.ts";

const objects = { "a.bin": "a".repeat(100), 'odd "é".txt': "odd", "staff/b": "b" };
const auth = [{ source: "/staff", users: [{ username: "ann", passwordSha256: sha256("one") }] }];

it("counts 2,000 downloads over 32 connections exactly", { timeout: 120_000 }, async () => {
  const miniflare = { d1Databases: ["STATS"] };
  const worker = await startWorker({ config: { stats: true, auth }, objects, miniflare });
  onTestFinished(worker.stop);
  const paths = ["/a.bin", "/a.bin", "/odd%20%22%C3%A9%22.txt", "/staff/b"];
  let sent = 0;
  const connection = async () => {
    while (sent < 2000)
      expect((await worker.get(paths[sent++ % 4], basic("ann", "one"))).status).toBe(200);
  };
  await Promise.all(Array.from({ length: 32 }, connection));
  const database = await worker.miniflare.getD1Database("STATS");
  const sums = (table: string) =>
    database.prepare(`SELECT path, sum(count) FROM r2serve_${table} GROUP BY path`).raw();
  const total = async (table: string) =>
    (await sums(table).catch(() => [])).reduce((sum, [, count]) => sum + count, 0);
  await eventually(async () => (await total("downloads")) >= 2000);
  // One more write, so that a count too many would have arrived.
  await worker.get("/nope");
  await eventually(() => total("missing"));
  expect(await sums("downloads")).toEqual([
    ["/a.bin", 1000],
    ['/odd "é".txt', 500],
    ["/staff/b", 500],
  ]);
  expect(await sums("fetches")).toEqual([["/staff/b", 500]]);
  expect(worker.logs).toEqual([]);
});

it("answers as without counts while D1 fails or stalls", async () => {
  const worker = await startWorker({ entry: "test/workerd/fixtures/broken-d1.ts", objects });
  onTestFinished(worker.stop);
  const answersWith = (d1: string) =>
    Promise.all(
      [["/a.bin"], ["/a.bin", { range: "bytes=0-9" }], ["/nope"], ["/staff"]].map(
        async ([path, more]) => {
          const { status, headers, text } = await worker.get(path, { "x-d1": d1, ...more });
          return { status, headers: { ...headers, date: "" }, text };
        },
      ),
    );
  const expected = await answersWith("off");
  const answers = () => Promise.all([answersWith("failing"), answersWith("stalled")]);
  expect(await answers()).toEqual([expected, expected]);
  await eventually(() =>
    ["stalls", "not being counted"].every((text) => worker.logs.join().includes(text)),
  );
  expect(await answers()).toEqual([expected, expected]);
});

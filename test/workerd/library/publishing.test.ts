// The publishing library in workerd, on an R2 binding and with no Node compatibility.
import { gunzipSync } from "node:zlib";
import { afterAll, beforeAll, expect, it } from "vitest";
import * as portable from "../../../src/publish-portable.ts";
import * as onNode from "../../../src/publish.ts";
import { startWorker } from "../../support/workerd.ts";

const LONG = "text ".repeat(100);
let worker: Awaited<ReturnType<typeof startWorker>>;
beforeAll(async () => {
  worker = await startWorker({ entry: "test/workerd/fixtures/publishing-worker.ts" });
});
afterAll(() => worker.stop());

function siteWith(config: object) {
  const get = (path: string, headers = {}) =>
    worker.get(path, { "x-config": JSON.stringify(config), ...headers });
  const call = async (name: string, options = {}) =>
    JSON.parse((await get("/", { "x-call": JSON.stringify([name, options]) })).text);
  return { get, call, text: async (path: string) => (await get(path)).text };
}

it.each([false, { maxAge: 0 }])(
  "publishes from memory and from streams (releases: %o)",
  async (releases) => {
    const root = releases ? "releases/" : "plain/";
    const { get, call, text } = siteWith({ root, releases, precompressed: ["br", "gzip"] });
    const source = { "a.txt": LONG, "b.stream": "once", "c.opened": "again and again" };
    const { uploaded } = await call("publish", { source });
    expect(uploaded.toSorted()).toEqual(
      ["a.txt", "a.txt.gz", "b.stream", "c.opened"].map((name) => root + name),
    );
    expect([await text("/b.stream"), await text("/c.opened")]).toEqual(["once", "again and again"]);
    expect(String(gunzipSync((await get("/a.txt", { "accept-encoding": "gzip" })).bytes))).toBe(
      LONG,
    );

    expect(await call("publish", { source, repair: true })).toMatchObject({
      uploaded: [],
      warnings: [],
    });
    expect((await call("publish", { source: { ...source, "a.txt.gz": "junk" } })).reason).toBe(
      "stale-copy",
    );
    expect((await call("remove", { path: "/b.stream" })).deleted).toEqual([`${root}b.stream`]);
    expect((await call("publish", { source: "dist" })).message).toMatch(
      /Only Node can read a folder/,
    );
  },
);

it("runs the operations on releases", async () => {
  const { get, call, text } = siteWith({ root: "all/", releases: { maxAge: 0 } });
  const first = await call("publish", { source: { a: "1" }, into: "/v1" });
  await call("setAlias", { alias: "/latest", target: "/v1" });
  expect((await get("/latest/a")).status).toBe(307);
  const { release } = await call("publish", { source: { a: "2" }, into: "/v1", channel: "next" });
  await call("promote", { release });
  expect(await text("/v1/a")).toBe("2");
  await call("rollback");
  expect(await text("/v1/a")).toBe("1");
  await call("removeChannel", { channel: "next" });
  expect((await call("prune")).kept).toContain(first.release);
  expect((await call("listReleases")).releases).toHaveLength(3);
});

it("imports, compares and undoes", async () => {
  const { get, call, text } = siteWith({ root: "old/", releases: { maxAge: 0 } });
  await worker.bucket.put("old/a", "plain");
  const { release } = await call("importFiles", { deleteOriginals: true, force: true });
  await call("publish", { source: { a: "new", b: "secret" }, into: "/" });
  expect((await call("diffReleases", { from: release })).changed).toEqual(["/a"]);
  await call("restore", { release, path: "/a" });
  expect(await text("/a")).toBe("plain");
  await call("revert", { release: "production" });
  const { erased } = await call("remove", { path: "/b", purge: true, dryRun: true });
  expect([erased.objects, (await get("/b")).status, await text("/a")]).toEqual([1, 200, "new"]);
  expect((await call("listFiles")).entries).toHaveLength(2);
});

it("lacks only what needs Node", () => {
  expect(
    Object.keys(onNode)
      .filter((name) => !(name in portable))
      .sort(),
  ).toEqual(["exportRelease", "s3TargetLayer"]);
});

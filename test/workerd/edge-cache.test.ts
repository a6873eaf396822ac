import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import {
  bodyForStatus,
  conditionCases,
  expectedForRange,
  fillConditions,
  HUNDRED,
  rangeCases,
} from "../support/object-cases.ts";
import { eventually, type RunningWorker, startWorker } from "../support/workerd.ts";

const gzipped = gzipSync(HUNDRED);
let worker: RunningWorker;

const takeCalls = async () => JSON.parse((await worker.get("/__calls")).text);

async function fill(path: string) {
  const response = await worker.get(path);
  await takeCalls();
  return response;
}

beforeAll(async () => {
  worker = await startWorker({
    entry: "test/workerd/fixtures/counting-worker.ts",
    config: {
      edgeCache: [
        { source: "/brief{/*p}", ttl: 1 },
        { source: "/{/*path}", ttl: 3600 },
      ],
      headers: [{ source: "/:name", headers: [{ key: "x-name", value: ":name" }] }],
      rewrites: [{ source: "/alias", destination: "/a.txt" }],
    },
    objects: {
      "a.txt": HUNDRED,
      empty: "",
      "d/a": "",
      "site/index.htm": "site",
      "brief/a": "old",
      "%2F": "escaped",
    },
  });
  await worker.bucket.put("stored.js", gzipped, {
    httpMetadata: { contentEncoding: "gzip", cacheControl: "no-cache", cacheExpiry: new Date(0) },
  });
});
afterAll(() => worker.stop());

describe("after a whole GET, with no storage call", () => {
  it.each([
    "/a.txt",
    "/empty",
    "/stored.js",
    "/%252F",
    "/site/",
    "/d/",
    "/",
    "/missing",
    "/missing/",
  ])("%s is the same again", async (path) => {
    const first = await fill(path);
    expect(first.headers["content-length"]).toBe(String(first.bytes.length));
    expect(await worker.get(path)).toEqual(first);
    expect((await worker.head(path)).headers).toEqual(first.headers);
    expect(await takeCalls()).toEqual([]);
  });

  it("stored encodings are intact, and rules still run", async () => {
    await fill("/stored.js");
    await fill("/a.txt");
    expect(await worker.get("/stored.js", { "accept-encoding": "gzip" })).toMatchObject({
      bytes: gzipped,
      headers: { "content-encoding": "gzip" },
    });
    expect(await worker.get("/alias")).toMatchObject({
      text: HUNDRED,
      headers: { "x-name": "alias" },
    });
    expect(await takeCalls()).toEqual([]);
  });

  it("ranges and conditions are answered from the copy", async () => {
    const { headers } = await fill("/a.txt");
    const listing = await fill("/d/");
    for (const path of ["/empty", "/missing"]) await fill(path);
    for (const rangeCase of rangeCases.filter(([range]) => !range.includes(","))) {
      const range = { range: rangeCase[0] };
      expect(await worker.get("/a.txt", range)).toMatchObject(expectedForRange(rangeCase));
      expect([
        (await worker.get("/empty", range)).status,
        (await worker.get("/missing", range)).status,
      ]).toEqual([200, 404]);
    }
    for (const [template, status] of conditionCases) {
      expect(await worker.get("/a.txt", fillConditions(template, headers))).toMatchObject({
        status,
        text: bodyForStatus[status],
      });
    }
    expect((await worker.get("/d/", { "if-none-match": listing.headers.etag })).status).toBe(304);
    expect(await takeCalls()).toEqual([]);
  });
});

it("a range of an object too large to keep is the same again, with no storage call", async () => {
  const tiles = Buffer.alloc(9_000_000, HUNDRED);
  await worker.bucket.put("tiles", tiles);
  await takeCalls();
  for (const [range, from] of [
    ["bytes=5000-5099", 5000],
    ["bytes=-100", 8_999_900],
  ] as const) {
    const first = await worker.get("/tiles", { range });
    expect([first.bytes, await takeCalls()]).toEqual([tiles.subarray(from, from + 100), ["get"]]);
    expect([await worker.get("/tiles", { range }), await takeCalls()]).toEqual([first, []]);
  }
});

it("a change shows once the ttl has passed", async () => {
  await fill("/brief/a");
  await fill("/brief/");
  await worker.bucket.put("brief/a", "new");
  await worker.bucket.put("brief/index.html", "index");
  await eventually(async () => (await worker.get("/brief/a")).text === "new");
  await eventually(async () => (await worker.get("/brief/")).text === "index");
  expect(worker.logs).toEqual([]);
});

it.each([{}, { range: "bytes=10-" }])(
  "a read that breaks off leaves no part for later visitors: %j",
  async (headers) => {
    const [key, bytes] = [`breaks-once-${Object.keys(headers)}`, Buffer.alloc(1_000_000, HUNDRED)];
    await worker.bucket.put(key, bytes);
    await expect(worker.get(`/${key}`, headers)).rejects.toThrow();
    await takeCalls();
    for (const calls of [["get"], []]) {
      const later = await worker.get(`/${key}`, headers);
      expect(later.bytes.equals(bytes.subarray(headers.range ? 10 : 0))).toBe(true);
      expect(await takeCalls()).toEqual(calls);
    }
  },
);

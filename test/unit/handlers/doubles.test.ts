// Plain objects in place of the platform's, as tests written for r2-serve have them.
import * as Effect from "effect/Effect";
import { afterEach, describe, expect, it, vi } from "vitest";
import { Bucket, createR2ServeWorker, r2BucketLayer } from "../../../src/index.ts";
import { ORIGIN, readResponse } from "../../support/site.ts";

afterEach(() => vi.restoreAllMocks());

/** No `head`, no conditions, no custom metadata, and bytes for a body. */
function plainBucket(initial: Record<string, string>) {
  const files = new Map(Object.entries(initial).map(([key, text]) => [key, Buffer.from(text)]));
  const describe = (key) => ({ key, size: files.get(key).length, uploaded: new Date(86_400_000) });
  return {
    files,
    async get(key, { range: { offset = 0, length = Infinity } = {} } = {}) {
      if (!files.has(key)) return null;
      return {
        ...describe(key),
        httpEtag: '"tag"',
        body: files.get(key).subarray(offset, offset + length),
        writeHttpMetadata: (headers) => key === "typed" && headers.set("content-type", "image/png"),
      };
    },
    async list({ prefix }) {
      const keys = [...files.keys()].filter((key) => key.startsWith(prefix));
      const folderOf = (key) => key.slice(0, key.indexOf("/", prefix.length) + 1);
      return {
        objects: keys.filter((key) => !folderOf(key)).map(describe),
        delimitedPrefixes: [...new Set(keys.map(folderOf).filter(Boolean))],
        truncated: false,
      };
    },
    put: async (key, bytes) => (files.set(key, bytes), null),
    delete: async (keys) => keys.forEach((key) => files.delete(key)),
  };
}

function site(BUCKET, config = {}) {
  const worker = createR2ServeWorker({ bucket: (env) => env.BUCKET, ...config });
  const env = { BUCKET };
  const request = async (path, init?) =>
    readResponse(await worker.fetch(new Request(ORIGIN + path, init), env, {}));
  return {
    request,
    get: (path, headers?) => request(path, { headers }),
    deliver: (key) => worker.queue({ messages: [{ body: { object: { key } } }] }, env, {}),
  };
}

describe("a plain bucket", () => {
  it("gives a file its ETag, type, HEAD, ranges and revalidation", async () => {
    const { get, request } = site(plainBucket({ "a.mp3": "abcdef", typed: "x" }));
    const headers = { etag: '"tag"', "content-type": "audio/mpeg", "content-length": "6" };
    expect(await get("/a.mp3")).toMatchObject({ text: "abcdef", headers });
    expect(await request("/a.mp3", { method: "HEAD" })).toMatchObject({ text: "", headers });
    expect(await get("/a.mp3", { range: "bytes=1-2" })).toMatchObject({ status: 206, text: "bc" });
    expect((await get("/a.mp3", { range: "bytes=0-0,4-5" })).text).toContain("\r\nef\r\n");
    expect((await get("/a.mp3", { range: "bytes=9-" })).status).toBe(416);
    expect((await get("/a.mp3", { "if-none-match": '"tag"' })).status).toBe(304);
    expect((await get("/typed")).headers["content-type"]).toBe("image/png");
    expect((await request("/none", { method: "HEAD" })).status).toBe(404);
  });

  it("serves index files, rewrites and protected folders", async () => {
    const { get } = site(plainBucket({ "d/index.html": "index", "in/a": "a" }), {
      rewrites: async () => ({ fallback: [{ source: "/old", destination: "/d/" }] }),
      auth: [{ source: "/in{/*path}", verify: ({ password }) => password === "p" }],
    });
    expect([(await get("/d/")).text, (await get("/old")).text]).toEqual(["index", "index"]);
    expect((await get("/in/")).status).toBe(401);
    expect((await get("/in/", { authorization: `Basic ${btoa("u:p")}` })).status).toBe(200);
  });

  it("lists a folder each time, and a bare message empties the cache", async () => {
    const bucket = plainBucket({ "one.txt": "" });
    const { get, deliver } = site(bucket);
    expect((await get("/")).text).toContain("one.txt");
    expect(bucket.files.has(".__autoindex__/indexes/root.html")).toBe(true);
    bucket.files.set("two.txt", Buffer.from(""));
    expect((await get("/")).text).toContain("two.txt");
    await deliver("two.txt");
    expect([...bucket.files.keys()]).toEqual(["one.txt", "two.txt"]);
  });

  it("may be a `get` alone, which answers without a promise", async () => {
    const { get } = site({ get: (key) => (key === "a" ? { size: 2, body: "hi" } : null) });
    expect(await get("/a")).toMatchObject({ text: "hi", headers: { etag: '"2-0"' } });
    expect((await get("/b")).status).toBe(404);
  });
});

it("a failure is thrown when a message has no `retry`", async () => {
  vi.spyOn(console, "error").mockImplementation(() => {});
  const refuse = () => Promise.reject(new Error("delete: forbidden (10003)"));
  await expect(site({ ...plainBucket({}), delete: refuse }).deliver("a")).rejects.toThrow("event");
  await expect(site(undefined).deliver("a")).rejects.toThrow("event");
});

it.each([
  ["a KV namespace", { get() {}, list() {}, getWithMetadata() {} }],
  ["a Durable Object namespace", Object.create({ get() {}, idFromName() {} })],
])("%s is still no bucket", async (_name, binding) => {
  const logged = vi.spyOn(console, "error").mockImplementation(() => {});
  expect((await site(binding).get("/a")).status).toBe(500);
  expect(logged.mock.calls[0][0]).toContain("must return an R2 bucket");
});

it("a complete object is passed on as it is, and list gets startAfter or a cursor", async () => {
  const object = { etag: "e", httpMetadata: {}, body: new ReadableStream() };
  const list = vi.fn(async () => ({ objects: [], delimitedPrefixes: [] }));
  const layer = r2BucketLayer({ head: async () => object, get: async () => object, list });
  const run = (use) => Effect.runPromise(Effect.provide(Bucket.use(use), layer));
  expect(await run((bucket) => bucket.get("a"))).toBe(object);
  expect(await run((bucket) => bucket.head("a"))).toBe(object);
  for (const cursor of [undefined, "c"])
    await run((bucket) => bucket.list({ prefix: "", startAfter: "a", cursor }));
  expect(list.mock.calls.map(([{ startAfter, cursor }]) => [startAfter, cursor])).toEqual([
    ["a", undefined],
    [undefined, "c"],
  ]);
});

// What Miniflare's endpoint never does, from a scripted store on loopback.
import { once } from "node:events";
import { createServer } from "node:http";
import { gzipSync } from "node:zlib";
import * as NodeHttpClient from "@effect/platform-node/NodeHttpClient";
import * as Effect from "effect/Effect";
import * as FetchHttpClient from "effect/http/FetchHttpClient";
import * as Layer from "effect/Layer";
import * as ManagedRuntime from "effect/ManagedRuntime";
import { describe, expect, it, onTestFinished } from "vitest";
import { Bucket } from "../../../../src/index.ts";
import { s3BucketLayer } from "../../../../src/s3.ts";

const plain = "text ".repeat(100);
const gzipped = gzipSync(plain);
const facts = { etag: '"e"', "last-modified": "Thu, 01 Jan 2026 00:00:00 GMT" };
const storedGzip = { ...facts, "content-encoding": "gzip", "content-length": gzipped.length };
const bytesOf = async ({ body }) => Buffer.from(await new Response(body).arrayBuffer());

async function connect(answer, client = NodeHttpClient.layerNodeHttp) {
  const requests = [];
  const server = createServer((request, response) => {
    requests.push(`${request.method} ${request.url}`);
    answer(response, request);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const url = `http://127.0.0.1:${server.address().port}/files/`;
  const runtime = ManagedRuntime.make(
    Layer.provide(s3BucketLayer({ url, accessKeyId: "id", secretAccessKey: "secret" }), client),
  );
  onTestFinished(() => {
    server.close().closeAllConnections();
    return runtime.dispose();
  });
  const bucket = await runtime.runPromise(Bucket);
  return {
    requests,
    bucket,
    run: runtime.runPromise,
    failure: (call) => runtime.runPromise(Effect.flip(call)),
  };
}

const refuse = (status, code) => (response) =>
  response.writeHead(status, { location: "/elsewhere" }).end(`<Error><Code>${code}</Code></Error>`);

describe.each([
  ["node:http", NodeHttpClient.layerNodeHttp],
  ["fetch", FetchHttpClient.layer],
])("with %s", (_name, client) => {
  it.each([
    [500, "InternalError", "transient"],
    [502, "", "transient"],
    [400, "RequestTimeout", "transient"],
    [400, "ClientDisconnect", "transient"],
    [503, "SlowDown", "throttled"],
    [429, "", "throttled"],
    [403, "AccessDenied", "permanent"],
    [404, "NoSuchBucket", "permanent"],
    [307, "TemporaryRedirect", "permanent"],
    [416, "InvalidRange", "range"],
  ])("%i %s is %s, after one request", async (status, code, kind) => {
    const { bucket, failure, requests } = await connect(refuse(status, code), client);
    expect(await failure(bucket.get("a b"))).toMatchObject({
      kind,
      key: "a b",
      message: expect.stringContaining(`HTTP ${status}`),
    });
    expect(requests).toEqual(["GET /files/a%20b"]);
  });

  it("a dropped connection is transient", async () => {
    const { bucket, failure } = await connect((response) => response.destroy(), client);
    expect((await failure(bucket.head("a"))).kind).toBe("transient");
  });

  it("an interrupted call closes its connection", async () => {
    const abort = new AbortController();
    let closed;
    const { bucket, run } = await connect((response) => {
      closed = once(response, "close");
      abort.abort();
    }, client);
    await expect(run(bucket.get("a"), { signal: abort.signal })).rejects.toThrow();
    await closed;
  });

  it("a body outlives its effect, and cancelling it closes the connection", async () => {
    let sending;
    const { bucket, run } = await connect((response) => {
      sending = response.writeHead(200, { ...facts, "content-length": 100 });
      response.flushHeaders();
    }, client);
    const reader = (await run(bucket.get("a"))).body.getReader();
    sending.write("late");
    expect(Buffer.from((await reader.read()).value).toString()).toBe("late");
    await Promise.all([once(sending, "close"), reader.cancel()]);
  });

  it("compression in transit is undone", async () => {
    const { bucket, run } = await connect((response, { method }) => {
      const own =
        method === "HEAD"
          ? { "content-length": plain.length }
          : { "content-encoding": "gzip", etag: 'W/"e"' };
      response.writeHead(200, { ...facts, ...own }).end(gzipped);
    }, client);
    const object = await run(bucket.get("a"));
    expect([object.size, object.httpMetadata, String(await bytesOf(object))]).toEqual([
      500,
      {},
      plain,
    ]);
  });
});

describe("stored gzip bytes", () => {
  const asStored = (response) => response.writeHead(200, storedGzip).end(gzipped);
  const unlessAskedFor = (response, { headers }) =>
    headers["accept-encoding"] === "gzip"
      ? asStored(response)
      : response.writeHead(200, facts).end(plain);

  it.each([asStored, unlessAskedFor])("come back as stored (%#)", async (answer) => {
    const { bucket, run } = await connect(answer);
    const object = await run(bucket.get("a"));
    expect(object).toMatchObject({
      size: gzipped.length,
      httpMetadata: { contentEncoding: "gzip" },
    });
    expect(await bytesOf(object)).toEqual(gzipped);
  });

  it("are refused through Node's fetch, which would decompress them", async () => {
    const { bucket, failure } = await connect(asStored, FetchHttpClient.layer);
    expect(await failure(bucket.get("a"))).toMatchObject({
      kind: "permanent",
      message: expect.stringContaining("NodeHttpClient"),
    });
  });
});

it.each(["a/../b", "..", "./a", "a/.", ""])(
  "the key %j is refused without a request",
  async (key) => {
    const { bucket, failure, requests } = await connect(refuse(500, ""));
    for (const call of [
      bucket.get(key),
      bucket.head(key),
      bucket.put(key, gzipped),
      bucket.delete(["a", key]),
    ]) {
      expect(await failure(call)).toMatchObject({ kind: "permanent", key });
    }
    expect(requests).toEqual([]);
  },
);

it("a key that XML cannot carry is deleted by its URL", async () => {
  const { bucket, run, requests } = await connect((response) => response.end("<DeleteResult/>"));
  await run(bucket.delete(["a", "b\nc", "d"]));
  expect(requests).toEqual(["POST /files?delete=", "DELETE /files/b%0Ac"]);
});

it("a key that a bulk delete left behind is a failure", async () => {
  const { bucket, failure } = await connect((response) =>
    response.end(
      "<DeleteResult><Error><Key>b</Key><Code>InternalError</Code></Error></DeleteResult>",
    ),
  );
  expect(await failure(bucket.delete(["a", "b"]))).toMatchObject({ kind: "transient", key: "b" });
});

it.each([
  "<html></html>",
  "<ListBucketResult><Contents>",
  "<ListBucketResult><IsTruncated>true</IsTruncated></ListBucketResult>",
])("%s is not taken for a complete listing", async (text) => {
  const { bucket, failure } = await connect((response) => response.end(text));
  expect(await failure(bucket.list({ prefix: "" }))).toMatchObject({
    kind: "transient",
    operation: "list",
  });
});

it("a whole object is not passed off as a range", async () => {
  const { bucket, failure } = await connect((response) =>
    response.writeHead(200, { ...facts, "content-length": 3 }).end("abc"),
  );
  expect((await failure(bucket.get("a", { range: { offset: 1 } }))).message).toContain(
    "ignored the range",
  );
});

it("bad options are named, and no secret is shown", async () => {
  const layer = s3BucketLayer({
    url: "http://id:hunter2@127.0.0.1/files",
    accessKeyId: "",
    secretAccessKey: "hunter2",
  });
  const error = await Effect.runPromise(
    Effect.flip(Effect.provide(Effect.void, Layer.provide(layer, FetchHttpClient.layer))),
  );
  expect(error.problems.map(({ place }) => place)).toEqual(["s3.url", "s3.accessKeyId"]);
  expect(error.message).not.toContain("hunter2");
});

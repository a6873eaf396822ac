import { createServer } from "node:http";
import { gzipSync } from "node:zlib";
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer";
import * as HttpRouter from "effect/http/HttpRouter";
import * as HttpServerResponse from "effect/http/HttpServerResponse";
import * as Layer from "effect/Layer";
import * as ManagedRuntime from "effect/ManagedRuntime";
import { describe, expect, it, onTestFinished } from "vitest";
import { siteHandler, siteRoutes } from "../../../src/http.ts";
import { Bucket, siteLayer } from "../../../src/index.ts";
import { memoryBucketLayer } from "../../../src/testing.ts";
import { cookieFrom, formPost } from "../../support/sign-in.ts";
import { basic, named, readResponse } from "../../support/site.ts";
import { rawRequest } from "../../support/workerd.ts";

const gzipped = gzipSync("text ".repeat(100));
const long = `${"x".repeat(300)}.txt`;
const bucket = memoryBucketLayer(named("a.txt", "50%.txt", "x%20y", "a;b", "mine", long));
const site = (config, env = {}) => siteLayer(config, { bucket }, env);

async function listen(config, env = {}, routes = siteRoutes) {
  const server = createServer();
  const mine = HttpRouter.add("GET", "/files/mine", HttpServerResponse.text("my route"));
  const runtime = ManagedRuntime.make(
    HttpRouter.serve(Layer.merge(routes, mine), {
      disableLogger: true,
      disableListenLog: true,
    }).pipe(
      Layer.provideMerge(site(config, env)),
      Layer.provide(NodeHttpServer.layer(() => server, { host: "127.0.0.1", port: 0 })),
    ),
  );
  onTestFinished(() => runtime.dispose());
  const httpMetadata = { contentEncoding: "gzip" };
  await runtime.runPromise(Bucket.use(({ put }) => put("z.txt", gzipped, { httpMetadata })));
  const url = new URL(`http://127.0.0.1:${server.address().port}`);
  const get = (path, headers = {}, method = "GET") => rawRequest(url, method, path, headers);
  return Object.assign(get, { url });
}

describe("mounted on Node", () => {
  it("passes on the sign-in form, and refuses other posts and oversized ones", async () => {
    const users = [{ username: "ann", passwordEnv: "KEY" }];
    const auth = [{ source: "/a.txt", users, sessionKeyEnv: "KEY" }];
    const get = await listen({ basePath: "/files", auth }, { KEY: "pw" });
    const post = (path: string, init) =>
      fetch(new URL(path, get.url), { ...init, redirect: "manual" });
    const form = formPost("ann", "pw", { origin: get.url.origin });
    const { headers } = await post("/files/a.txt", form);
    expect((await get("/files/a.txt", cookieFrom(headers.get("set-cookie")))).text).toBe("a.txt");
    expect((await post("/files/z.txt", form)).status).toBe(405);
    expect((await get("/files/a.txt", {}, "TRACE")).status).toBe(405);
    const body = new Blob(["x".repeat(50_000)]).stream();
    expect((await post("/files/a.txt", { ...form, body, duplex: "half" })).status).toBe(413);
  });

  it("serves under basePath, beside other routes", async () => {
    const get = await listen({ basePath: "/files" });
    expect((await get("/files/mine")).text).toBe("my route");
    expect((await get("/files/")).text).toContain('href="a.txt"');
    expect(await get("/files?q=1")).toMatchObject({
      status: 301,
      headers: { location: "/files/?q=1" },
    });
    expect(await get("/a.txt")).toMatchObject({ status: 404, text: "" });
  });

  it.each([
    ["", ""],
    ["/a:b/é c", "/a:b/%C3%A9%20c"],
  ])("decodes a path once, under the basePath %j", async (basePath, prefix) => {
    const get = await listen(basePath ? { basePath } : {});
    for (const [path, key] of [
      ["50%25.txt", "50%.txt"],
      ["x%2520y", "x%20y"],
      ["a;b", "a;b"],
      ["d/../a.txt", "a.txt"],
      [long, long],
    ]) {
      expect((await get(`${prefix}/${path}`)).text).toBe(key);
    }
  });

  it("keeps lengths, encodings, ranges and conditions", async () => {
    const get = await listen({});
    const headers = { "content-length": String(gzipped.length), "content-encoding": "gzip" };
    expect(await get("/z.txt")).toMatchObject({ bytes: gzipped, headers });
    expect(await get("/z.txt", {}, "HEAD")).toMatchObject({ text: "", headers });
    const part = await get("/a.txt", { range: "bytes=2-" });
    expect(part).toMatchObject({ status: 206, text: "txt", headers: { "content-length": "3" } });
    const { etag } = part.headers;
    expect(await get("/a.txt", { "if-none-match": etag })).toMatchObject({
      status: 304,
      headers: { etag },
    });
  });

  it("answers other methods and a senseless Host", async () => {
    const get = await listen({});
    for (const method of ["POST", "TRACE"]) {
      expect(await get("/a.txt", {}, method)).toMatchObject({
        status: 405,
        headers: { allow: expect.stringContaining("GET") },
      });
    }
    for (const host of ["a b", "user:password@host", "host/path"])
      expect((await get("/a.txt", { host })).text).toBe("a.txt");
  });

  it("serves nothing for a malformed escape", async () => {
    const get = await listen({});
    expect(await get("/50%.txt")).toMatchObject({ status: 404, text: "" });
  });

  it("takes the whole path under a prefixed router", async () => {
    const routes = HttpRouter.use((router) =>
      router.prefixed("/api").add("*", "/files/*", siteHandler),
    );
    const get = await listen({ basePath: "/api/files" }, {}, routes);
    expect((await get("/api/files/a.txt")).text).toBe("a.txt");
  });
});

describe("a visitor's own CF-Connecting-IP is not believed", () => {
  const headers = { ...basic("a", "b"), "cf-connecting-ip": "203.0.113.9" };
  const config = { auth: [{ source: "/a.txt", verify: () => true, rateLimit: "LIMITER" }] };
  const envFor = (keys) => ({
    LIMITER: { limit: async ({ key }) => ({ success: keys.push(key) > 0 }) },
  });

  it("by a Node server, which knows the address", async () => {
    const keys = [];
    const get = await listen(config, envFor(keys));
    expect((await get("/a.txt", headers)).text).toBe("a.txt");
    expect(keys).toEqual([expect.stringMatching(/ 127\.0\.0\.1$/)]);
  });

  it("by a Web handler outside Cloudflare, which does not", async () => {
    const keys = [];
    const routes = Layer.provide(siteRoutes, site(config, envFor(keys)));
    const { handler, dispose } = HttpRouter.toWebHandler(routes, { disableLogger: true });
    onTestFinished(dispose);
    const response = await handler(new Request("http://localhost/a.txt", { headers }));
    expect(await readResponse(response)).toMatchObject({
      text: "a.txt",
      headers: { "content-length": "5" },
    });
    expect(keys).toEqual([expect.stringMatching(/ unknown$/)]);
  });
});

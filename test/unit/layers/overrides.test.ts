import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { describe, expect, it } from "vitest";
import {
  AuthVerifier,
  createR2ServeWorker,
  ListingCache,
  Renderer,
  Router,
  rulesRouterLayer,
} from "../../../src/index.ts";
import { memoryBucketLayer, memoryListingCacheLayer } from "../../../src/testing.ts";
import { eventFor, message, named, ORIGIN, readResponse } from "../../support/site.ts";

const bucket = memoryBucketLayer(named("one", "two"));
const envs = [{ WORD: "one" }, { WORD: "two" }];

const get = async (worker, env, path, headers = {}) =>
  readResponse(await worker.fetch(new Request(ORIGIN + path, { headers }), env));

const changed = (service, layer, change) =>
  Layer.effect(
    service,
    Effect.map(service, (inner) => ({ ...inner, ...change })),
  ).pipe(Layer.provide(layer));

describe("an override gets each env, in place of the built-in", () => {
  it("Bucket, which is built once", async () => {
    const builtFor = [];
    const worker = createR2ServeWorker(
      {},
      {
        bucket(env) {
          builtFor.push(env);
          return memoryBucketLayer({ word: env.WORD });
        },
      },
    );
    for (const env of [...envs, ...envs])
      expect((await get(worker, env, "/word")).text).toBe(env.WORD);
    expect(builtFor).toEqual(envs);
  });

  it("ListingCache", async () => {
    const seen = [];
    const listingCache = (env) =>
      changed(ListingCache, memoryListingCacheLayer, {
        invalidate: (prefixes) =>
          Effect.sync(() => seen.push(`${env.WORD} ${prefixes.toSorted()}`)),
      });
    const worker = createR2ServeWorker({}, { bucket, listingCache });
    for (const env of envs) await worker.queue({ messages: [message(eventFor("a/b"))] }, env);
    expect(seen).toEqual(["one ,a/", "two ,a/"]);
  });

  it("Router", async () => {
    const router = (env) =>
      changed(Router, rulesRouterLayer, { isDenied: (path) => path === `/${env.WORD}` });
    const worker = createR2ServeWorker({}, { bucket, router });
    expect(await get(worker, envs[0], "/one")).toMatchObject({
      status: 404,
      text: "404 Not Found\n",
    });
    expect(await get(worker, envs[1], "/one")).toMatchObject({ status: 200, text: "one" });
  });

  it("AuthVerifier", async () => {
    const authVerifier = (env) =>
      Layer.succeed(AuthVerifier, {
        verify: ({ request }) =>
          Effect.succeed(request.headers.get("x-word") === env.WORD ? "allowed" : "forbidden"),
      });
    const auth = [{ source: "/{*path}", verify: () => false }];
    const worker = createR2ServeWorker({ auth }, { bucket, authVerifier });
    const headers = { "cache-control": "private, no-store" };
    expect(await get(worker, envs[0], "/one", { "x-word": "one" })).toMatchObject({
      text: "one",
      headers,
    });
    expect(await get(worker, envs[1], "/one", { "x-word": "one" })).toMatchObject({
      status: 403,
      headers,
    });
  });

  it("Renderer", async () => {
    const document = (body) => Effect.succeed({ body, contentType: "text/plain" });
    const renderer = (env) =>
      Layer.succeed(Renderer, {
        version: env.WORD,
        listing: ({ entries }) => document(`${env.WORD} lists ${entries.length}`),
        error: ({ status }) => document(`${env.WORD} says ${status}`),
      });
    const worker = createR2ServeWorker({}, { bucket, renderer });
    for (const env of envs) {
      expect((await get(worker, env, "/")).text).toBe(`${env.WORD} lists 2`);
      expect((await get(worker, env, "/none")).text).toBe(`${env.WORD} says 404`);
    }
  });
});

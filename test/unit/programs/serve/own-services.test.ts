import { afterEach, expect, it, vi } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import {
  bucketListingCacheLayer,
  ListingCache,
  reconcile,
  Router,
  rulesRouterLayer,
} from "../../../../src/index.ts";
import { sharedCache } from "../../../support/shared-cache.ts";
import { makeSite, named, outcomes } from "../../../support/site.ts";

const wrapping = (service, layer, change) =>
  Layer.effect(service, Effect.map(service, change)).pipe(Layer.provide(layer));

/** The same service as an instance of a class, whose members all need a private field. */
function asInstance(service) {
  class Wrapper {
    #inner = service;
    inner() {
      return this.#inner;
    }
  }
  for (const [name, member] of Object.entries(service)) {
    function call(...args) {
      return typeof member === "function" ? this.inner()[name](...args) : this.inner()[name];
    }
    const descriptor =
      typeof member === "function" ? { value: call, writable: true } : { get: call };
    Object.defineProperty(Wrapper.prototype, name, descriptor);
  }
  return new (class extends Wrapper {})();
}

afterEach(() => vi.unstubAllGlobals());

it.effect("immutable works under a Router that does not pass on isImmutable", () =>
  Effect.gen(function* () {
    const router = wrapping(Router, rulesRouterLayer, (inner) => ({
      ...inner,
      isImmutable: undefined,
    }));
    const site = yield* makeSite(
      named("assets/a.js", "b.js"),
      { immutable: ["/assets/*file"] },
      { layers: { router } },
    );
    expect((yield* site.get("/assets/a.js")).headers["cache-control"]).toContain("immutable");
    expect((yield* site.get("/b.js")).headers["cache-control"]).toBe("no-cache");
  }),
);

it.effect("a Router that is an instance of a class gets the rules of site files", () =>
  Effect.gen(function* () {
    const router = wrapping(Router, rulesRouterLayer, asInstance);
    const files = { ...named("a.txt", "b.txt"), _redirects: "/old /a.txt 301" };
    const site = yield* makeSite(
      files,
      { siteFiles: "netlify", denied: ["/b.txt"] },
      { layers: { router } },
    );
    expect(yield* outcomes(site, ["/a.txt", "/b.txt", "/old"])).toEqual({
      "/a.txt": "a.txt",
      "/b.txt": "404",
      "/old": "301 /a.txt",
    });
  }),
);

it.effect.each([{}, { edgeCache: [{ source: "/{*path}", ttl: 60 }] }])(
  "a ListingCache may be an instance of a class: %j",
  (config) =>
    Effect.gen(function* () {
      vi.stubGlobal("caches", sharedCache());
      const listingCache = wrapping(ListingCache, bucketListingCacheLayer, asInstance);
      const site = yield* makeSite(named("a/b.txt"), config, { layers: { listingCache } });
      yield* site.cache("/");
      expect((yield* site.get("/")).status).toBe(200);
      expect(yield* site.notify("a/b.txt")).toEqual(["ack"]);
      yield* site.cache("/a/");
      yield* site.run(reconcile);
      expect(site.logs.filter(({ level }) => level !== "Info")).toEqual([]);
    }),
);

import { gzipSync } from "node:zlib";
import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { limits } from "../../../../../src/domain/limits.ts";
import { r2Error } from "../../../../support/observed-bucket.ts";
import { dropInlineParts, releaseSite } from "../../../../support/releases.ts";
import { elapse, makeSite } from "../../../../support/site.ts";

const config = { siteFiles: "cloudflare" as const };
const stored = { "a.txt": "a", _redirects: "/old /one\nnonsense" };
const whereTo = (site) =>
  Effect.map(site.get("/old"), ({ status, headers }) => headers.location ?? status);
const breakReads = (site, code: number) => {
  site.observed.before = (call) =>
    call.key.startsWith("_") ? Effect.fail(r2Error(code, call)) : undefined;
};

it.effect("reads the files once in ten seconds, and logs a bad line once", () =>
  Effect.gen(function* () {
    const site = yield* makeSite(stored, config);
    yield* Effect.all([site.get("/old"), site.get("/old")], { concurrency: 2 });
    expect(site.observed.takeCalls()).toEqual(["get _headers", "get _redirects"]);
    yield* TestClock.adjust(9999);
    yield* site.get("/a.txt");
    expect(site.observed.takeCalls()).toEqual(["get a.txt"]);
    yield* TestClock.adjust(1);
    yield* site.get("/old");
    expect(site.observed.takeCalls()).toEqual(["get _headers", "get _redirects"]);
    expect(site.logs.map(({ message }) => message)).toEqual([
      '_redirects line 2 is skipped: write it as "from to", or "from to status"',
    ]);
    expect(site.observed.openBodies.size).toBe(0);
  }),
);

it.effect("follows a change and a removal, below root", () =>
  Effect.gen(function* () {
    const site = yield* makeSite({ "s/_redirects": "/old /one" }, { ...config, root: "s" });
    expect(yield* whereTo(site)).toBe("/one");
    yield* site.put("s/_redirects", "/old /two");
    yield* TestClock.adjust("10 seconds");
    expect(yield* whereTo(site)).toBe("/two");
    yield* site.store.delete(["s/_redirects"]);
    yield* TestClock.adjust("10 seconds");
    expect(yield* whereTo(site)).toBe(404);
  }),
);

it.effect("lists neither file, but serves one of that name in a folder", () =>
  Effect.gen(function* () {
    const site = yield* makeSite({ ...stored, _headers: "", "d/_headers": "x" }, config);
    expect(yield* site.names("/")).toEqual(["d", "a.txt"]);
    expect((yield* site.get("/d/_headers")).text).toBe("x");
  }),
);

for (const code of [10_001, 10_003]) {
  it.effect(`answers 503 with no rules yet, and keeps the last ones, on R2's ${code}`, () =>
    Effect.gen(function* () {
      const site = yield* makeSite(stored, config);
      breakReads(site, code);
      expect((yield* elapse(site.get("/a.txt"))).status).toBe(503);
      site.observed.before = () => undefined;
      expect(yield* whereTo(site)).toBe("/one");
      breakReads(site, code);
      yield* TestClock.adjust("10 seconds");
      expect(yield* elapse(whereTo(site))).toBe("/one");
      expect(site.logs.at(-1)).toMatchObject({ message: expect.stringContaining("rules stay") });
    }),
  );
}

for (const [cause, body, options] of [
  ["larger than", "#".repeat(limits.siteFileBytes + 1)],
  ["more than 50000 lines", "/a /b\n".repeat(limits.siteFileLines + 1)],
  ["compressed", gzipSync("/old /x"), { httpMetadata: { contentEncoding: "gzip" } }],
]) {
  it.effect(`refuses a file that is ${cause}`, () =>
    Effect.gen(function* () {
      const site = yield* makeSite({}, config);
      yield* site.put("_redirects", body, options);
      expect(yield* whereTo(site)).toBe(503);
      expect(site.logs.at(-1)).toMatchObject({
        key: "_redirects",
        cause: expect.stringContaining(cause),
      });
    }),
  );
}

it.effect("gives each release and each preview its own rules, read once", () =>
  Effect.gen(function* () {
    const releases = { previewHost: ":channel.preview.test" };
    const site = yield* releaseSite(stored, { ...config, releases });
    expect(yield* whereTo(site)).toBe("/one");
    yield* site.publish({ _redirects: "/old /beta" }, { channel: "beta" });
    expect((yield* site.get("https://beta.preview.test/old")).headers.location).toBe("/beta");
    yield* TestClock.adjust("1 minute");
    site.observed.takeCalls();
    expect(yield* whereTo(site)).toBe("/one");
    expect(site.observed.takeCalls()).toEqual(["get .__releases__/channels/production"]);

    yield* elapse(site.publish({ _redirects: "/old /two" }));
    yield* dropInlineParts(site.store);
    yield* TestClock.adjust("5 seconds");
    site.observed.before = (call) =>
      call.key.includes("/content/") ? Effect.fail(r2Error(10_003, call)) : undefined;
    expect(yield* whereTo(site)).toBe(503);
    site.observed.before = () => undefined;
    expect(yield* whereTo(site)).toBe("/two");
  }),
);

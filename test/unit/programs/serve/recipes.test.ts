import { gzipSync } from "node:zlib";
import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { readRecipe, recipeTitles } from "../../../clients/recipe.ts";
import { archive } from "../../../support/archives.ts";
import { basic, makeSite, named } from "../../../support/site.ts";

const IMMUTABLE = "public, max-age=31536000, immutable";
const browser = { accept: "text/html,*/*;q=0.8" };
const tested: string[] = [];

/** Tests the config under that title in docs/guides/recipes.md. */
function recipe(
  title: string,
  objects: Parameters<typeof makeSite>[0],
  check: (
    site: Effect.Success<ReturnType<typeof makeSite>>,
  ) => Generator<Effect.Effect<unknown, unknown>>,
) {
  tested.push(title);
  it.effect(title, () =>
    Effect.gen(function* () {
      const env = { REPO_PASSWORD: "secret" };
      const { config } = readRecipe(title);
      const site = yield* config.releases
        ? Effect.tap(archive(config, { env }), ({ publish }) => publish(objects))
        : makeSite(objects, config, { env });
      yield* check(site);
      expect(site.logs.filter(({ level }) => level === "Warn" || level === "Error")).toEqual([]);
    }),
  );
}

recipe(
  "Static site",
  {
    ...named("site/index.html", "site/about.html", "site/404.html", "site/css/a.css", "other.txt"),
    "site/css/a.css.gz": gzipSync("small"),
  },
  function* ({ get }) {
    expect(yield* get("/")).toMatchObject({ status: 200, text: "site/index.html" });
    expect(yield* get("/about")).toMatchObject({
      text: "site/about.html",
      headers: { "cache-control": "public, max-age=300", "x-content-type-options": "nosniff" },
    });
    expect(yield* get("/css/a.css", { "accept-encoding": "br, gzip" })).toMatchObject({
      bytes: gzipSync("small"),
      headers: { "content-encoding": "gzip", "content-type": "text/css; charset=utf-8" },
    });
    for (const path of ["/nothing", "/css/", "/other.txt"]) {
      expect(yield* get(path)).toMatchObject({ status: 404, text: "site/404.html" });
    }
  },
);

recipe("Single-page app", named("app/index.html", "app/assets/a1.js"), function* ({ get }) {
  for (const path of ["/", "/users/42", "/users/42/"]) {
    expect(yield* get(path, browser)).toMatchObject({
      status: 200,
      text: "app/index.html",
      headers: { "cache-control": "no-cache" },
    });
  }
  expect(yield* get("/assets/a1.js")).toMatchObject({
    text: "app/assets/a1.js",
    headers: { "cache-control": IMMUTABLE },
  });
  const missing = yield* get("/assets/gone.js", { accept: "*/*" });
  expect(missing).toMatchObject({ status: 404, text: "404 Not Found\n" });
  expect(missing.headers["cache-control"]).not.toBe(IMMUTABLE);
});

recipe(
  "Release mirror",
  named("v2.0.0/app.tar.gz", "v2.1.0/app.tar.gz", "v2.1.0/docs/a b.txt", "vendor/notes.txt"),
  function* ({ get, names, alias }) {
    yield* alias("/latest", "/v2.1.0");
    for (const rest of ["", "app.tar.gz", "docs/", "docs/a%20b.txt"]) {
      const { status, headers } = yield* get(`/latest/${rest}`);
      expect([status, headers.location]).toEqual([307, `/v2.1.0/${rest}`]);
      expect(headers["cache-control"]).not.toBe(IMMUTABLE);
    }
    expect((yield* get("/latest")).headers.location).toMatch(/^\/v2\.1\.0\/?$/);
    expect(yield* get("/v2.1.0/app.tar.gz")).toMatchObject({
      text: "v2.1.0/app.tar.gz",
      headers: { "cache-control": IMMUTABLE },
    });
    for (const path of ["/", "/v2.1.0/", "/v2.1.0/docs/"]) {
      expect((yield* get(path)).headers["cache-control"]).toBe("no-cache");
    }
    expect((yield* get("/vendor/notes.txt")).headers["cache-control"]).toBe("no-cache");
    expect(yield* names("/")).toEqual(["latest", "v2.0.0", "v2.1.0", "vendor"]);
  },
);

recipe("Package repository", named("apt/a+b.deb", "simple/a/a-1+cpu.whl"), function* ({ get }) {
  for (const path of ["/", "/apt/a+b.deb", "/simple/a/"]) {
    expect(yield* get(path, basic("ci", "wrong"))).toMatchObject({
      status: 401,
      headers: { "www-authenticate": 'Basic realm="packages", charset="UTF-8"' },
    });
  }
  const signedIn = basic("ci", "secret");
  expect((yield* get("/apt/./a%2bb.deb", signedIn)).text).toBe("apt/a+b.deb");
  expect((yield* get("/simple/a/", signedIn)).text).toContain('<a href="a-1%2Bcpu.whl">');
});

recipe(
  "Data and tiles read by range",
  { "data/maps/world.pmtiles": "0123456789" },
  function* ({ get, request }) {
    const origin = { origin: "https://map.test" };
    const asking = { ...origin, "access-control-request-method": "GET" };
    expect(yield* request("OPTIONS", "/maps/world.pmtiles", asking)).toMatchObject({
      status: 204,
      headers: {
        "access-control-allow-headers": expect.stringContaining("Range"),
        "access-control-max-age": "86400",
      },
    });
    expect(yield* get("/maps/world.pmtiles", { ...origin, range: "bytes=2-4" })).toMatchObject({
      status: 206,
      text: "234",
      headers: {
        "content-range": "bytes 2-4/10",
        "access-control-allow-origin": "*",
        "access-control-expose-headers": expect.stringContaining("Content-Range"),
        "cache-control": "public, max-age=3600, no-transform",
      },
    });
    expect((yield* get("/maps/")).headers["cache-control"]).toBe("no-cache");
  },
);

it("tests every recipe on the page", () => expect(tested).toEqual(recipeTitles));

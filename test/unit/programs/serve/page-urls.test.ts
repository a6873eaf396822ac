import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { signLink } from "../../../../src/index.ts";
import { KEY } from "../../../support/sign-in.ts";
import { basic, makeSite, named, outcomes, sha256 } from "../../../support/site.ts";

const pages = named("index.html", "about.html", "docs/index.html", "app.js", "files/a.txt");
const users = [{ username: "u", passwordSha256: sha256("p") }];

describe("the named cleanUrls styles", () => {
  const styles = ["auto-trailing-slash", "force-trailing-slash", "drop-trailing-slash"] as const;
  const table = {
    "/": ["index.html", "index.html", "index.html"],
    "/index": ["307 /", "307 /", "307 /"],
    "/index.html?a=1": ["307 /?a=1", "307 /?a=1", "307 /?a=1"],
    "/about": ["about.html", "307 /about/", "about.html"],
    "/about/": ["307 /about", "about.html", "307 /about"],
    "/about.html": ["307 /about", "307 /about/", "307 /about"],
    "/about/index.html": ["307 /about", "307 /about/", "307 /about"],
    "/docs": ["307 /docs/", "307 /docs/", "docs/index.html"],
    "/docs/": ["docs/index.html", "docs/index.html", "307 /docs"],
    "/docs.html": ["307 /docs/", "307 /docs/", "307 /docs"],
    "/docs/index": ["307 /docs/", "307 /docs/", "307 /docs"],
    "/app.js": ["app.js", "app.js", "app.js"],
    "//%61pp.js": ["307 /app.js", "307 /app.js", "307 /app.js"],
    "/files": ["301 /files/", "301 /files/", "301 /files/"],
    "/none": ["404", "404", "404"],
  };

  for (const [column, cleanUrls] of styles.entries()) {
    it.effect(`${cleanUrls} gives each page one URL, and a folder its listing`, () =>
      Effect.gen(function* () {
        const site = yield* makeSite(pages, { cleanUrls });
        const wanted = Object.entries(table).map(([path, row]) => [path, row[column]]);
        expect(yield* outcomes(site, Object.keys(table))).toEqual(Object.fromEntries(wanted));
        expect(yield* site.names("/files/")).toEqual(["a.txt"]);
        yield* site.settle;
        expect(site.observed.openBodies.size).toBe(0);
      }),
    );
  }

  const auto = { cleanUrls: "auto-trailing-slash" } as const;
  const cases = [
    {
      name: "does not redirect to a URL that another file has",
      objects: named("a", "a.html", "a/index.html"),
      config: auto,
      wanted: { "/a": "a", "/a.html": "a.html", "/a/": "a/index.html" },
    },
    {
      name: "does not take a folder marker for such a file",
      objects: { ...named("a/index.html"), a: "" },
      config: { cleanUrls: "drop-trailing-slash" },
      wanted: { "/a": "a/index.html", "/a/": "307 /a" },
    },
    {
      name: "does not redirect to a URL that a rule takes elsewhere",
      objects: pages,
      config: { ...auto, redirects: [{ source: "/about", destination: "/about.html" }] },
      wanted: { "/about": "307 /about.html", "/about.html": "about.html" },
    },
    {
      name: "keeps a rewrite and spa out of the address bar",
      objects: pages,
      config: {
        ...auto,
        rewrites: [{ source: "/app{/*path}", destination: "/about.html" }],
        spa: { page: "/index.html", anyAccept: true },
      },
      wanted: { "/app/1": "about.html", "/users/42": "index.html", "/gone.js": "404" },
    },
    {
      name: "redirects within a rewritten folder, and below basePath",
      objects: named("v2/index.html", "v2/a.html", "v2/b/index.html"),
      config: {
        cleanUrls: "drop-trailing-slash",
        basePath: "/b c",
        rewrites: [{ source: "/{*path}", destination: "/v2/:path" }],
      },
      wanted: {
        "/b%20c/": "v2/index.html",
        "/b%20c/index.html": "307 /b%20c/",
        "/b%20c/a.html": "307 /b%20c/a",
        "/b%20c/b/": "307 /b%20c/b",
      },
    },
    {
      name: "neither serves nor points to a denied page",
      objects: pages,
      config: { ...auto, denied: ["/about.html", "/docs/index.html"], listings: false },
      wanted: { "/about": "404", "/about/": "404", "/docs": "404", "/docs.html": "404" },
    },
    {
      name: "never leads to a dot segment",
      objects: named("a/..html", "a/...html"),
      config: auto,
      wanted: { "/a/..html": "a/..html", "/a/...html": "a/...html" },
    },
  ];
  for (const { name, objects, config, wanted } of cases) {
    it.effect(name, () =>
      Effect.gen(function* () {
        const site = yield* makeSite(objects, config);
        expect(yield* outcomes(site, Object.keys(wanted))).toEqual(wanted);
      }),
    );
  }

  it.effect("serves a signed link at the path that was signed", () =>
    Effect.gen(function* () {
      const auth = [{ source: "/{*path}", signingKeyEnv: "KEY" }];
      const site = yield* makeSite(pages, { ...auto, auth }, { env: { KEY } });
      const link = yield* Effect.promise(() =>
        signLink({ path: "/about.html", key: "key", expires: new Date(60_000) }),
      );
      expect((yield* site.get(link)).text).toBe("about.html");
    }),
  );
});

describe("the nearest error page", () => {
  const errors = { 404: { key: "404.html", nearest: true } };
  const objects = named("404.html", "de/404.html", "de/a/b.txt", "staff/404.html");

  it.effect("is the closest one that the visitor may see", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(objects, {
        errors,
        auth: [{ source: "/staff/404.html", users }],
      });
      const wanted = {
        "/x": "404 404.html",
        "/de/a/x": "404 de/404.html",
        "/de/x/": "404 de/404.html",
        "/dex": "404 404.html",
        "/staff/x": "404 404.html",
        [`/de${"/x".repeat(200)}`]: "404 de/404.html",
      };
      expect(yield* outcomes(site, Object.keys(wanted))).toEqual(wanted);
      const own = yield* site.get("/staff/x", basic("u", "p"));
      expect([own.text, own.headers["cache-control"]]).toEqual([
        "staff/404.html",
        "private, no-store",
      ]);
      expect(site.observed.openBodies.size).toBe(0);
    }),
  );

  it.effect("is sought where a rewrite leads", () =>
    Effect.gen(function* () {
      const rewrites = [{ source: "/{*path}", destination: "/de/:path" }];
      const site = yield* makeSite(objects, { errors, rewrites });
      expect((yield* site.get("/x")).text).toBe("de/404.html");
    }),
  );
});

it.effect("spa with anyAccept answers a crawler, but not for a missing script", () =>
  Effect.gen(function* () {
    const site = yield* makeSite(pages, { spa: { page: "/index.html", anyAccept: true } });
    const page = yield* site.get("/users/jane.doe", { accept: "*/*" });
    expect([page.status, page.text, page.headers.vary]).toEqual([200, "index.html", undefined]);
    expect((yield* site.get("/gone.js", { accept: "*/*" })).status).toBe(404);
  }),
);

it.effect("a page is not redirected to a URL that a forced line sends straight back", () =>
  Effect.gen(function* () {
    const site = yield* makeSite(
      { ...named("about.html"), _redirects: "/about /about/ 301!" },
      { cleanUrls: "auto-trailing-slash", siteFiles: "netlify" },
    );
    expect(yield* outcomes(site, ["/about", "/about/"])).toEqual({
      "/about": "301 /about/",
      "/about/": "about.html",
    });
  }),
);

it.effect.each(["auto-trailing-slash", "force-trailing-slash", "drop-trailing-slash"])(
  "with %s, a home page that is missing is 404 although spa and a redirect exist",
  (cleanUrls) =>
    Effect.gen(function* () {
      const redirects = [{ source: "/old", destination: "/new" }];
      const config = { cleanUrls, listings: false, spa: "/index.html", redirects };
      const site = yield* makeSite(named("a.txt"), config);
      expect((yield* site.get("/", { accept: "text/html" })).status).toBe(404);
    }),
);

import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import * as TestClock from "effect/testing/TestClock";
import { reconcile, Router, warm } from "../../../../../src/index.ts";
import { basic, elapse, makeSite, named, outcomes, sha256 } from "../../../../support/site.ts";

const files = named("open.txt", "admin/index.html", "admin/é.txt", "admin.html", "plan.html");
const users = [{ username: "u", passwordSha256: sha256("p") }];
const password = (path: string) => ({ _headers: `${path}\n  Basic-Auth: me:hunter2\n` });

const allAre = (site, outcome: string, paths: string[], headers?) =>
  Effect.map(outcomes(site, paths, headers), (found) =>
    expect(found).toEqual(Object.fromEntries(paths.map((path) => [path, outcome]))),
  );

describe.each(["cloudflare", "netlify"] as const)("as on %s", (siteFiles) => {
  for (const stored of [
    password("/admin/*"),
    password("/Admin/* # staff"),
    { _headers: "/admin/*\n  basic-auth me:hunter2" },
    { _headers: "/admin/*\n  Basic-Auth: me:hunter2\n/admin/*\n  X-A: 1" },
    { _headers: Buffer.from("\ufeff/admin/*\r\n\tBasic-Auth: me:hunter2", "utf16le") },
    { _headers: Buffer.from("/admin/*\r\n\tBasic-Auth: me:hunter2", "utf16le") },
    { _headers: Buffer.from("# café\r/admin/*\r  Basic-Auth: me:hunter2", "latin1") },
    { _redirects: "/admin/* 200! Role=admin\n/admin/* /login 401!" },
    { _redirects: "/admin/* /admin/:splat 200 Country=de role=admin,editor" },
    { _redirects: "/admin/*\tRole=admin" },
    { _redirects: "/members/* /admin/:splat 200! Role=admin" },
    { _redirects: "https://old.test/admin/* 200! Role=admin" },
    password("https://old.test/admin/*"),
    password("/admin/*\n/other/*"),
    password("/admin/*\n  Link: <a>,\n    /a.css"),
    password("/admin/*\n  Content-Security-Policy: default-src\n    https://cdn.test"),
    { _headers: "/admin/*\n  - Basic-Auth: me:hunter2" },
    { _headers: "/admin/*\n  X-A: 1 Basic-Auth: me:hunter2" },
    { _redirects: "https://files.test/admin/* /x 200! Role=admin" },
  ]) {
    it.effect(`${JSON.stringify(String(Object.values(stored)))} closes every way there`, () =>
      Effect.gen(function* () {
        const site = yield* makeSite(
          { ...files, ...stored, "admin/é.txt.gz": "packed" },
          {
            siteFiles,
            precompressed: ["gzip"],
            rewrites: { beforeFiles: [{ source: "/via/*p", destination: "/admin/:p" }] },
            errors: { 403: { key: "admin/index.html" } },
          },
        );
        yield* allAre(site, "403", [
          ..."/admin /admin/ /admin.html /ADMIN/x /%61dmin/é.txt //admin//é.txt".split(" "),
          ..."/admin%2Fé.txt /admin/e%CC%81.txt /admin/é.txt.gz /via/é.txt".split(" "),
        ]);
        const { headers } = yield* site.get("/admin/", basic("me", "hunter2"));
        expect(headers["cache-control"]).toBe("private, no-store");
        expect(JSON.stringify([headers, site.logs])).not.toContain("hunter2");
        expect((yield* site.get("/open.txt")).status).toBe(200);
        expect(site.logs.map(({ message }) => message).join()).toMatch(
          /line \d asks for a login, so \/admin\/\* is 403/i,
        );
      }),
    );
  }

  for (const stored of [
    { _headers: "Basic-Auth: me:hunter2" },
    { _headers: "/x\n  X-A: 1\nadmin/*\n  Basic-Auth: me:hunter2" },
    password("/%zz/*"),
    password("/admin/* /other/*"),
    password("/admin/*,/other/*"),
    password("/admin/*:"),
    { _headers: "/admin/*\tBasic-Auth: me:hunter2" },
    password(`/${"x".repeat(3000)}`),
    { _headers: Buffer.from("/é\n  Basic-Auth: me:hunter2", "latin1") },
    { _redirects: "admin/* 200! Role=admin" },
  ]) {
    it.effect(`${JSON.stringify(String(Object.values(stored))).slice(0, 50)} closes all`, () =>
      Effect.flatMap(makeSite({ ...files, ...stored }, { siteFiles }), (site) =>
        allAre(site, "403", ["/", "/open.txt", "/admin/"]),
      ),
    );
  }

  it.effect("guards a page under each of its names, with the rule that covers one", () =>
    Effect.gen(function* () {
      const stored = { ...files, ...password("/plan"), _redirects: "/admin/ 200! Role=a" };
      const paths = ["/plan", "/plan.html", "/admin/index.html"];
      const config = { siteFiles, cleanUrls: true };
      yield* allAre(yield* makeSite(stored, config), "403", paths);
      const auth = ["/plan", "/admin"].map((source) => ({ source, users }));
      const site = yield* makeSite(stored, { ...config, auth });
      yield* allAre(site, "401", paths);
      yield* allAre(site, "plan.html", paths.slice(0, 2), basic("u", "p"));
      expect((yield* site.get("/plan", basic("u", "p"))).headers["basic-auth"]).toBeUndefined();
      expect(site.logs.filter(({ operation }) => operation === "siteFiles")).toEqual([]);
    }),
  );

  it.effect("gives way to a public rule, and to no other host's", () =>
    Effect.gen(function* () {
      const auth = [
        { source: "/open.txt", public: true as const },
        { host: "staff.test", source: "/{*p}", users },
      ];
      const site = yield* makeSite({ ...files, ...password("/*") }, { siteFiles, auth });
      expect(yield* outcomes(site, ["/open.txt", "/plan.html", "https://staff.test/"])).toEqual({
        "/open.txt": "open.txt",
        "/plan.html": "403",
        "https://staff.test/": "401",
      });
    }),
  );

  it.effect("cannot open what the config guards", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(
        { ...files, _redirects: "/in /plan.html 200\n/plan.html /open.txt 200" },
        { siteFiles, auth: [{ source: "/plan.html", users }] },
      );
      yield* allAre(site, "401", ["/in", "/plan.html"]);
    }),
  );
});

it.effect("holds under a Router of the user's own", () =>
  Effect.gen(function* () {
    const own = Router.make({ version: "own", isDenied: (path) => path === "/plan.html" });
    const site = yield* makeSite(
      { ...files, ...password("/admin/*") },
      { siteFiles: "netlify" },
      { layers: { router: Layer.succeed(Router, own) } },
    );
    expect(yield* outcomes(site, ["/admin/", "/_headers", "/plan.html", "/open.txt"])).toEqual({
      "/admin/": "403",
      "/_headers": "404",
      "/plan.html": "404",
      "/open.txt": "open.txt",
    });
  }),
);

it.effect("takes a README out of a cached listing once a line guards it", () =>
  Effect.gen(function* () {
    const config = { siteFiles: "netlify" as const, listings: { readme: true } };
    const site = yield* makeSite({ "d/README.md": "the plan" }, config);
    expect((yield* site.cache("/d/")).text).toContain("the plan");
    yield* site.put("_headers", password("/d/README.md")._headers);
    yield* TestClock.adjust("10 seconds");
    expect((yield* site.cache("/d/")).text).not.toContain("the plan");
    yield* elapse(site.run(warm()));
    expect(yield* elapse(site.run(reconcile))).toMatchObject({ removed: 0 });
    expect((yield* site.get("/d/")).text).not.toContain("the plan");
    expect(yield* site.names("/")).toEqual(["d"]);
  }),
);

it.effect("takes no path, other header or removal for a password", () =>
  Effect.gen(function* () {
    const _headers = "/basic-auth/*\n  X-Basic-Auth: 1\n/*\n  ! Basic-Auth\n  X-A: basic-auth";
    const site = yield* makeSite({ "basic-auth/a": "a", _headers }, { siteFiles: "cloudflare" });
    expect((yield* site.get("/basic-auth/a")).text).toBe("a");
  }),
);

it.effect("lets a visitor who has logged in past Netlify's line for those who have not", () =>
  Effect.gen(function* () {
    const _redirects = [
      "/admin/* 200! Role=admin",
      "/app/* /plan.html 200 Role=admin",
      "/admin/* /open.txt 401!",
      "/app/* /open.txt 302!",
    ].join("\n");
    const auth = ["/admin{/*p}", "/app{/*p}", "/plan.html"].map((source) => ({ source, users }));
    const site = yield* makeSite({ ...files, _redirects }, { siteFiles: "netlify", auth });
    expect(yield* outcomes(site, ["/admin", "/admin/", "/app/1"], basic("u", "p"))).toEqual({
      "/admin": "301 /admin/",
      "/admin/": "admin/index.html",
      "/app/1": "plan.html",
    });
  }),
);

import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { Bucket, settingsLayer } from "../../../../src/index.ts";
import { publish } from "../../../../src/publish.ts";
import { basic, makeSite, named, sha256 } from "../../../support/site.ts";

describe("dotfiles", () => {
  const dotted = [".cfg", ".vcs/config", "d/.secret", ".well-known/.cfg", ".well-known2/a"];
  const plain = ["a.txt", "d/b.", ".well-known/security.txt", "d/.well-known/a"];

  it.effect.each([
    ["allow", 200, [".vcs", ".well-known", ".well-known2", "d", ".cfg", "a.txt"]],
    ["hide", 200, [".well-known", "d", "a.txt"]],
    ["deny", 404, [".well-known", "d", "a.txt"]],
  ] as const)("%s answers %d", ([dotfiles, status, rows]) =>
    Effect.gen(function* () {
      const site = yield* makeSite(named(...dotted, ...plain), {
        dotfiles,
        rewrites: [{ source: "/way", destination: "/.cfg" }],
      });
      for (const key of [...dotted, "%2Ecfg", "way"])
        expect([key, (yield* site.get(`/${key}`)).status]).toEqual([key, status]);
      for (const key of plain) expect((yield* site.get(`/${key}`)).text).toBe(key);
      expect(yield* site.names("/")).toEqual(rows);
      expect((yield* site.get("/.vcs/")).status).toBe(dotfiles === "allow" ? 200 : 404);
      expect((yield* site.get("/.well-known")).status).toBe(301);
    }),
  );

  it.effect("goes by the site's paths, not by root", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named(".out/a"), { root: ".out", dotfiles: "deny" });
      expect((yield* site.get("/a")).status).toBe(200);
    }),
  );
});

describe("well-known secrets", () => {
  const secrets =
    `.env .env.local .envrc .ENV .dev.vars .dev.vars.qa .htpasswd .htaccess app/.git/config
    sub/.git .hg/hgrc .svn/wc.db .ssh/id_rsa .aws/credentials .gnupg/key .npmrc .npmrc.gz .netrc
    .git-credentials .wrangler/state .well-known/.env`.split(/\s+/);
  const others = `.zarray repo.git/HEAD .gitignore .github/a.yml .well-known/a app.env env .sshd
    app/a.html`.split(/\s+/);

  it.effect.each([
    [undefined, 404],
    ["hide", 404],
    ["allow", 200],
  ] as const)("with dotfiles: %s are %d", ([dotfiles, status]) =>
    Effect.gen(function* () {
      const rewrites = [{ source: "/way", destination: "/.env" }];
      const site = yield* makeSite(named(...secrets, ...others), { dotfiles, rewrites });
      for (const key of [...secrets, "%2Eenv", "way", "app/.git/"])
        expect([key, (yield* site.get(`/${key}`)).status]).toEqual([key, status]);
      for (const key of others) expect((yield* site.get(`/${key}`)).text).toBe(key);
      expect(yield* site.names("/app/")).toEqual(status === 200 ? [".git", "a.html"] : ["a.html"]);
    }),
  );

  it.effect("are not published", () =>
    Effect.gen(function* () {
      const site = yield* makeSite();
      yield* publish({ source: named(...secrets, ...others) }).pipe(
        Effect.provide(settingsLayer({})),
        Effect.provideService(Bucket, site.store),
      );
      expect(yield* site.keys()).toEqual(others.toSorted());
    }),
  );
});

it.effect("listings cached under the default internalPrefix stay internal once it is changed", () =>
  Effect.gen(function* () {
    const before = yield* makeSite(
      named("staff/pay.csv", "old/.__autoindex__/a", "old/.__autoindex__2"),
    );
    yield* before.cache("/staff/");
    const [cached] = yield* before.keys(".__autoindex__/");
    const config = { internalPrefix: "cache/", dotfiles: "allow" } as const;
    const site = yield* makeSite({}, config, { store: before.store });
    for (const key of [cached!, ".__autoindex__/", "old/.__autoindex__/a"])
      expect((yield* site.get(encodeURI(`/${key}`))).status, key).toBe(404);
    expect(yield* site.names("/")).toEqual(["old", "staff"]);
    expect(yield* site.names("/old/")).toEqual([".__autoindex__2"]);
  }),
);

describe("a public rule", () => {
  const staff = {
    source: "/staff{/*path}",
    users: [{ username: "u", passwordSha256: sha256("p") }],
  };
  const open = (source: string) => ({ source, public: true });
  const objects = named(
    "staff/pay.txt",
    "staff/pay.txt.gz",
    "staff/open/a.txt",
    "staff/index.html",
    "staff/logo.svg",
    "staff/logo.svg.gz",
  );

  it.effect("opens a part of a protected folder, if it comes first", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(objects, {
        auth: [open("/staff/open{/*path}"), staff, open("/staff/pay.txt")],
      });
      const { status, headers } = yield* site.get("/staff/open/a.txt");
      expect([status, headers["cache-control"]]).toEqual([200, "no-cache"]);
      expect(yield* site.names("/staff/open/")).toEqual(["a.txt"]);
      expect((yield* site.get("/staff/pay.txt")).status).toBe(401);
      expect((yield* site.get("/staff/pay.txt", basic("u", "p"))).status).toBe(200);
    }),
  );

  it.effect("never lifts the guard of another path that the request touches", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(objects, {
        precompressed: ["gzip"],
        denied: ["/staff/open/a.txt"],
        auth: [
          ...["/way", "/staff/", "/*name.gz", "/staff/open{/*path}", "/staff/logo.svg"].map(open),
          staff,
        ],
        rewrites: [
          { source: "/way", destination: "/staff/pay.txt" },
          { source: "/staff/in", destination: "/staff/logo.svg" },
        ],
      });
      for (const path of ["/way", "/staff/", "/staff/pay.txt.gz", "/staff/in"])
        expect([path, (yield* site.get(path)).status]).toEqual([path, 401]);
      expect((yield* site.get("/staff/open/a.txt")).status).toBe(404);
    }),
  );

  it.effect("holds for a client that would get a protected compressed copy", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(objects, {
        precompressed: ["gzip"],
        auth: [open("/staff/logo.svg"), staff],
      });
      expect((yield* site.get("/staff/logo.svg", { "accept-encoding": "gzip" })).text).toBe(
        "staff/logo.svg",
      );
    }),
  );

  it.effect("cannot have users too", () =>
    Effect.map(Effect.flip(makeSite({}, { auth: [{ ...staff, public: true }] })), (error) =>
      expect(String(error)).toContain("auth[0]: is public"),
    ),
  );
});

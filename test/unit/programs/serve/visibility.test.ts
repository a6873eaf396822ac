import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { basic, makeSite, named, sha256 } from "../../../support/site.ts";

describe("dotfiles", () => {
  const dotted = [".env", ".git/config", "d/.secret", ".well-known/.env", ".well-known2/a"];
  const plain = ["a.txt", "d/b.", ".well-known/security.txt", "d/.well-known/a"];

  it.effect.each([
    ["allow", 200, [".git", ".well-known", ".well-known2", "d", ".env", "a.txt"]],
    ["hide", 200, [".well-known", "d", "a.txt"]],
    ["deny", 404, [".well-known", "d", "a.txt"]],
  ] as const)("%s answers %d", ([dotfiles, status, rows]) =>
    Effect.gen(function* () {
      const site = yield* makeSite(named(...dotted, ...plain), {
        dotfiles,
        rewrites: [{ source: "/way", destination: "/.env" }],
      });
      for (const key of [...dotted, "%2Eenv", "way"])
        expect([key, (yield* site.get(`/${key}`)).status]).toEqual([key, status]);
      for (const key of plain) expect((yield* site.get(`/${key}`)).text).toBe(key);
      expect(yield* site.names("/")).toEqual(rows);
      expect((yield* site.get("/.git/")).status).toBe(dotfiles === "allow" ? 200 : 404);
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

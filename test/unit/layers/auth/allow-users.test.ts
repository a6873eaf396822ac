import { afterEach, describe, expect, it, vi } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { decodeConfig } from "../../../../src/domain/config/decode.ts";
import { AuthVerifier, defaultAuthLayer, hashPassword } from "../../../../src/index.ts";
import { archive } from "../../../support/archives.ts";
import {
  accessKey,
  accessStandIn,
  assertion,
  AUD,
  formPost,
  NAVIGATE,
  TEAM,
} from "../../../support/sign-in.ts";
import { basic, makeSite, named, outcomes, sha256 } from "../../../support/site.ts";
import { send, signIn, statusOf } from "./send.ts";

afterEach(() => vi.unstubAllGlobals());

const env = { KEY: "a key of over sixteen bytes" };
const users = ["ann", "Ann", "bob", "admin", "zoe\u0308", "ann/x", "client", ".."].map(
  (username) => ({
    username,
    passwordSha256: sha256("pw"),
  }),
);
const files = named("c/ann/a", "c/ann/d/index.html", "c/bob/a", "c/zoë/a", "c/ann.md/a", "top");
const portal = (keys: object = { users }, home = "/c/:user/") => [
  { source: "/c/:client{/*path}", ...keys, sessionKeyEnv: "KEY", allowUsers: [":client", "admin"] },
  { source: "/{*path}", ...keys, sessionKeyEnv: "KEY", allowUsers: ["admin"], home },
];
const rewrites = [{ source: "/c/ann/of-bob", destination: "/c/bob/a" }];
const siteWith = (config = {}, options = {}) =>
  makeSite(files, { auth: portal(), rewrites, ...config }, { env, ...options });

const hash = await hashPassword("pw", { iterations: 1 });
function kvWith(names: string[]) {
  const records = new Map(names.map((name) => [name, hash]));
  const kv = {
    reads: 0,
    getWithMetadata() {},
    get: async (key) => (kv.reads++, records.get(key) ?? null),
  };
  return kv;
}

describe("allowUsers", () => {
  it.effect.each([
    ["users", { users }],
    ["usersKv", { usersKv: "USERS" }],
    ["verify", { verify: ({ password }) => password === "pw" }],
  ])("keeps each client to one folder, who all sign in at the top (%s)", ([, keys]) =>
    Effect.gen(function* () {
      const USERS = kvWith(["ann", "admin"]);
      const site = yield* siteWith({ auth: portal(keys) }, { env: { ...env, USERS } });
      for (const ann of [basic("ann", "pw"), yield* signIn(site, "/", "ann", "pw")]) {
        const expected = {
          "/": "302 /c/ann/",
          "/top": "302 /c/ann/",
          "/c/": "302 /c/ann/",
          "/c/ann": "301 /c/ann/",
          "/c/ann/a": "c/ann/a",
          "/c/ann/d/": "c/ann/d/index.html",
          "/c/bob/a": "403",
          "/c/bob/none": "403",
          "/c//bob/a": "403",
          "/c/Ann/a": "403",
          "/c/ann.md/a": "403",
          "/c/ann/of-bob": "403",
        };
        expect(yield* outcomes(site, Object.keys(expected), ann)).toEqual(expected);
      }
      for (const path of ["/top", "/c/bob/a"])
        expect(yield* statusOf(site, path, basic("admin", "pw"))).toBe(200);
      expect(yield* statusOf(site, "/", basic("ann", "wrong"))).toBe(401);
    }),
  );

  it.effect("compares names exactly, in NFC", () =>
    Effect.gen(function* () {
      const site = yield* siteWith();
      expect(yield* statusOf(site, "/c/zo%C3%AB/a", basic("zoe\u0308", "pw"))).toBe(200);
      for (const name of ["Ann", "ann/x", "client"])
        expect(yield* statusOf(site, "/c/ann/a", basic(name, "pw"))).toBe(403);
    }),
  );

  it.effect("takes a parameter of the host, and an address from Access", () =>
    Effect.gen(function* () {
      const key = accessKey("key");
      vi.stubGlobal("fetch", accessStandIn(key).fetch);
      const keys = {
        users,
        access: { team: TEAM, aud: AUD },
        allowUsers: [":site", "Cy@Example.com"],
      };
      const site = yield* siteWith({ auth: [{ host: ":site.test", source: "/{*p}", ...keys }] });
      const as = (email) => assertion(key.token({ email }, {}, 0));
      const visitors = [
        basic("ann", "pw"),
        basic("bob", "pw"),
        as("cy@example.com"),
        as("di@example.com"),
      ];
      expect(
        yield* Effect.forEach(visitors, (visitor) =>
          statusOf(site, "https://ann.test/top", visitor),
        ),
      ).toEqual([200, 403, 200, 403]);
      const { text } = yield* site.get("https://ann.test/top", {
        ...visitors[3],
        accept: "text/html",
      });
      expect(text).toContain("<bdi>di@example.com</bdi>");
    }),
  );

  it.effect("holds through an alias", () =>
    Effect.gen(function* () {
      const site = yield* archive({ auth: portal() }, { env });
      yield* site.add("/c/bob/v1", ["a"]);
      yield* site.alias("/c/ann/latest", "/c/bob/v1");
      expect(yield* statusOf(site, "/c/ann/latest/a", basic("ann", "pw"))).toBe(403);
    }),
  );

  it.effect("counts each of a visitor's sessions, for each path of a request", () =>
    Effect.gen(function* () {
      const site = yield* siteWith();
      const ann = yield* signIn(site, "/c/ann/", "ann", "pw");
      const cookie = `${ann.cookie}; ${(yield* signIn(site, "/", "bob", "pw")).cookie}`;
      expect(
        yield* outcomes(site, ["/c/ann/a", "/c/bob/a", "/c/ann/of-bob", "/c/zoë/a"], { cookie }),
      ).toEqual({
        "/c/ann/a": "c/ann/a",
        "/c/bob/a": "c/bob/a",
        "/c/ann/of-bob": "c/bob/a",
        "/c/zoë/a": "403",
      });
    }),
  );

  it.effect("leaves a user what authorize gives to strangers", () =>
    Effect.gen(function* () {
      const site = yield* siteWith({
        auth: portal({ users, authorize: ({ path }) => path === "/c/bob/a" }),
      });
      expect(yield* statusOf(site, "/c/bob/a", basic("ann", "pw"))).toBe(200);
    }),
  );

  const wrapping = (wrap) => ({
    layers: {
      authVerifier: Layer.provide(
        Layer.effect(AuthVerifier, Effect.map(AuthVerifier, wrap)),
        defaultAuthLayer(env),
      ),
    },
  });

  it.effect("holds under a wrapper that leaves identify out", () =>
    Effect.gen(function* () {
      const site = yield* siteWith(
        {},
        wrapping(({ verify }) => ({ verify })),
      );
      expect(yield* statusOf(site, "/c/ann/a", basic("ann", "pw"))).toBe(200);
      expect(yield* statusOf(site, "/c/bob/a", basic("ann", "pw"))).toBe(403);
    }),
  );

  it.effect("starts no session for a user whom a wrapper refuses", () =>
    Effect.gen(function* () {
      const isAnn = ({ request }) =>
        request.headers.get("authorization") === basic("ann", "pw").authorization;
      const site = yield* siteWith(
        {},
        wrapping((builtIn) => ({
          ...builtIn,
          verify: (attempt) =>
            isAnn(attempt) ? Effect.succeed("forbidden") : builtIn.verify(attempt),
        })),
      );
      expect(yield* send(site, "/", formPost("ann", "pw"))).toMatchObject({
        status: 401,
        cookies: [],
      });
    }),
  );

  it.effect("shows a client's README, and none that belongs to another name", () =>
    Effect.gen(function* () {
      const auth = [{ source: "/c{/:client}{/*path}", users, allowUsers: [":client"] }];
      const site = yield* siteWith({ auth, listings: { readme: true } });
      yield* site.put("c/ann/README.md", "For Ann");
      expect((yield* site.get("/c/ann/", basic("ann", "pw"))).text).toContain("For Ann");

      const byLast = [{ source: /\/(?<last>[^/]+)\/?$/, users, allowUsers: [":last"] }];
      const other = yield* siteWith(
        { auth: byLast, listings: { readme: true } },
        { store: site.store },
      );
      expect(yield* other.get("/c/ann/", basic("ann", "pw"))).toMatchObject({
        status: 200,
        text: expect.not.stringContaining("For Ann"),
      });
    }),
  );

  it.effect("reads KV once for a request, with one user or with 10,000", () =>
    Effect.gen(function* () {
      for (const others of [0, 9999]) {
        const USERS = kvWith(["ann", ...Array.from({ length: others }, (_, index) => `u${index}`)]);
        const site = yield* siteWith(
          { auth: portal({ usersKv: "USERS" }) },
          { env: { ...env, USERS } },
        );
        for (const ann of [basic("ann", "pw"), yield* signIn(site, "/", "ann", "pw")]) {
          for (const path of ["/c/ann/a", "/c/ann/d/", "/c/bob/a"]) {
            USERS.reads = 0;
            yield* site.get(path, { ...NAVIGATE, ...ann });
            expect(USERS.reads, path).toBe(1);
          }
        }
      }
    }),
  );
});

describe("home", () => {
  it.effect("is below basePath, holds the name as text, and is never cached", () =>
    Effect.gen(function* () {
      const site = yield* siteWith({ basePath: "/files" });
      expect((yield* site.get("/files/", basic("zoe\u0308", "pw"))).headers).toMatchObject({
        location: "/files/c/zo%C3%AB/",
        "cache-control": "private, no-store",
      });
      for (const name of ["..", "ann/x"])
        expect(yield* statusOf(site, "/files/", basic(name, "pw"))).toBe(403);
    }),
  );

  it.effect.each([
    [portal({ users }, "/elsewhere/:user/"), "/"],
    [portal({ users }, "/"), "/"],
    [portal().map((rule) => ({ ...rule, home: "/c/:user/of-bob" })), "/c/ann/of-bob"],
  ])("never leads to a refusal or to itself (%#)", ([auth, path]) =>
    Effect.gen(function* () {
      expect(yield* statusOf(yield* siteWith({ auth }), path, basic("ann", "pw"))).toBe(403);
    }),
  );
});

it.effect.each([
  [{ allowUsers: [":user"] }, '":user", which is no parameter'],
  [{ allowUsers: [] }, "lets nobody in"],
  [{ allowUsers: ["ann "] }, "space"],
  [{ allowUsers: ["@example.com"] }, "access.allow"],
  [{ allowUsers: ["ann"], users: undefined, signingKeyEnv: "KEY" }, "but no users"],
  [{ allowUsers: ["ann"], users: undefined, public: true }, "but no users"],
  [{ home: "/c/:user/" }, 'but no "allowUsers"'],
  [{ allowUsers: ["ann"], home: "/c/:client/" }, 'write ":user"'],
  [{ allowUsers: ["ann"], home: "//other.test/" }, "must be a path"],
  [{ allowUsers: ["ann"], home: "/my%20files/:user/" }, "percent-escape"],
  [{ revokedLinks: ["a"] }, 'but no "signingKeyEnv"'],
  [{ signingKeyEnv: "KEY", revokedLinks: ["https://files.test/a"] }, "not the link"],
  [{ source: "/(", allowUsers: ["ann"] }, "source"],
])("the config refuses %j", ([keys, message]) =>
  Effect.map(
    Effect.flip(decodeConfig({ value: { auth: [{ source: "/c/:client{/*p}", users, ...keys }] } })),
    (error) => expect(error.message).toContain(message),
  ),
);

import { createHmac } from "node:crypto";
import { afterEach, describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as TestClock from "effect/testing/TestClock";
import { vi } from "vitest";
import { requestContext } from "../../../../src/index.ts";
import { accessKey, accessStandIn, assertion, AUD, TEAM } from "../../../support/sign-in.ts";
import { basic, elapse, makeSite, named, sha256 } from "../../../support/site.ts";
import { statusOf } from "./send.ts";

const [key, nextKey] = [accessKey("first"), accessKey("second")];
/** The test clock starts at 0. */
const tokenOf = (claims = {}, header = {}, signer = key) =>
  signer.token({ email: "ann@example.com", exp: 1e6, ...claims }, header, 0);

afterEach(() => void vi.unstubAllGlobals());

const start = Effect.fnUntraced(function* (access = {}, more = {}) {
  const team = accessStandIn(key);
  vi.stubGlobal("fetch", team.fetch);
  const auth = [
    { source: "/in{/*p}", access: { team: TEAM, aud: AUD, ...access }, ...more },
    { source: "/other{/*p}", access: { team: TEAM, aud: AUD, allow: ["bob@example.com"] } },
  ];
  const site = yield* makeSite(named("in/a", "other/a"), { auth });
  const withToken = (token: string, path = "/in/a") => statusOf(site, path, assertion(token));
  const withContext = (aud: string, getIdentity, headers = {}) =>
    Effect.provide(
      statusOf(site, "/in/a", headers),
      requestContext({ waitUntil() {}, access: { aud, getIdentity } }),
    );
  return { team, site, withToken, withContext };
});

describe("Access's token", () => {
  it.effect("lets in, privately, and opens no rule with another allow list", () =>
    Effect.gen(function* () {
      const { site, team, withToken } = yield* start({ aud: ["previews", AUD] });
      const without = yield* site.get("/in/a");
      expect([without.status, without.headers["www-authenticate"]]).toEqual([403, undefined]);
      expect(team.fetched).toEqual([]);
      expect(yield* site.get("/in/a", assertion(tokenOf()))).toMatchObject({
        text: "in/a",
        headers: { "cache-control": "private, no-store" },
      });
      expect(yield* withToken(tokenOf(), "/other/a")).toBe(403);
      expect(yield* withToken(tokenOf({ email: "bob@example.com" }), "/other/a")).toBe(200);
      expect(team.fetched).toEqual(["certs"]);
    }),
  );

  it.effect("is refused for every wrong claim, algorithm, signature and shape", () =>
    Effect.gen(function* () {
      const { site, withToken } = yield* start();
      yield* TestClock.adjust(100_000);
      const unsigned = (alg) => tokenOf({}, { alg }).replace(/\.[^.]*$/, "");
      const [header, , signature] = tokenOf().split(".");
      const wrong = {
        issuer: tokenOf({ iss: "https://other.cloudflareaccess.com" }),
        noIssuer: tokenOf({ iss: undefined }),
        audience: tokenOf({ aud: ["other"] }),
        noAudience: tokenOf({ aud: undefined }),
        expired: tokenOf({ exp: 100 }),
        noExpiry: tokenOf({ exp: undefined }),
        textExpiry: tokenOf({ exp: "9999999" }),
        early: tokenOf({ nbf: 110 }),
        otherKey: tokenOf({}, { kid: "first" }, nextKey),
        noKeyId: tokenOf({}, { kid: undefined }),
        otherClaims: [header, tokenOf({ email: "x@y" }).split(".")[1], signature].join("."),
        none: `${unsigned("none")}.`,
        noneSigned: tokenOf({}, { alg: "none" }),
        hmac: `${unsigned("HS256")}.${createHmac("sha256", key.jwk.n).update(unsigned("HS256")).digest("base64url")}`,
        critical: tokenOf({}, { crit: ["x"], x: 1 }),
        long: tokenOf({ padding: "x".repeat(16_384) }),
        ...Object.fromEntries(
          ["", "a", "a.b.c", "bnVsbA.a.a", "\xff.\xff.\xff"].map((text) => [text, text]),
        ),
      };
      for (const [name, token] of Object.entries(wrong))
        expect([name, yield* withToken(token)]).toEqual([name, 403]);
      expect(site.logs).toEqual([]);
      const shortLived = tokenOf({ exp: 101 });
      expect(yield* withToken(shortLived)).toBe(200);
      yield* TestClock.adjust(1000);
      expect(yield* withToken(shortLived)).toBe(403);
    }),
  );

  it.effect("follows a rotation, and made-up key IDs cause one fetch in ten seconds", () =>
    Effect.gen(function* () {
      const { team, withToken } = yield* start();
      const madeUp = Array.from({ length: 20 }, (_, index) => tokenOf({}, { kid: `k${index}` }));
      const flood = Effect.forEach(madeUp, (token) => withToken(token), { concurrency: 5 });
      expect(new Set(yield* flood)).toEqual(new Set([403]));
      expect(team.fetched).toHaveLength(1);
      team.keys = [nextKey, key];
      yield* TestClock.adjust(10_000);
      expect(yield* withToken(tokenOf({}, {}, nextKey))).toBe(200);
      expect(yield* withToken(tokenOf())).toBe(200);
      expect(team.fetched).toHaveLength(2);
      team.keys = [nextKey];
      yield* TestClock.adjust("1 hour");
      expect(yield* withToken(tokenOf())).toBe(403);
    }),
  );

  it.effect.each([
    ["an error", () => new Response("", { status: 500 })],
    ["a page", () => new Response("<html>")],
    ["no keys", () => Response.json({ keys: [] })],
    ["null", () => Response.json(null)],
    ["no answer", () => new Promise(() => {})],
  ])("lets nobody in while the keys' address gives %s", ([, outage]) =>
    Effect.gen(function* () {
      const { site, team, withToken } = yield* start(
        {},
        { users: [{ username: "a", passwordSha256: sha256("b") }] },
      );
      team.outage = outage;
      expect(yield* elapse(withToken(tokenOf()), 250)).toBe(503);
      expect(yield* withToken(tokenOf({}, { kid: "made-up" }))).toBe(503);
      expect(team.fetched).toHaveLength(1);
      expect(yield* statusOf(site, "/in/a", { ...assertion(tokenOf()), ...basic("a", "b") })).toBe(
        200,
      );
      expect(JSON.stringify(site.logs)).not.toContain(tokenOf().split(".")[2]);
      team.outage = undefined;
      yield* TestClock.adjust(10_000);
      expect(yield* withToken(tokenOf())).toBe(200);
    }),
  );

  it.effect("is checked with the last keys for a day of an outage", () =>
    Effect.gen(function* () {
      const { team, withToken } = yield* start();
      expect(yield* withToken(tokenOf())).toBe(200);
      team.outage = () => new Response("", { status: 502 });
      yield* TestClock.adjust("23 hours");
      expect(yield* withToken(tokenOf())).toBe(200);
      yield* TestClock.adjust("1 hour");
      expect(yield* withToken(tokenOf())).toBe(503);
    }),
  );
});

describe("allow", () => {
  const allow = ["Ann@example.com", "@work.test", "group:Staff", "service:abc.access"];
  const staff = [{ id: "1", name: "Staff" }];

  it.effect.each([
    [{ email: "ann@EXAMPLE.com" }, 200],
    [{ email: "joann@example.com" }, 403],
    [{ email: "bob@work.test" }, 200],
    [{ email: "bob@sub.work.test" }, 403],
    [{ email: "bob@homework.test" }, 403],
    [{ email: "bob@wor\u212a.test" }, 403],
    [{ email: "bob@work.test@evil.test" }, 403],
    [{ email: "group:Staff" }, 403],
    [{ email: "bob@x.test", groups: staff }, 200],
    [{ email: "bob@x.test", groups: [null, { name: "staff" }] }, 403],
    [{ email: undefined, common_name: "abc.access" }, 200],
    [{ email: undefined, common_name: "ann@example.com" }, 403],
    [{ email: undefined }, 403],
  ])("%j, by token and by ctx.access", ([identity, status]) =>
    Effect.gen(function* () {
      const { team, withToken, withContext } = yield* start({ allow });
      expect(yield* withContext(AUD, async () => identity)).toBe(status);
      expect(team.fetched).toEqual([]);
      const token = tokenOf({ ...identity, groups: undefined });
      team.identities.set(token, identity);
      expect(yield* withToken(token)).toBe(status);
    }),
  );

  it.effect("groups are fetched once a minute, and never taken from the token", () =>
    Effect.gen(function* () {
      const { team, withToken } = yield* start({ allow });
      const token = tokenOf({ email: "bob@x.test", groups: staff });
      team.identities.set(token, { groups: staff });
      expect([yield* withToken(token), yield* withToken(token)]).toEqual([200, 200]);
      expect(team.fetched).toEqual(["certs", "get-identity"]);
      team.identities.clear();
      yield* TestClock.adjust(60_000);
      expect(yield* withToken(token)).toBe(403);
      team.outage = () => new Response("", { status: 500 });
      yield* TestClock.adjust(60_000);
      expect(yield* withToken(token)).toBe(503);
    }),
  );

  it.effect("ctx.access counts only with the rule's aud", () =>
    Effect.gen(function* () {
      const broken = () => Promise.reject(new Error("down"));
      const all = yield* start();
      expect(yield* all.withContext(AUD, broken)).toBe(200);
      expect(yield* all.withContext("broader", broken)).toBe(403);
      const some = yield* start({ allow });
      expect(yield* some.withContext(AUD, async () => undefined)).toBe(403);
      expect(yield* elapse(some.withContext(AUD, broken))).toBe(503);
      expect(yield* elapse(some.withContext(AUD, broken, assertion(tokenOf())))).toBe(200);
    }),
  );
});

it.effect.each([
  [{ access: { team: "https://acme.cloudflareaccess.com", aud: "a" } }, "only the name before"],
  [{ access: { team: "evil.test/", aud: "a" } }, "only the name before"],
  [{ access: { team: "acme" } }, "access.aud: is missing"],
  [{ access: { team: "acme", aud: [] } }, "is empty"],
  [{ access: { team: "acme", aud: "a", allow: [] } }, "lets nobody in"],
  [{ access: { team: "acme", aud: "a", allow: ["example.com"] } }, "allow[0]: must be like"],
  [{ access: { team: "acme", aud: "a", allow: ["*@example.com"] } }, "allow[0]: must be like"],
  [{ public: true, access: { team: "acme", aud: "a" } }, "is public"],
  [{ sessionKeyEnv: "KEY", signingKeyEnv: "KEY" }, "no passwords"],
  [{ usersKv: "USERS", sessionMaxAge: 60 }, 'no "sessionKeyEnv"'],
  [{ authorize: true }, "must be a function"],
  [{ custom: () => 1 }, "custom: must be"],
])("the rule %j is a config error", ([rule, message]) =>
  Effect.map(Effect.flip(makeSite({}, { auth: [{ source: "/in", ...rule }] })), (error) =>
    expect(error.message).toContain(message),
  ),
);

import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import type { AuthRule } from "../../../../src/index.ts";
import { basic, makeSite, named, sha256 } from "../../../support/site.ts";

const user = (username: string, password: string) => ({
  username,
  passwordSha256: sha256(password),
});
const guard = (source: string, password = "pw", more: Partial<AuthRule> = {}) => ({
  source,
  users: [user("u", password)],
  ...more,
});
const privacy = { "cache-control": "private, no-store", pragma: "no-cache", expires: "0" };
const base64 = (text: string, encoding: BufferEncoding = "utf8") =>
  Buffer.from(text, encoding).toString("base64");

describe("Basic Auth", () => {
  it.effect("challenges before any storage call, whether or not the object exists", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("in/a"), { auth: [guard("/in{/*path}")] });
      const challenge = yield* site.get("/in/a");
      expect(challenge).toMatchObject({
        status: 401,
        text: "401 Unauthorized\n",
        headers: { ...privacy, "www-authenticate": 'Basic realm="restricted", charset="UTF-8"' },
      });
      for (const path of ["/in/b", "/in", "/in/", "/IN/a", "/%69n//a"])
        expect(yield* site.get(path)).toEqual(challenge);
      expect(site.observed.calls).toEqual([]);
    }),
  );

  it.effect("quotes the realm", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(
        {},
        { auth: [guard("/a.txt", "pw", { realm: 'a"b\\c\r\n日' })] },
      );
      expect((yield* site.get("/a.txt")).headers["www-authenticate"]).toBe(
        'Basic realm="a\\"b\\\\c%0D%0A%E6%97%A5", charset="UTF-8"',
      );
    }),
  );

  it.effect.each([
    [`Basic ${base64("u:k:sö")}`, 200],
    [`bAsIc   ${base64("u:k:sö")}`, 200],
    [`Basic ${base64("u:k:sö", "latin1")}`, 200],
    [`Basic ${base64("upper:x")}`, 200],
    [`Basic ${base64("U:k:sö")}`, 401],
    [`Basic ${base64("u:x")}`, 401],
    [`Basic ${base64("nobody:k:sö")}`, 401],
    [`Basic ${base64("u")}`, 401],
    [`Basic ${base64(":")}`, 401],
    [`Basic ${base64(`long:${"x".repeat(4000)}`)}`, 401],
    [`Bearer ${base64("u:k:sö")}`, 401],
    ["Basic !!!", 401],
    ["Basic a", 401],
    ["Basic", 401],
  ] as const)("%#: the header gives its status", ([authorization, status]) =>
    Effect.gen(function* () {
      const users = [
        user("u", "k:sö"),
        { username: "upper", passwordSha256: sha256("x").toUpperCase() },
        user("long", "x".repeat(4000)),
      ];
      const site = yield* makeSite(named("a.txt"), { auth: [{ source: "/a.txt", users }] });
      expect(yield* site.get("/a.txt", { authorization })).toMatchObject({
        status,
        text: status === 200 ? "a.txt" : "401 Unauthorized\n",
      });
    }),
  );

  it.effect("the first matching rule decides", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("in/a"), {
        auth: [guard("/in/a", "one"), guard("/in{/*p}", "two")],
      });
      expect((yield* site.get("/in/a", basic("u", "one"))).text).toBe("in/a");
      expect((yield* site.get("/in/a", basic("u", "two"))).status).toBe(401);
    }),
  );

  it.effect('privacy headers win over any other, unless cache is "allow"', () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("in/a", "open/a"), {
        auth: [guard("/in{/*p}"), guard("/open{/*p}", "pw", { cache: "allow" })],
        headers: [
          {
            source: "/*p",
            headers: [
              { key: "cache-control", value: "max-age=9" },
              { key: "cdn-cache-control", value: "max-age=9" },
            ],
          },
        ],
      });
      for (const path of ["/in/a", "/in/missing", "/in/", "/in"]) {
        const { headers } = yield* site.get(path, basic("u", "pw"));
        expect(headers).toMatchObject(privacy);
        expect(headers["cdn-cache-control"]).toBeUndefined();
      }
      const { headers } = yield* site.get("/open/a", basic("u", "pw"));
      expect([headers["cache-control"], headers.pragma]).toEqual(["max-age=9", undefined]);
    }),
  );
});

describe("verify", () => {
  it.effect(
    "gets the credentials, the request and env, once for each path that a request touches",
    () =>
      Effect.gen(function* () {
        const env = { SECRET: "s" };
        const seen: unknown[] = [];
        const verify: AuthRule["verify"] = async ({ request, ...rest }) =>
          seen.push({ ...rest, url: request.url }) > 0;
        const site = yield* makeSite(
          named("in/index.html"),
          { auth: [{ source: "/in{/*p}", verify }] },
          { env },
        );
        expect((yield* site.get("/in/", basic("u", "a:b"))).text).toBe("in/index.html");
        expect(seen).toEqual([
          { username: "u", password: "a:b", env, url: "https://files.test/in/" },
          { username: "u", password: "a:b", env, url: "https://files.test/in/index.html" },
        ]);
      }),
  );

  it.effect.each([false, undefined, "false", 1])("%j lets nobody in", (result) =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("a.txt"), {
        auth: [{ source: "/a.txt", verify: () => result as boolean }],
      });
      expect((yield* site.get("/a.txt", basic("u", "p"))).status).toBe(401);
    }),
  );

  it.effect("one that throws is a 500, and the log holds no password", () =>
    Effect.gen(function* () {
      const verify: AuthRule["verify"] = ({ password, request }) => {
        throw new Error(`bad ${password} in ${request.headers.get("authorization")}`);
      };
      const site = yield* makeSite(named("a.txt"), { auth: [{ source: "/a.txt", verify }] });
      expect(yield* site.get("/a.txt", basic("u", "hunter2"))).toMatchObject({
        status: 500,
        text: "500 Internal Server Error\n",
        headers: privacy,
      });
      expect(site.observed.calls).toEqual([]);
      expect(site.logs).toMatchObject([
        {
          level: "Error",
          key: "/a.txt",
          cause: '"verify" threw: bad [redacted] in Basic [redacted]',
        },
      ]);
    }),
  );
});

describe("the object finally served", () => {
  it.effect("needs the rules of both paths", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("b/x"), {
        auth: [
          { source: "/a{/*p}", realm: "a", verify: ({ password }) => password.includes("a") },
          { source: "/b{/*p}", realm: "b", verify: ({ password }) => password.includes("b") },
        ],
        rewrites: [{ source: "/a/:x", destination: "/b/:x" }],
      });
      expect((yield* site.get("/a/x", basic("u", "a"))).headers["www-authenticate"]).toContain(
        'realm="b"',
      );
      expect((yield* site.get("/a/x", basic("u", "b"))).headers["www-authenticate"]).toContain(
        'realm="a"',
      );
      expect((yield* site.get("/a/x", basic("u", "ab"))).text).toBe("b/x");
    }),
  );

  it.effect("a protected candidate challenges only if it exists, and a denied one is absent", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(
        named("a/index.html", "b/index.htm", "c/index.html", "c/index.htm"),
        {
          auth: [guard("/:d/index.html")],
          denied: ["/c/index.html"],
        },
      );
      for (const headers of [
        {},
        { range: "bytes=999-" },
        { "if-none-match": "*" },
        { "if-match": '"x"' },
      ]) {
        expect(yield* site.get("/a/", headers)).toMatchObject({ status: 401, headers: privacy });
      }
      expect(yield* site.get("/a/", basic("u", "pw"))).toMatchObject({
        text: "a/index.html",
        headers: privacy,
      });
      expect((yield* site.get("/b/")).text).toBe("b/index.htm");
      expect((yield* site.get("/c/")).text).toBe("c/index.htm");
      expect(site.observed.openBodies.size).toBe(0);
    }),
  );
});

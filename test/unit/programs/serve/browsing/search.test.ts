import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { limits } from "../../../../../src/domain/limits.ts";
import { makeMemoryBucket } from "../../../../../src/layers/bucket/memory-bucket.ts";
import { r2Error } from "../../../../support/observed-bucket.ts";
import { basic, makeSite, named, sha256 } from "../../../../support/site.ts";
import { found } from "./tree.ts";

const files = named(
  "d/2026/Łódź/Café menu.PDF",
  "d/2026/Straße.txt",
  "d/smørrebrød.txt",
  "d/2025/menu",
  "menu",
);
const config = { listings: { search: true } };

it.effect.each([
  ["menu", ["2025/menu", "2026/Łódź/Café menu.PDF"]],
  [" pdf  CAFE 2026", ["2026/Łódź/Café menu.PDF"]],
  ["lodz", ["2026/Łódź/", "2026/Łódź/Café menu.PDF"]],
  ["strasse", ["2026/Straße.txt"]],
  ["smorrebrod", ["smørrebrød.txt"]],
  ["d/", []],
  [".*", []],
] as const)("finds what has every word of %j in its path", ([words, names]) =>
  Effect.gen(function* () {
    expect(yield* found(yield* makeSite(files, config), "/d/", words)).toEqual(names);
  }),
);

it.effect("gives a listing's JSON, with each name as a path from the folder", () =>
  Effect.gen(function* () {
    const site = yield* makeSite({}, { listings: { search: true, checksums: true } });
    yield* site.put("d/e/a.txt", "abc", { customMetadata: { sha256: sha256("abc") } });
    const { text, headers } = yield* site.get("/d/?q=a.txt", { accept: "application/json" });
    const modified = "1970-01-01T00:00:00.000Z";
    expect(JSON.parse(text)).toEqual({
      path: "/d/",
      entries: [{ name: "e/a.txt", type: "file", size: 3, modified, sha256: sha256("abc") }],
      next: null,
    });
    expect(headers).toMatchObject({ vary: "Accept", "x-robots-tag": "noindex" });
  }),
);

it.effect.each(["modern", "plain"] as const)(
  "links each result, and keeps the words as text (%s)",
  (style) =>
    Effect.gen(function* () {
      const site = yield* makeSite(named('d/a b/"><i>'), { listings: { style, search: true } });
      expect((yield* site.get("/d/")).text).toMatch(/<form[^>]*role="search"><input[^>]* name="q"/);
      const { text } = yield* site.get(`/d/?q=${encodeURIComponent('"><i>')}`);
      expect(text).toContain('<a href="a%20b/%22%3E%3Ci%3E">a b/&quot;&gt;&lt;i&gt;</a>');
      expect(text).not.toContain("<i>");
      expect((yield* site.get("/d/?q=zzz")).text).toContain("Nothing found.");
    }),
);

it.effect(
  "reads a bounded amount, goes on from there, and speaks only of the part that it read",
  () =>
    Effect.gen(function* () {
      const keys = [...Array.from({ length: 100 }, (_, n) => `d/${n}`), "d/needle"];
      const inner = yield* makeMemoryBucket(named(...keys));
      const store = { ...inner, list: (options) => inner.list({ ...options, limit: 2 }) };
      const site = yield* makeSite({}, config, { store });
      const { text, headers } = yield* site.get("/d/?q=needle");
      const lists = site.observed.takeCalls().filter((call) => call.startsWith("list"));
      expect(lists).toHaveLength(limits.walkCalls);
      expect(text).toContain("Nothing found in this part of the folder. There is more to search.");
      const [, next] = /^<(.*)>; rel="next"$/.exec(headers.link);
      expect((yield* site.get(`/d/${next}`)).text).toContain('<a href="needle">');
      expect(yield* found(site, "/d/", "needle")).toEqual(["needle"]);
    }),
);

it.effect("gives at most 1,000 results at a time", () =>
  Effect.gen(function* () {
    const site = yield* makeSite(named(...Array.from({ length: 1001 }, (_, n) => `x${n}`)), config);
    expect(yield* site.names("/?q=x")).toHaveLength(1000);
    expect(yield* found(site, "/", "x")).toHaveLength(1001);
  }),
);

it.effect(
  "lists the folder for no words, refuses too many, and never takes a fault for no result",
  () =>
    Effect.gen(function* () {
      const site = yield* makeSite(files, config);
      expect(yield* site.names("/d/?q=+")).toEqual(["2025", "2026", "smørrebrød.txt"]);
      const tooLong = yield* site.get(`/d/?q=${"a".repeat(201)}`);
      expect([tooLong.status, tooLong.text]).toEqual([400, expect.stringContaining("at most 200")]);
      expect((yield* site.get("/d/?q=a&after=%00")).status).toBe(400);
      site.observed.before = (call) =>
        call.operation === "list" ? Effect.fail(r2Error(10002, call)) : undefined;
      expect((yield* site.get("/d/?q=menu")).status).toBe(500);
    }),
);

it.effect.each([{}, { rateLimit: "LIMIT" }, { authorize: () => false }])(
  "does not lock out a user whom verify keeps from other users' folders (%o)",
  (keys) =>
    Effect.gen(function* () {
      const others = Array.from({ length: 30 }, (_, number) => `u/${number}/a`);
      const verify = ({ username, password, request }) =>
        password === "pw" &&
        [`/u/${username}/`, `/u/${username}/a`].includes(new URL(request.url).pathname);
      let attempts = 0;
      const LIMIT = { limit: async () => ({ success: ++attempts <= 20 }) };
      const auth = [{ source: "/u/:user{/*path}", verify, ...keys }];
      const site = yield* makeSite(
        named(...others, "u/zed/a"),
        { ...config, auth },
        { env: { LIMIT } },
      );
      const search = (password: string) =>
        site.get("/u/?q=a&format=json", {
          ...basic("zed", password),
          "cf-connecting-ip": "192.0.2.1",
        });
      expect(JSON.parse((yield* search("pw")).text).entries).toMatchObject([{ name: "zed/a" }]);

      const guesses = yield* Effect.forEach(others, search);
      expect(guesses.findIndex(({ status }) => status === 429)).toBe(19);
    }),
);

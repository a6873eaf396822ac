import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { signLink } from "../../../../../src/index.ts";
import { KEY, NAVIGATE } from "../../../../support/sign-in.ts";
import { basic, makeSite, named, sha256 } from "../../../../support/site.ts";

const linksIn = (html: string) =>
  Object.fromEntries(
    Array.from(html.matchAll(/<a href ="([^"]*)"[^>]*>([^<]*)/g), ([, url, text]) => [
      text,
      url.replaceAll("&amp;", "&"),
    ]),
  );

describe("an error", () => {
  it.effect.each([
    ["/files/a/b/c.txt", { "Up one folder": "./", Home: "../../" }],
    ["/files/a/b/", { "Up one folder": "../", Home: "../../" }],
    ["/files/c.txt", { Home: "./" }],
    ["/elsewhere/c.txt", {}],
  ] as const)("at %s is a page with a way up for a browser, and text for others", ([path, links]) =>
    Effect.gen(function* () {
      const site = yield* makeSite({}, { basePath: "/files", listings: { title: "<Files>" } });
      const { status, headers, text } = yield* site.get(path, NAVIGATE);
      expect([status, headers["content-type"]]).toEqual([404, "text/html; charset=utf-8"]);
      expect(headers.vary).toContain("Accept");
      expect(text).toContain("<title>404 Not Found · &lt;Files&gt;</title>\n<style>");
      expect(linksIn(text)).toEqual(links);
      expect((yield* site.get(path, { accept: "*/*" })).text).toBe("404 Not Found\n");
    }),
  );

  it.effect("tells a visitor who is limited how long to wait", () =>
    Effect.gen(function* () {
      const auth = [
        { source: "/", users: [{ username: "ann", passwordSha256: sha256("secret") }] },
      ];
      const site = yield* makeSite({}, { auth, listings: { style: "plain" } });
      const headers = { ...NAVIGATE, ...basic("ann", "wrong"), "cf-connecting-ip": "192.0.2.1" };
      for (let guess = 0; guess < 20; guess++) yield* site.get("/", headers);
      const { status, text } = yield* site.get("/", headers);
      expect([status, text]).toEqual([429, expect.stringContaining("Try again in 60 seconds.")]);
      expect(text).not.toContain("<style>");
    }),
  );

  it.effect("leads no higher than a folder link's folder", () =>
    Effect.gen(function* () {
      const auth = [{ source: "/c", signingKeyEnv: "KEY" }];
      const site = yield* makeSite(named("c/acme/a"), { auth }, { env: { KEY } });
      const link = yield* Effect.promise(() =>
        signLink({ path: "/c/acme/", folder: true, key: KEY, expires: new Date("2099-01-01") }),
      );
      const { text } = yield* site.get(`${link}b/missing`, NAVIGATE);
      expect(linksIn(text)).toEqual({ "Up one folder": "./", Home: "../" });
    }),
  );
});

describe("a folder of several pages", () => {
  const previousIn = (html: string) => {
    const [, form = ""] = /<form>(.*?)<button>Previous page/.exec(html) ?? [];
    const fields = Array.from(form.matchAll(/name="(\w+)" value="([^"]*)"/g), (found) =>
      found.slice(1),
    );
    return `?${new URLSearchParams(fields)}`;
  };

  it.effect.each(["modern", "plain"] as const)("numbers them, and leads back (%s)", (style) =>
    Effect.gen(function* () {
      const site = yield* makeSite(named("a", "b c", "d/e", "f"), {
        listings: { style, pageSize: 1 },
      });
      const pages = [(yield* site.get("/")).text];
      for (let next; (next = linksIn(pages.at(-1))["Next page"]);)
        pages.push((yield* site.get(`/${next}`)).text);
      expect(pages.map((page) => /Page (\d+)/.exec(page)[1])).toEqual(["1", "2", "3", "4"]);
      for (const number of [3, 2, 1])
        expect((yield* site.get(`/${previousIn(pages[number])}`)).text).toBe(pages[number - 1]);
      expect((yield* site.get("/?after=a")).text).not.toMatch(/Page \d|Previous/);
    }),
  );

  it.effect("keeps the address short", () =>
    Effect.gen(function* () {
      const keys = Array.from({ length: 9 }, (_, n) => String(n).repeat(300));
      const site = yield* makeSite(named(...keys), { listings: { pageSize: 1 } });
      let [next, text] = ["", ""];
      for (let page = 1; page <= 8; page++) {
        ({ text } = yield* site.get(`/${next}`));
        next = linksIn(text)["Next page"];
      }
      expect(next.length).toBeLessThan(1400);
      expect((yield* site.get(`/${previousIn(text)}`)).text).toContain(`<a href="${keys[6]}">`);
    }),
  );

  it.effect("shows the README on the first page, though its name sorts late", () =>
    Effect.gen(function* () {
      const objects = {
        ...named("d/1", "d/2", "d/3", "e/1", "e/2", "e/3"),
        "d/readme.md": "# Hello",
        "e/README.md": "# Hello",
      };
      const config = { listings: { pageSize: 2, readme: true }, hidden: ["/e/README.md"] };
      const site = yield* makeSite(objects, config);
      expect((yield* site.get("/d/")).text).toContain("Hello");
      expect((yield* site.get("/d/?after=2")).text).not.toContain("Hello");
      expect((yield* site.get("/e/")).text).not.toMatch(/Hello|README\.md/);
    }),
  );
});

it.effect.each([
  ["over 64 KiB", "x".repeat(64 * 1024 + 1)],
  ["not text", "\0\0x"],
])("links to a README that is %s", ([, text]) =>
  Effect.gen(function* () {
    const site = yield* makeSite({ "README.md": text }, { listings: { readme: true } });
    expect(linksIn((yield* site.get("/")).text)["Open README.md"]).toBe("./README.md");
  }),
);

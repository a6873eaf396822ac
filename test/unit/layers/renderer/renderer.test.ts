import { createHash } from "node:crypto";
import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { pageAssets } from "../../../../scripts/page-assets.ts";
import { cachedFormats } from "../../../../src/domain/listing/listing.ts";
import type { Listing, ListingEntry, ListingFormat } from "../../../../src/index.ts";
import { makeDefaultRenderer } from "../../../../src/layers/renderer/default-renderer.ts";
import * as assets from "../../../../src/layers/renderer/modern-assets.ts";
import { readRecipe } from "../../../clients/recipe.ts";
import { makeSite, named, sha256 } from "../../../support/site.ts";

type Style = "modern" | "plain";
const styles: Style[] = ["modern", "plain"];

const folder = (name: string): ListingEntry => ({ type: "directory", name });
const file = (name: string, size = 3, modified = "2026-03-04T05:06:07.890Z"): ListingEntry => ({
  type: "file",
  name,
  size,
  modified: new Date(modified),
});
const numbered = (count: number) => Array.from({ length: count }, (_, n) => file(`${n}`, n ** 6));

const defaults = { path: "/", basePath: "", entries: [], isFirstPage: true, next: undefined };

function render(style: Style, listing: Partial<Listing>, format: ListingFormat = "html") {
  const document = makeDefaultRenderer(style).listing({ ...defaults, ...listing }, format);
  return Effect.runSync(document).body;
}

const hrefs = (html: string) => [...html.matchAll(/ href ?="([^"]*)"/g)].map((found) => found[1]);
const tags = (html: string) => html.match(/<\/?[a-z]+/g);

describe.each(styles)("the %s style", (style) => {
  it.each([
    [file("a?b"), "a%3Fb", "a?b"],
    [file("c#1"), "c%231", "c#1"],
    [file("my:file"), "my%3Afile", "my:file"],
    [file("50% +"), "50%25%20%2B", "50% +"],
    [file("a\\b"), "a%5Cb", "a\\b"],
    [file("two\r\nlines"), "two%0D%0Alines", "two&#13;&#10;lines"],
    [
      file(`<i a="'">&lt;`),
      "%3Ci%20a%3D%22%27%22%3E%26lt%3B",
      "&lt;i a=&quot;&#39;&quot;&gt;&amp;lt;",
    ],
    [file("n".repeat(900)), "n".repeat(900), "n".repeat(900)],
    [file("httpd-http.tgz"), "%68ttpd-http.tgz", "httpd-http.tgz"],
    [folder("é"), "%C3%A9/", "é/"],
  ])("links an awkward name and shows it in full (%#)", (entry, href, text) => {
    expect(render(style, { entries: [entry] })).toContain(`<a href="${href}">${text}</a>`);
  });

  it("has a doctype, a charset, and one entry a line with its href as the first quoted text", () => {
    const entries = numbered(250);
    const html = render(style, { entries });
    expect(html).toMatch(/^<!DOCTYPE html>\n[^]{0,100}<meta charset="utf-8">/);
    const lines = html.split("\n").filter((line) => line.includes("<a "));
    expect(lines.map((line) => line.split('"')[1])).toEqual(entries.map(({ name }) => name));
    expect(hrefs(html)).toHaveLength(250);
  });

  it("fits a phone's screen", () => {
    expect(render(style, {})).toContain('<meta name="viewport" content="width=device-width');
  });

  it("keeps markup in the path as text", () => {
    const hostile = '</title><script>"';
    const page = (name: string) =>
      render(style, { path: `/${name}/${name}/${name}/`, basePath: `/${name}` });
    expect(tags(page(hostile.replace("/", "")))).toEqual(tags(page("tame")));
    expect(render(style, { path: `/${hostile}/` })).not.toContain(hostile);
  });

  it("links upward, but not above basePath", () => {
    expect(hrefs(render(style, {}))).toEqual([]);
    expect(hrefs(render(style, { path: "/a/b/", basePath: "/a/b" }))).toEqual([]);
    const links = hrefs(render(style, { path: "/a/b/c/", basePath: "/a/b" }));
    expect(new Set(links)).toEqual(new Set(["../"]));
  });

  it("has no query-string link but the next page", () => {
    const html = render(style, {
      path: "/a/",
      entries: [file("b")],
      isFirstPage: false,
      next: "?after=b",
    });
    expect(html).toContain('<a href ="?after=b" rel="next">Next page</a>');
    expect(new Set(hrefs(html).filter((href) => href.includes("?")))).toEqual(
      new Set(["?after=b"]),
    );
  });
});

describe.each(styles)("a site's title, in the %s style", (style) => {
  it.effect("is text in the page's title, and no link to fsspec", () =>
    Effect.gen(function* () {
      const listings = { style, title: "<b> & https://a.test/d/x" };
      const site = yield* makeSite(named("d/a"), { listings });
      const { text } = yield* site.get("/d/");
      const shown = "&lt;b&gt; &amp; https&#58;//a.test/d/x";
      expect(text).toContain(`<title>Index of /d/ · ${shown}</title>`);
      expect(text.includes(`<h1><a href ="../"><bdi>${shown}</bdi></a>`)).toBe(style === "modern");
      expect(text).not.toContain("://");
    }),
  );
});

it("gives a checksum in JSON and in the modern page, where it is known", () => {
  const entries = [folder("a"), file("b"), { ...file("c"), sha256: sha256("c") }];
  const json = JSON.parse(render("modern", { entries }, "json"));
  expect(json.entries.map((entry) => entry.sha256)).toEqual([undefined, undefined, sha256("c")]);
  const lastCells = render("modern", { entries }).match(
    /(?<=<td>)(<code>\w+<\/code>)?(?=<\/td><\/tr>)/g,
  );
  expect(lastCells).toEqual(["", "", `<code>${sha256("c")}</code>`]);
  expect(render("modern", { entries: [file("b")] })).not.toMatch(/SHA-?256/);
});

it.effect.each([
  [["v1.9.0/", "v2.0.0-alpha/", "v2.0.0-rc1/", "v2.0.0-rc10/", "v2.0.0/", "v2.0.1-rc1/"]],
  [["app-2.0-beta.2-linux.tgz", "app-2.0-linux.tgz", "app-2.0-premium.tgz", "app-2.0.tgz"]],
  [["3.14.0a1/", "3.14.0b2/", "3.14.0rc1/", "3.14.0/", "3.14.0.post1/"]],
])("puts a pre-release before its release (%#)", ([sorted]) =>
  Effect.gen(function* () {
    const site = yield* makeSite(named(...sorted));
    expect(yield* site.names("/")).toEqual(sorted.map((name) => name.replace("/", "")));
  }),
);

it("draws a plain row in nginx's columns", () => {
  expect(render("plain", { entries: [file("a.txt", 1234)] })).toContain(
    `\n<a href="a.txt">a.txt</a>${" ".repeat(46)}04-Mar-2026 05:06${" ".repeat(16)}1234\n`,
  );
});

describe("the modern style", () => {
  it.each([
    [0, "0 B"],
    [1023, "1023 B"],
    [1024, "1.0 KiB"],
    [1_048_500, "1023.9 KiB"],
    [1_048_575, "1.0 MiB"],
    [1.5 * 2 ** 30, "1.5 GiB"],
    [5 * 2 ** 40, "5.0 TiB"],
  ])("shows %d bytes as %s", (size, text) => {
    expect(render("modern", { entries: [file("a", size, "2026-12-31T23:59:59Z")] })).toContain(
      `\n<tr><td><a href="a">a</a></td><td title="${size} B">${text}</td><td data-s="59">2026-12-31 23:59</td></tr>\n`,
    );
  });

  it.each<[Partial<Listing>, string]>([
    [{}, "0 files"],
    [{ entries: [folder("a"), file("b")] }, "1 folder · 1 file · 3 B"],
    [{ entries: Array(1024).fill(file("a")) }, "1,024 files · 3.0 KiB"],
    [{ entries: [file("a")], next: "?after=a" }, "1 file · 3 B on this page"],
    [{ entries: [file("a")], isFirstPage: false }, "1 file · 3 B on this page"],
  ])("sums up the page (%#)", (listing, text) => {
    expect(render("modern", listing)).toContain(`>${text}</p>`);
  });

  it("has a breadcrumb of relative links that starts at basePath", () => {
    expect(render("modern", { path: "/x/files/a/b/", basePath: "/x/files" })).toContain(
      '<h1><a href ="../../"><bdi>x/files</bdi></a><a href ="../"><bdi>a</bdi></a><bdi>b</bdi></h1>',
    );
  });

  it("has the style sheet and script that their sources give", async () => {
    expect({ ...assets }, 'Run "npm run build:page"').toEqual(await pageAssets());
  });

  it("spends under 150 bytes on a row", () => {
    const entries = Array.from({ length: 10_000 }, (_, n) => file(`release-${n}.tar.gz`, n * 1000));
    expect(render("modern", { entries }).length / entries.length).toBeLessThan(150);
  });

  it("has nothing in its script or style that a mirroring tool could take for a link", () => {
    const html = render("modern", { entries: [file("a")] });
    const inline = [...html.matchAll(/<(script|style)>([^]*?)<\/\1>/g)].map((found) => found[2]);
    expect(inline).toHaveLength(2);
    expect(inline.join()).not.toMatch(/<[a-z/!]|url\(|@import/i);
  });

  it.effect(
    "is allowed by the policy in docs/reference/listing-page.md, which covers no file",
    () =>
      Effect.gen(function* () {
        const { config } = readRecipe("Content-Security-Policy", "reference/listing-page.md");
        const site = yield* makeSite(named("a/b/c.html"), config);
        for (const path of ["/", "/a/b/"]) {
          const { headers, text } = yield* site.get(path);
          for (const tag of ["style", "script"]) {
            const [, inline] = new RegExp(`<${tag}>([^]*?)</${tag}>`).exec(text)!;
            const hash = createHash("sha256").update(inline).digest("base64");
            expect(headers["content-security-policy"]).toContain(`${tag}-src 'sha256-${hash}';`);
          }
        }
        const { headers } = yield* site.get("/a/b/c.html");
        expect(headers).not.toHaveProperty("content-security-policy");
      }),
  );
});

// Add lines, and never edit one: a Worker keeps serving pages cached under the same version.
const digestByVersion: Record<string, string> = {
  "modern-2": "1fe291cd3e95ecad",
  "plain-2": "5cc2332be1303e3e",
  "modern-3": "1315d2aeb8924350",
  "plain-3": "2279da0dbc93248a",
  "modern-4": "c89b40f7c010421b",
  "plain-4": "4b3788d8745b2ddf",
  "modern-5": "34bc7fdb7e22ef2f",
  "plain-5": "4b3788d8745b2ddf",
  "modern-6": "160b7142d31a63fd",
  "plain-6": "4b3788d8745b2ddf",
  "modern-7": "160b7142d31a63fd",
  "plain-7": "4b3788d8745b2ddf",
  "modern-8": "1ec37e3718349be7",
  "plain-8": "62eaf27eeb341387",
  "modern-9": "0a218b76ceba068c",
  "plain-9": "62eaf27eeb341387",
};

it.each(styles)("changes the %s markup only with a new version", (style) => {
  const entries = [folder("<é>"), file(`a "b" 'c' &\n`), ...numbered(201)];
  const listings: Array<Partial<Listing>> = [
    {},
    { entries },
    { entries: [folder("a")], path: "/a/b/", next: "?after=a%2F" },
    { entries, path: "/base/a/", basePath: "/base", isFirstPage: false, next: "?after=z" },
    { path: "/a/", isFirstPage: false },
    { entries: [folder("a"), { ...file("b"), sha256: sha256("b") }] },
    { readme: { name: "README.md", text: "# A\n\n- *b* [c](d)\n\n|e|\n|-|\n\n    f" } },
    { readme: { name: "README", text: "# A" } },
  ];
  const { version, listing } = makeDefaultRenderer(style);
  const documents = listings.flatMap((each) =>
    cachedFormats.map((format) => Effect.runSync(listing({ ...defaults, ...each }, format))),
  );
  const pages = documents.map(({ body }) => body);
  expect(
    sha256(pages.join()).slice(0, 16),
    `Raise VERSION in default-renderer.ts if ${version} is listed above, and add the new digests`,
  ).toBe(digestByVersion[version]);
});

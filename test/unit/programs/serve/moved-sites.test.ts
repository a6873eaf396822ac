// Sites with the configs that docs/guides/moving.md gives.
import { readFileSync } from "node:fs";
import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { makeSite, named, outcomes } from "../../../support/site.ts";

const manual = readFileSync(new URL("../../../../docs/guides/moving.md", import.meta.url), "utf8");
const configFor = (host: string) =>
  JSON.parse(/```json\n([^]*?)```/.exec(manual.split(`## From ${host}\n`)[1])[1]);

const answers = (host: string, files, expected: Record<string, string>, config = {}) =>
  Effect.gen(function* () {
    const site = yield* makeSite(files, { ...configFor(host), ...config });
    expect(yield* outcomes(site, Object.keys(expected))).toEqual(expected);
  });

describe("from Netlify", () => {
  const files = named("about.html", "d/é.html", "both.html", "both/index.html", ".html");

  it.effect("a page's URL with a slash leads to the page", () =>
    answers("Netlify", files, {
      "/about/": "301 /about",
      "/about/?a=1": "301 /about?a=1",
      "/about": "about.html",
      "/d/%C3%A9/": "301 /d/%C3%A9",
      "/both/": "both/index.html",
      "/gone/": "404",
      "/": "404",
    }),
  );

  it.effect.each([
    ["before an app's catch-all", "/* /both.html 200", {}, "301 /about"],
    ["not against a forced line", "/about /new 302!", {}, "302 /new"],
    ["not into a loop with a line", "/about /about/ 301!", {}, "404"],
    [
      "not into a loop with the config",
      "",
      { redirects: [{ source: "/about", destination: "/about/" }] },
      "404",
    ],
    ["not to a denied page", "", { denied: ["/about.html"] }, "404"],
    ["not without cleanUrls", "", { cleanUrls: false }, "404"],
    ["not in Cloudflare's dialect", "", { siteFiles: "cloudflare" }, "404"],
  ])("it does so %s", ([, _redirects, config, answer]) =>
    answers("Netlify", { ...files, _redirects }, { "/about/": answer }, config),
  );
});

describe("from Pages", () => {
  const files = named("@alice/index.html", "img/logo@2x.png", "tags/c++/index.html", "p/[id].js");

  it.effect("punctuation in a path is served as it is", () =>
    answers("Pages", files, {
      "/@alice/": "@alice/index.html",
      "/%40alice/": "@alice/index.html",
      "/img/logo@2x.png": "img/logo@2x.png",
      "/tags/c++/": "tags/c++/index.html",
      "/p/[id].js": "p/[id].js",
      "/p/%5Bid%5D.js": "p/[id].js",
      "/@%61lice/": "307 /%40alice/",
    }),
  );

  it.effect.each(["/@alice/*", "/%40alice/*"])("headers for %s cover both spellings", (path) =>
    Effect.gen(function* () {
      const site = yield* makeSite({ ...files, _headers: `${path}\n  X-A: 1` }, configFor("Pages"));
      for (const url of ["/@alice/", "/%40alice/"])
        expect((yield* site.get(url)).headers["x-a"]).toBe("1");
    }),
  );

  it.effect("another origin may fetch a file", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(files, configFor("Pages"));
      const { headers } = yield* site.get("/p/[id].js", { origin: "https://other.test" });
      expect(headers["access-control-allow-origin"]).toBe("*");
    }),
  );
});

it.effect("from Vercel, the table's rules work", () =>
  answers(
    "Netlify",
    named("about.html", "docs/index.html", "v2/a.txt"),
    { "/blog/a/b": "308 /news/a/b", "/x/a.txt": "v2/a.txt", "/docs": "docs/index.html" },
    {
      siteFiles: undefined,
      cleanUrls: "drop-trailing-slash",
      redirects: [{ source: "/blog{/*path}", destination: "/news/:path", permanent: true }],
      rewrites: { afterFiles: [{ source: "/x{/*path}", destination: "/v2/:path" }] },
    },
  ),
);

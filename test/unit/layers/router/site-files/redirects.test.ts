import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { makeSite, named, outcomes } from "../../../../support/site.ts";

const files = named(
  "index.html",
  "a.html",
  "b.html",
  "404.html",
  "app/index.html",
  "app/x.js",
  "bare/x",
);

type Row = [lines: string, answers: Record<string, string>, config?: object];

const holds = (siteFiles, [lines, answers, config]: Row) =>
  Effect.gen(function* () {
    const site = yield* makeSite(
      { ...files, _redirects: lines },
      { siteFiles, listings: false, ...config },
    );
    expect(yield* outcomes(site, Object.keys(answers))).toEqual(answers);
  });

const onBothHosts: Row[] = [
  ["/?p=12 /post 301\n/i.php?id=1 /one 301", { "/": "index.html", "/i.php?id=2": "404" }],
  ["/shell/* /app 200", { "/shell/x": "app/index.html" }],
  ["/old /new 301", { "/old": "301 /new", "/old?a=1": "301 /new?a=1", "/OLD": "404" }],
  ["/old /one 302\n/old /two 302\n/* /three 302", { "/old": "302 /one", "/x": "302 /three" }],
  ["/o* /first 302\n/old /second 302", { "/old": "302 /first" }],
  ["/s/* /t/:splat 307", { "/s/": "307 /t/", "/s/a/b/": "307 /t/a/b/", "/s/@a,b": "307 /t/@a,b" }],
  ["/p/:y/:slug /:slug-:y 308", { "/p/2020/hi": "308 /hi-2020", "/p/2020/a/b": "404" }],
  ["/old /b#top 301 # moved\n# /x /y", { "/old?q": "301 /b?q#top", "/x": "404" }],
  ["/café /x 301\n/a%20b /é 301", { "/caf%C3%A9": "301 /x", "/a%20b": "301 /%C3%A9" }],
  ["/old /new 301", { "/%6Fld": "301 /new" }],
  ["/go/* https://e.test/:splat 302", { "/go/a?b": "302 https://e.test/a?b" }],
  ["/go/* /:splat 302", { "/go//evil.test": "302 /evil.test", "/go/%5Cx": "302 /%5Cx" }],
  ["/q/* /find?q=:splat 302", { "/q/a&admin=1": "302 /find?q=a%26admin=1" }],
  ["/to/:s https://:s.e.test/ 302", { "/to/a": "302 https://a.e.test/", "/to/x.y@z": "404" }],
  ["/self /self 301\n/self /next 301", { "/self": "301 /next" }],
  ["/page /a.html 200", { "/page": "a.html" }],
  ["/page /a.html 200", { "/page": "404" }, { denied: ["/a.html"] }],
  ["/page /_redirects 200", { "/page": "404", "/_redirects": "404", "/%5Fredirects": "404" }],
  ["/api/* https://api.test/:splat 200", { "/api/x": "404" }],
  ["/old /new 301", { "/d/old": "301 /d/new", "/old": "404" }, { basePath: "/d" }],
  [
    "/x /file 302",
    { "/x": "308 /config" },
    { redirects: [{ source: "/x", destination: "/config", permanent: true }] },
  ],
  [
    "/x /file 302",
    { "/x": "b.html" },
    { rewrites: { beforeFiles: [{ source: "/x", destination: "/b.html" }] } },
  ],
  [
    "/x /file 302",
    { "/x": "b.html" },
    { rewrites: { afterFiles: [{ source: "/x", destination: "/b.html" }] } },
  ],
];

const onCloudflare: Row[] = [
  [
    "/old /new",
    { "/%6Fld": "404", "/%62are/": "307 /bare/" },
    { cleanUrls: "auto-trailing-slash", listings: {} },
  ],
  [
    "/a.html /file",
    { "/a.html": "302 /file" },
    { rewrites: { fallback: [{ source: "/{*p}", destination: "/b.html" }] } },
  ],
  [
    "/a.html /file",
    { "/a.html": "302 /file" },
    { rewrites: { afterFiles: [{ source: "/a.html", destination: "/none" }] } },
  ],
  ["/old /new\nbare /new", { "/old": "302 /new", "/old/": "404", "/bare": "302 /new" }],
  ["/a.html /b.html", { "/a.html": "302 /b.html" }],
  ["/old /new?x=1", { "/old?y=2": "302 /new?x=1" }],
  ["/s/* /t/:splat", { "/s": "404" }],
  ["/* /index.html 200", { "/deep/link": "404", "/a.html": "a.html" }],
  ["/* /404.html 404", { "/gone": "404", "/a.html": "a.html" }],
  ["/old /new 301!\nhttps://files.test/x /y", { "/old": "404", "/x": "404" }],
  [
    "/p /a 200\n/q /a.html 200",
    { "/p": "a.html", "/q": "307 /a" },
    { cleanUrls: "auto-trailing-slash" },
  ],
];

const onNetlify: Row[] = [
  ["/app/#old /x 301!", { "/app/": "app/index.html" }],
  [
    "/app/* 200\n/* /b.html 200!",
    { "/app/x.js": "app/x.js", "/app/": "app/index.html", "/app/no": "404", "/a.html": "b.html" },
  ],
  ["https://files.test/app/* 200!\n/* /b.html 200!", { "/app/x.js": "app/x.js" }],
  [
    "/x /a.html 200",
    { "/x": "b.html" },
    { rewrites: { fallback: [{ source: "/x", destination: "/b.html" }] } },
  ],
  [
    "/bare /intro\n/app /other",
    { "/bare": "301 /intro", "/bare/": "301 /intro", "/app": "301 /app/" },
    { listings: {} },
  ],
  [
    "/bare /intro",
    { "/bare": "301 /intro", "/bare/": "301 /intro" },
    { listings: {}, cleanUrls: "auto-trailing-slash" },
  ],
  [
    "/bare/* /404.html 404!",
    { "//bare/": "404 404.html", "/%62are/": "404 404.html" },
    { listings: {}, cleanUrls: "auto-trailing-slash" },
  ],
  ["/old /new\n/dir/ /new", { "/old": "301 /new", "/old/": "301 /new", "/dir": "301 /new" }],
  ["/a.html /x\n/b.html /x 302!", { "/a.html": "a.html", "/b.html": "302 /x" }],
  ["/old /new?x=1", { "/old?y=2": "301 /new?x=1&y=2" }],
  ["/s/* /t/:splat", { "/s": "301 /t/", "/sx": "404" }],
  [
    "/* /index.html 200",
    { "/deep/link": "index.html", "/app/x.js": "app/x.js", "/app": "301 /app/" },
  ],
  [
    "/* /index.html 200",
    { "/deep/link": "index.html", "/a": "a.html" },
    { cleanUrls: "auto-trailing-slash" },
  ],
  ["/* /404.html 404", { "/gone": "404 404.html", "/a.html": "a.html" }],
  [
    "/a.html /404 410!\n/shop/* /app/ 451",
    { "/a.html": "410 404.html", "/shop/x": "451 app/index.html" },
  ],
  [
    "/store id=:id /blog/:id 301",
    { "/store?id=a%2Fb": "301 /blog/a%2Fb", "/store?u=1&id=5": "301 /blog/5?u=1", "/store": "404" },
  ],
  [
    "/s kind=new /new\n/s role=:r /r/:r",
    { "/s?kind=new": "301 /new", "/s?kind=old": "404", "/s?role=x": "301 /r/x" },
  ],
  [
    "https://old.test/* https://files.test/:splat 301!\nhttp://files.test/* https://files.test/:splat 301!",
    {
      "https://old.test/a.html": "301 https://files.test/a.html",
      "http://files.test/a.html": "301 https://files.test/a.html",
      "/a.html": "a.html",
    },
  ],
  ["/ /de/ 302! Country=de\n/ /fr/ Language=fr", { "/": "index.html" }],
  ["/app /app/ 301!", { "/app": "301 /app/", "/app/": "app/index.html" }],
];

describe.each([
  ["cloudflare", [...onBothHosts, ...onCloudflare]],
  ["netlify", [...onBothHosts, ...onNetlify]],
])("_redirects, as on %s", (siteFiles, rows) => {
  for (const row of rows) it.effect(JSON.stringify([row[0], row[2]]), () => holds(siteFiles, row));
});

it.effect("is an ordinary file while siteFiles is off", () =>
  holds(undefined, ["/old /new", { "/old": "404", "/_redirects": "/old /new" }]),
);

import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { explain } from "../../../../src/cli/rules/explanation.ts";
import { decodeConfig } from "../../../../src/domain/config/decode.ts";
import { parseSiteFile } from "../../../../src/domain/site-files/site-files.ts";
import type { R2ServeConfig } from "../../../../src/index.ts";
import { makeSite, ORIGIN } from "../../../support/site.ts";

const explained = (value: object, path: string) =>
  decodeConfig({ value }).pipe(
    Effect.flatMap((settings) => explain(settings, new URL(ORIGIN + path))),
    Effect.map((lines) => lines.join("\n").trim()),
  );

const rewrites = {
  beforeFiles: [
    { source: "/dl{/*p}", destination: "/files/:p" },
    { source: "/get/:n.txt", destination: "/:n/x" },
  ],
  afterFiles: [{ source: "/files/*p", destination: "/mirror/:p" }],
  fallback: [{ source: "/{*p}", destination: "/missing/" }],
};
const configs: R2ServeConfig[] = [
  {},
  { listings: false, cleanUrls: true, indexes: ["home.html", "index.html"] },
  { root: "site", rewrites, spa: "/app.html", denied: ["/no{/*p}", "/mirror/secret"] },
  { basePath: "/d", precompressed: ["gzip", "br"], denied: ["/a.br"] },
  { redirects: [{ source: "/dl/:x", destination: "/x" }], rewrites, cleanUrls: true },
];
const paths = [
  ..."/ /a /d /d/ /d/a /dl /dl/secret /dl/a/ /no/x /get/...txt /%zz".split(" "),
  "/x//50%25%20e%CC%81",
  "/.__autoindex__/x",
];

describe.each(configs)("with %j", (config) => {
  it.effect("prints the keys that the server tries, in its order", () =>
    Effect.gen(function* () {
      for (const path of paths) {
        const site = yield* makeSite({}, config);
        yield* site.get(path, { accept: "text/html", "accept-encoding": "br, gzip" });
        const tried = site.observed.calls
          .filter(({ key }) => !key.startsWith(".__autoindex__/"))
          .map(({ operation, key }) => `${operation === "list" ? "prefix" : "object"} "${key}"`);
        const printed = (yield* explained(config, path)).match(/(?<=^ +)(object|prefix) ".*?"/gm);
        // The root has a listing even in an empty bucket, which ends the search.
        const expected = path === "/" ? printed?.slice(0, 3) : printed;
        expect({ path, keys: expected ?? [] }).toEqual({ path, keys: tried });
      }
    }),
  );
});

it.effect("names each rule that applies", () =>
  Effect.gen(function* () {
    const config = {
      hidden: ["/x", "/dl/:name"],
      auth: [
        { source: "/files{/*p}", usersKv: "A" },
        { source: "/dl{/*p}", usersKv: "B" },
      ],
      headers: [
        { source: "/{*p}", headers: [{ key: "X-Name", value: "any" }] },
        { source: "/dl/:name", headers: [{ key: "x-name", value: ":name" }] },
      ],
      rewrites: rewrites.beforeFiles,
      errors: { 404: { key: "404.html" } },
    };
    expect(yield* explained(config, "/dl/a")).toBe(`Rules for /dl/a
  auth[1] "/dl{/*p}": needs credentials
    a password, by Basic Auth
  hidden[1] "/dl/:name": left out of listings
  headers[0] "/{*p}": sets headers
  headers[1] "/dl/:name": sets headers

Tried, in order
  rewrites.beforeFiles[0] "/dl{/*p}", as /files/a:
    object "files/a" (needs auth[0] "/files{/*p}")
    prefix "files/a/" (redirects to that folder; needs auth[0] "/files{/*p}")
  otherwise 404, with the page "404.html"

Headers from the config
  x-name: a`);
  }),
);

it.effect.each([
  ["/f/old/1?r=x", 'redirects[0] "/old/:id": 308 to /f/new/1?r=x'],
  ["/f/no", '404: the path is denied by denied[0] "/no"'],
  ["/f/.__autoindex__/x", "404: the path is under the internal prefix"],
  ["/f", "301 to /f/"],
  ["/g", "404: the path is outside basePath, /f"],
  ["/f/%00", "400. The path holds a NUL character."],
])("answers %s", ([path, answer]) =>
  Effect.gen(function* () {
    const redirects = [{ source: "/old/:id", destination: "/new/:id", permanent: true }];
    const config = { basePath: "/f", denied: ["/no"], redirects };
    expect(yield* explained(config, path!)).toBe(`Answer\n  ${answer}`);
  }),
);

it.effect("names the rule that closes, denies or hides a path which it does not spell out", () =>
  Effect.gen(function* () {
    const settings = yield* decodeConfig({
      value: {
        siteFiles: "netlify",
        denied: ["/pay.csv"],
        auth: [{ host: "files.test", source: "/staff", usersKv: "USERS" }],
      },
    });
    const files = parseSiteFile("_redirects", Buffer.from("/NOTES.md /404.html 404!"), settings);
    const at = (path: string) =>
      Effect.map(explain(settings, new URL(path, "https://site.me.workers.dev"), files), String);
    expect(yield* at("/staff/a")).toMatch(/auth\[0\] "\/staff": is for another host.*403/);
    expect(yield* at("/pay.csv.gz")).toContain('denied by denied[0] "/pay.csv"');
    expect(yield* at("/NOTES.md")).toContain("a forced error: left out of listings");
  }),
);

import * as fc from "fast-check";
import { expect, it } from "vitest";
import { limits } from "../../../../src/domain/limits.ts";
import { parseSiteFile } from "../../../../src/domain/site-files/site-files.ts";
import { check, oneOf, runs, send, textOf } from "../../../support/property.ts";
import { makeSite, named } from "../../../support/site.ts";

const parse = (file, text: string | Uint8Array, siteFiles = "cloudflare") =>
  parseSiteFile(file, Buffer.from(text), { siteFiles });

it.each([
  ["_redirects", "cloudflare", "/a", 'write it as "from to"'],
  ["_redirects", "cloudflare", "/a /b 404", "its status must be"],
  ["_redirects", "cloudflare", "/a http://e.test", 'must start with "/" or "https://"'],
  ["_redirects", "cloudflare", "/*/* /b", 'two "*"'],
  ["_redirects", "cloudflare", "/* /index.html 200", 'set "spa"'],
  ["_redirects", "netlify", "/a https://e.test 200", "a proxy"],
  ["_redirects", "netlify", "/a //e.test 404", "a proxy"],
  ["_redirects", "netlify", "/a /b 302 Country=de", "Country="],
  ["_redirects", "netlify", "/a /b 999", "its status must be"],
  ["_redirects", "netlify", "/page/#old /x 301!", 'a "#" in its path'],
  ["_redirects", "netlify", "/admin 200", "its destination must start"],
  ["_redirects", "netlify", "/admin/* 301", "its destination must start"],
  ["_redirects", "netlify", "a /b", 'must start with "/"'],
  ["_redirects", "netlify", `/a /${"b".repeat(2000)}`, "longer than 2000"],
  ["_headers", "cloudflare", "X-A: 1", "no valid path above it"],
  ["_headers", "cloudflare", "https://e.test:8080/*", "a port"],
  ["_headers", "cloudflare", "two words: 1", "neither a path nor"],
  ["_headers", "netlify", "https://e.test/*", "must be a path"],
])("names the line and the cause in %s on %s: %s", (file, host, line, cause) => {
  const { warnings } = parse(file, `# first\n\n${line}\n`, host);
  expect(warnings).toEqual([expect.stringContaining(`${file} line 3 is skipped: `)]);
  expect(warnings[0]).toContain(cause);
});

it.each([
  ["a byte-order mark", (text) => `\ufeff${text}`],
  ["CRLF", (text) => text.replaceAll("\n", "\r\n")],
  ["CR", (text) => text.replaceAll("\n", "\r")],
  ["tabs", (text) => text.replaceAll(" ", "\t")],
  ["no-break spaces", (text) => text.replaceAll(" ", "\u00a0")],
  ["UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
  ["big-endian UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16()],
])("reads the same with %s", (_, save) => {
  for (const [file, text] of [
    ["_redirects", "/é /b 301\n/c/* /d/:splat\n"],
    ["_headers", "/é/*\n X-A: 1\n ! X-B\n"],
  ]) {
    expect(parse(file, save(text))).toEqual({ ...parse(file, text), warnings: [] });
  }
});

it("sums up the skipped lines past the first hundred", () => {
  const { warnings } = parse("_redirects", "x\n".repeat(150));
  expect(warnings.slice(99)).toEqual([
    expect.stringContaining("line 100 "),
    "_redirects has 50 more lines that are skipped",
  ]);
});

const pieces = [
  ..."/ / / /a // * :x :splat % %zz %2e .. . ? # ! = & @ [ \\ é \ud800 \0 \u2028".split(" "),
  ..."https:// http://e.test https://:x 200 301 404! id=:id X-A: Set-Cookie: __proto__".split(" "),
  ..." ,\t,\n,\n,\n/,\r, /, /a ,\n! ,\n  X-A: ".split(","),
];
const hosts = oneOf("cloudflare", "netlify");
const contents = fc.oneof(textOf(pieces, 80, 10), fc.uint8Array({ maxLength: 60 }));

it("turns any input into rules, or messages with a line number", () => {
  fc.assert(
    fc.property(oneOf("_headers", "_redirects"), contents, hosts, (file, content, host) => {
      const { warnings, headers, redirects } = parse(file, content, host);
      for (const warning of warnings) expect(warning).toMatch(/^_\w+ line [1-9]\d* is skipped: ./);
      for (const { line } of [...headers, ...redirects]) expect(line).toBeGreaterThan(0);
    }),
    runs(5000),
  );
});

it("serves under any such files without a fault", async () => {
  const targets = fc.array(textOf(["/", "a", "%2e", "@", "é", "?id=", "%00"], 5), { minLength: 5 });
  await check(200, fc.tuple(contents, contents, hosts, targets), function* (value) {
    const [_headers, _redirects, siteFiles, paths] = value;
    const site = yield* makeSite({ ...named("a"), _headers, _redirects }, { siteFiles });
    for (const path of paths) yield* send(site, { target: encodeURI(`/${path}`) });
    expect(site.logs.filter(({ level }) => level === "Error")).toEqual([]);
  });
});

// Work that grew with the square of the length would outlast the test's deadline by hours.
it.each([" ", "/", "*", ":a", "/a", "a", "! ", "=", "#", "/index", "\u2028"])(
  "gets through a line of the largest size made of %j",
  (piece) => {
    const filling = piece.repeat((limits.siteFileBytes / Buffer.byteLength(piece) - 30) | 0);
    for (const host of ["cloudflare", "netlify"]) {
      for (const start of ["", "/", "/* /", "/a\nX-A:"]) {
        for (const file of ["_headers", "_redirects"])
          expect(parse(file, `${start}${filling}x`, host)).toHaveProperty("warnings");
      }
    }
  },
);

import * as fc from "fast-check";
import { expect, it } from "vitest";
import { makeSite, ORIGIN } from "../../../support/site.ts";
import { check, oneOf, send, someOf, textOf } from "../../../support/property.ts";

const pieces = [
  ..."?#%&+:;=@\\'\"<>. \t\n\r\x01\x7f\u0085\u2028\ufeff\uffff\u0301\u202e",
  ..."a B 2 10 é e\u0301 \u212b 한 😀 .. %2e %2F %25 &amp; &#47; $& javascript: __proto__".split(
    " ",
  ),
  '"><script>',
  "</script><!--",
  '" onclick="',
  "\r\nx-injected: 1",
];
const segments = fc.oneof(
  { weight: 8, arbitrary: textOf(pieces, 4, 1) },
  { weight: 2, arbitrary: fc.string({ unit: "binary", minLength: 1, maxLength: 4 }) },
  { weight: 3, arbitrary: oneOf("d", "é", "e\u0301", "", ".", "..") },
);
const keySets = fc.uniqueArray(
  fc
    .array(segments, { minLength: 1, maxLength: 3 })
    .map((parts) => parts.join("/"))
    .filter(Boolean),
  { minLength: 1, maxLength: 8, selector: (key) => key.normalize() },
);
const styles = oneOf("modern", "plain");
const places = someOf({ root: oneOf("sité/"), basePath: oneOf("/a b/é") });

const isNamed = (segment: string) => !["", ".", ".."].includes(segment) && !segment.includes("\0");

const siteWith = (keys: string[], listings, place) =>
  makeSite(Object.fromEntries(keys.map((key, n) => [(place.root ?? "") + key, `object ${n}`])), {
    ...place,
    listings,
  });

const named = { amp: "&", lt: "<", gt: ">", quot: '"' };
const unescapeHtml = (html: string) =>
  html.replace(
    /&(?:#(\d+)|(amp|lt|gt|quot));/g,
    (_, code, name) => named[name] ?? String.fromCodePoint(code),
  );

/** Follows every link that leads down or on, as a mirroring client does. */
function* crawl(site, { basePath = "" }) {
  const pages = [];
  const files = [];
  const queue = [new URL(`${basePath}/`, ORIGIN)];
  for (const url of queue) {
    const answer = yield* send(site, { target: url.href.slice(ORIGIN.length) });
    expect(answer.status, url.href).toBe(200);
    if (!url.pathname.endsWith("/")) {
      files.push([
        decodeURIComponent(url.pathname)
          .slice(basePath.length + 1)
          .normalize(),
        answer.text,
      ]);
      continue;
    }
    pages.push(answer);
    const links = [...answer.text.matchAll(/<a [^>]*?href ?="([^"]*)"/g)].map(
      ([, href]) => new URL(unescapeHtml(href), url),
    );
    for (const link of links) expect(link.origin).toBe(ORIGIN);
    const onward = links.filter((link) => link.search !== "" && link.search !== url.search);
    const next = /^<(.*)>; rel="next"$/.exec(answer.headers.link ?? "")?.[1];
    const withoutPageNumber = onward.map(({ href }) => href.replace(/&page=.*/, ""));
    expect([...new Set(withoutPageNumber)]).toEqual(next ? [new URL(next, url).href] : []);
    queue.push(
      ...links.filter((link) => link.pathname.length > url.pathname.length),
      ...onward.slice(0, 1),
    );
    expect(queue.length).toBeLessThan(100);
  }
  return { pages, files };
}

it("fetches each key exactly once by following the listings' links", async () => {
  await check(
    300,
    fc.tuple(keySets, styles, oneOf(1, 2, 1000), places),
    function* ([keys, style, pageSize, place]) {
      const { files } = yield* crawl(yield* siteWith(keys, { style, pageSize }, place), place);
      const reachable = keys
        .map((key, n) => [key.normalize(), `object ${n}`])
        .filter(([key]) => key.split("/").every(isNamed));
      expect(files.sort()).toEqual(reachable.sort());
    },
  );
});

/** A page's header names, lines and tags, without its text and its attributes' values. */
const skeletonOf = ({ headers, text }) =>
  `${Object.keys(headers)} ${text
    .match(/<[^>]*>?|\n/g)
    .join("")
    .replace(/"[^"]*"/g, '""')}`;

it("gives any keys the same markup and headers as harmless ones", async () => {
  await check(200, fc.tuple(keySets, styles, places), function* ([keys, style, place]) {
    const spellings = keys.flatMap((key) => key.normalize().split("/"));
    const harmless = keys.map((key) =>
      key
        .normalize()
        .split("/")
        .map((name) => (isNamed(name) ? `n${spellings.indexOf(name)}` : name))
        .join("/"),
    );
    const actual = yield* crawl(yield* siteWith(keys, { style }, place), place);
    const expected = yield* crawl(yield* siteWith(harmless, { style }, place), place);
    expect(actual.pages.map(skeletonOf).sort()).toEqual(expected.pages.map(skeletonOf).sort());

    const html = actual.pages.map(({ text }) => text).join("");
    const shown = unescapeHtml(html.replace(/<[^>]*>/g, "\n")).normalize();
    for (const [key] of actual.files) expect(shown).toContain(key.split("/").at(-1));
  });
});

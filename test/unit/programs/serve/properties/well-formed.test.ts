import * as fc from "fast-check";
import { expect, it } from "vitest";
import { basic, makeSite, named, ORIGIN, sha256 } from "../../../../support/site.ts";
import { check, oneOf, send, someOf, textOf } from "../../../../support/property.ts";

const objects = {
  ...named("a.txt", "a.txt.gz", "index.html", "404.html", "d/a.txt", "d/é.txt", "d/e/", "in/a.txt"),
  empty: "",
};
const users = [{ username: "k", passwordSha256: sha256("pw") }];

const configs = someOf({
  basePath: oneOf("", "", "/bäse"),
  cleanUrls: fc.boolean(),
  spa: oneOf("/index.html"),
  precompressed: oneOf(["br", "gzip"]),
  listings: oneOf(false, { pageSize: 1 }, { style: "plain" }),
  cors: oneOf({ origins: "*" }, { origins: ["https://app.test"], credentials: true }),
  errors: oneOf({ 404: { key: "404.html" }, 400: { body: "é" }, 416: { key: "gone" } }),
  auth: oneOf([{ source: "/in{/*p}", realm: 'a "日本" \\', users, signingKeyEnv: "KEY" }]),
  headers: oneOf([{ source: "/*p", headers: [{ key: "x-path", value: ":p" }] }]),
  redirects: oneOf([
    { source: "/go{/*p}", destination: "/:p" },
    { source: "/q/:a{/:b}", destination: "/:b/:a?v=:a#:b" },
  ]),
  rewrites: oneOf(
    [{ source: "/dl{/*p}", destination: "/d/:p" }],
    { afterFiles: [{ source: "/:n.txt", destination: "/d/:n/" }] },
    { fallback: [{ source: /^(?<all>[^]*)$/, destination: "/:all/:all" }] },
  ),
});

const awkward = [
  ...'/ // . .. %2e %2E%2e %2F %5C \\ % %2 %zz %25 %00 %0d%0a %09 %20 %7f %3F %23 + : @ ; " < *'.split(
    " ",
  ),
  ..."%C3%A9 e%CC%81 é %C3 %FF %C0%AF %ED%A0%80 %EF%BB%BF %E2%80%A8 %F0%9F%98%80".split(" "),
  ..."a.txt .gz d __proto__ other.test .__autoindex__".split(" "),
  "x".repeat(1010),
  "%E6%97%A5".repeat(170),
];
const paths = fc
  .tuple(
    oneOf(
      "/",
      "/a.txt",
      "/a.txt",
      "/empty",
      "/d",
      "/d/",
      "/d/e/",
      "/in/a.txt",
      "/go/",
      "/q/",
      "/dl/",
    ),
    fc.oneof(fc.constant(""), textOf(awkward, 5)),
  )
  .map((parts) => parts.join(""));
const queries = fc
  .array(
    fc.tuple(
      oneOf("after=", "format=", "expires=", "signature=", "", "="),
      fc.oneof(oneOf("json", "a.txt", "9999999999", "1e99", "-1"), textOf(awkward, 3)),
    ),
    { maxLength: 3 },
  )
  .map((pairs) => (pairs.length > 0 ? `?${pairs.map((pair) => pair.join("")).join("&")}` : ""));

const headerValue = (...likely: string[]) =>
  fc.oneof(
    oneOf(...likely),
    textOf([...likely, ...',;="-*/ \t\\0'.split(""), "q=", "W/", "\xff", "9".repeat(30)], 6),
  );
const dates = headerValue("Thu, 01 Jan 1970 00:00:00 GMT", "Sun Nov  6 08:49:37 1994", "0");
const tags = headerValue("*", '"x"', 'W/"x"');
const headerSets = fc
  .array(
    fc.oneof(
      ...Object.entries({
        range: headerValue("bytes=", "bytes=0-1", "bytes=0-0,2-2", "bytes=99-", "bytes=-1"),
        "if-range": fc.oneof(tags, dates),
        "if-match": tags,
        "if-none-match": tags,
        "if-modified-since": dates,
        "if-unmodified-since": dates,
        accept: headerValue("text/html", "application/json", "*/*"),
        "accept-encoding": headerValue("gzip", "br", "identity", "__proto__"),
        authorization: headerValue(
          basic("k", "pw").authorization,
          "Basic ",
          "Basic /w==",
          "Bearer",
        ),
        origin: headerValue("https://app.test", "null"),
        "access-control-request-method": headerValue("GET"),
        "access-control-request-headers": headerValue("range"),
      }).map(([name, values]) => fc.tuple(fc.constant(name), values)),
    ),
    { maxLength: 4 },
  )
  .map(Object.fromEntries);

const requests = fc.record({
  method: oneOf("GET", "GET", "GET", "GET", "HEAD", "HEAD", "OPTIONS", "POST"),
  path: paths,
  query: queries,
  headers: headerSets,
});

const requiredHeader = {
  200: "etag",
  204: undefined,
  206: "etag",
  301: "location",
  304: "etag",
  307: "location",
  308: "location",
  400: "content-type",
  401: "www-authenticate",
  403: "content-type",
  404: "content-type",
  405: "allow",
  412: "content-type",
  416: "content-range",
};

it("gives any path, query and headers a well-formed answer that is no 5xx", async () => {
  const seen = new Set<string>();
  const cases = fc.tuple(configs, fc.array(requests, { minLength: 1, maxLength: 60, size: "max" }));
  await check(150, cases, function* ([config, batch]) {
    const site = yield* makeSite(objects, config, { env: { KEY: "k".repeat(32) } });
    for (const { method, path, query, headers: sent } of batch) {
      const target = encodeURI(config.basePath ?? "") + path + query;
      const { status, headers, bytes } = yield* send(site, { method, target, headers: sent });
      seen.add(String(status));
      expect(site.logs.filter(({ level }) => level === "Error")).toEqual([]);
      expect(Object.keys(requiredHeader)).toContain(String(status));
      if (requiredHeader[status]) expect(headers).toHaveProperty(requiredHeader[status]);

      const hasBody = method !== "HEAD" && status !== 204 && status !== 304;
      expect(bytes.length).toBe(hasBody ? Number(headers["content-length"] ?? 0) : 0);
      expect(Object.values(headers).join()).toMatch(/^[\t\x20-\x7e\x80-\xff]*$/);
      if (headers.location) {
        expect(headers.location).toMatch(/^[\x21-\x7e]+$/);
        expect(new URL(headers.location, ORIGIN + target).origin).toBe(ORIGIN);
      }
    }
    expect([...site.observed.openBodies]).toEqual([]);
  });
  expect(Object.keys(requiredHeader).filter((status) => !seen.has(status))).toEqual([]);
});

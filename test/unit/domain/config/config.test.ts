import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { decodeConfig, type RawConfig } from "../../../../src/domain/config/decode.ts";
import { parseConfigFile, parseConfigText } from "../../../../src/domain/config/jsonc.ts";
import { standaloneConfig } from "../../../../src/domain/config/standalone.ts";
import type { ConfigError } from "../../../../src/index.ts";

const decode = (raw: Effect.Effect<RawConfig, ConfigError>) => Effect.flatMap(raw, decodeConfig);
const complaint = (raw: Effect.Effect<RawConfig, ConfigError>) =>
  Effect.map(Effect.flip(decode(raw)), ({ message }) => message);
const given = (value: unknown) => Effect.succeed({ value });
const fingerprint = (raw: Effect.Effect<RawConfig, ConfigError>) =>
  Effect.map(decode(raw), (settings) => settings.fingerprint);

const redirect = (source: string, destination: string) => ({
  redirects: [{ source, destination }],
});
const rewrite = (destination: string) => ({ rewrites: [{ source: "/a", destination }] });
const withUser = (user: object) => ({
  auth: [{ source: "/a", users: [{ username: "u", ...user }] }],
});
const header = (key: string, value: string) => ({
  headers: [{ source: "/", headers: [{ key, value }] }],
});

describe("a mistake is named with its place and its fix", () => {
  it.effect.each<[unknown, string]>([
    [{ auht: [] }, 'auht: is not a known key; did you mean "auth"?'],
    [{ auht: null }, 'auht: is not a known key; did you mean "auth"?'],
    [{ clean_urls: true }, 'did you mean "cleanUrls"?'],
    [
      { listings: { pagesize: 5 } },
      'listings.pagesize: is not a known key; did you mean "pageSize"?',
    ],
    [
      { cors: { origins: "*", colour: 1 } },
      'cors.colour: is not a known key; use "origins", "credentials" or "maxAge"',
    ],
    [
      { redirects: ["/a", "/b", "/docs/*"].map((source) => ({ source, destination: "/x" })) },
      'redirects[2].source: "/docs/*" needs a name after "*", as in "/docs{/*path}"',
    ],
    [
      { denied: ["/docs/:path*"] },
      'denied[0]: "/docs/:path*" has "*" after a name; write "/docs{/*path}"',
    ],
    [{ denied: ["/:path*"] }, 'write "/{*path}"'],
    [{ denied: ["/(.*)"] }, '"/(.*)" holds a regular expression; write "/{*path}"'],
    [{ denied: ["/a/:p+"] }, 'write "/a/*p"'],
    [{ denied: ["/a/:p?"] }, 'write "/a{/:p}"'],
    [{ denied: ["/a/:id(\\d+)"] }, 'use a RegExp in library mode, or for any text "/a/:id"'],
    [{ denied: ["/a/**"] }, 'as in "/a{/*path}"'],
    [{ denied: ["*.map"] }, 'as in "/*path.map"'],
    [{ denied: ["/c++"] }, 'escape it, as in "/c\\\\+\\\\+"'],
    [{ denied: ["/a{/b"] }, 'denied[0]: "/a{/b" is malformed: Unexpected end'],
    [{ denied: ["secret.txt"] }, 'can never match; start it with "/", as in "/secret.txt"'],
    [{ denied: "/a" }, "denied: must be a list"],
    [{ denied: [3] }, "denied[0]: must be a string or a RegExp"],
    [
      redirect("/a/:id", "/b/:name"),
      'redirects[0].destination: "/b/:name" uses ":name", which the source lacks; use ":id"',
    ],
    [redirect("/a/*p", "/b/:p*"), 'write "/b/:p"'],
    [redirect("/a", "b"), 'must start with "/" or "https://"'],
    [redirect("/:h", "https://:h.test/"), "parameters belong after the host"],
    [{ redirects: [{ source: "/a" }] }, "redirects[0].destination: is missing; add it"],
    [
      { redirects: [{ source: "/a", destination: "/b", statusCode: 304 }] },
      "statusCode: must be 301, 302, 303, 307 or 308",
    ],
    [
      rewrite("https://other.test/x"),
      'rewrites[0].destination: "https://other.test/x" is on another host; use a redirect',
    ],
    [rewrite("//other.test/x"), "is on another host"],

    [rewrite("/b/../c"), '".." segment'],
    [
      { rewrites: { fallbak: [] } },
      'rewrites.fallbak: is not a known key; did you mean "fallback"?',
    ],
    [header("a b", "c"), 'headers[0].headers[0].key: "a b" is no header name'],
    [header("Content-Length", "1"), "follows from the body"],
    [header("a", "b\r\nc: d"), "headers[0].headers[0].value: holds a line break"],
    [{ auth: [{ source: "/a" }] }, "auth[0]: lets nobody in"],
    [{ auth: [{ source: "/a", verify: "yes" }] }, "auth[0].verify: must be a function"],
    [{ auth: [{ source: "/a", verify: () => true, users: [] }] }, "keep one of them"],
    [withUser({}), "auth[0].users[0]: needs exactly one of"],
    [withUser({ passwordSha256: "hunter2" }), "passwordSha256: must be 64 hex digits"],
    [withUser({ password: "hunter2" }), "auth[0].users[0].password: is not a known key"],
    [
      withUser({ passwordHash: `$pbkdf2-sha256$i=100001$hunter2$${"A".repeat(43)}` }),
      "at most 100000 iterations",
    ],
    [{ errors: { 200: { body: "" } } }, "errors.200: is no error status"],
    [
      { errors: { 404: { body: "", key: "a" } } },
      'errors.404: needs exactly one of "body" and "key"',
    ],
    [{ errors: { 404: { key: "../a" } } }, "errors.404.key: must name a file"],
    [{ internalPrefix: "" }, "internalPrefix: is empty"],
    [{ internalPrefix: "/" }, "internalPrefix: is empty"],
    [{ root: "a/../b" }, "root: holds an empty"],
    [{ root: ".__autoindex__/a" }, 'root: lies inside "internalPrefix"'],
    [{ indexes: [""] }, "indexes[0]: must name a file"],
    [{ listings: true }, "listings: must be false or an object"],
    [{ listings: { style: "fancy" } }, 'listings.style: must be "modern" or "plain"'],
    [
      { listings: { pageSize: 50_001 } },
      "listings.pageSize: must be a whole number from 1 to 50000",
    ],
    [{ listings: { pageSize: 1.5 } }, "must be a whole number"],
    [{ cleanUrls: "true" }, 'cleanUrls: must be true, false, "auto-trailing-slash"'],
    [{ cors: { origins: "*", credentials: true } }, "cors: browsers refuse"],
    [{ cors: { origins: ["https://a.test/"] } }, "cors.origins[0]: must be a lower-case origin"],
    [{ precompressed: ["zstd"] }, 'precompressed[0]: must be "br" or "gzip"'],
    [{ edgeCache: [{ source: "/a", ttl: 0 }] }, "edgeCache[0].ttl: must be a whole number from 1"],
    [[], "config: must be an object"],
    [
      { hidden: Array(2501).fill("/a"), rewrites: { fallback: Array(2500).fill(0) } },
      "config: has 5001 rules",
    ],
    [{ errors: { 404: { body: "x".repeat(1_000_000) } } }, "config: is over 1000000 characters"],
  ])("%#: $1", ([config, expected]) =>
    Effect.gen(function* () {
      const message = yield* complaint(given(config));
      expect(message).toContain(expected);
      expect(message).not.toContain("hunter2");
    }),
  );

  it.effect("all at once", () =>
    Effect.gen(function* () {
      const text =
        '{ "spa": "/a", "spa": "/b", "hiden": [], "denied": ["/*", 1], "redirects": [{ "source": "/a", "destination": "/:b", "permanant": true }] }';
      const { problems } = yield* Effect.flip(decode(parseConfigText(text)));
      expect(problems.map(({ place }) => place).sort()).toEqual([
        "denied[0]",
        "denied[1]",
        "hiden",
        "redirects[0].destination",
        "redirects[0].permanant",
        "spa",
      ]);
    }),
  );
});

describe("config text", () => {
  const clean = { hidden: ["/café"], spa: "/a/b" };
  const text = '// note\r\n{\r\n  "spa": "/a/b", /* more */\r\n  "hidden": ["/café",],\r\n}\r\n';
  const utf16 = (source: string) => Buffer.from(source, "utf16le");

  it.effect.each([
    ["UTF-8", Buffer.from(text)],
    ["UTF-8 with a mark", Buffer.from(`\ufeff${text}`)],
    ["UTF-16LE with a mark", utf16(`\ufeff${text}`)],
    ["UTF-16BE with a mark", utf16(`\ufeff${text}`).swap16()],
  ] as const)("in %s, with comments and trailing commas, equals the clean one", ([, bytes]) =>
    Effect.gen(function* () {
      expect(yield* fingerprint(parseConfigFile(bytes))).toBe(yield* fingerprint(given(clean)));
    }),
  );

  it.effect.each([
    [Buffer.from(text, "latin1"), "config: is not UTF-8; save it as UTF-8"],
    [utf16(text), "config: is not UTF-8; save it as UTF-8"],
    [Buffer.concat([Buffer.from("{}\n"), utf16("// note")]), "config: is not UTF-8"],
    ['{\r\n "a": 1\r\n "b": 2 }', 'line 3, column 2: a "," is missing before this'],
    ["{ 'spa': 1 }", "line 1, column 3: this is not JSON"],
    ['{ "spa": "/a"\n', 'line 2, column 1: a "}" is missing'],
    ["", "line 1, column 1: a value is missing"],
    [
      '{ "auth": [{ "source": "/a", "users": [], "source": "/b" }] }',
      "auth[0].source: is given twice",
    ],
    ['{ "__proto__": {} }', "__proto__: is not a known key"],
    ["[".repeat(100_000), "config: is nested too deeply"],
    [" ".repeat(1_000_001), "config: is over 1000000 characters"],
  ] as const)("%#: $1", ([source, expected]) =>
    Effect.gen(function* () {
      expect(yield* complaint(parseConfigFile(Buffer.from(source)))).toContain(expected);
    }),
  );

  it.effect("R2_SERVE_CONFIG is an object, a string, parts, or absent", () =>
    Effect.gen(function* () {
      const encoded = Buffer.from(text).toString("base64");
      const parts = {
        R2_SERVE_CONFIG_PART_2: encoded.slice(7),
        R2_SERVE_CONFIG_PART_1: encoded.slice(0, 7),
      };
      for (const env of [{ R2_SERVE_CONFIG: clean }, { R2_SERVE_CONFIG: text }, parts]) {
        expect(yield* fingerprint(standaloneConfig(env))).toBe(yield* fingerprint(given(clean)));
      }
      for (const R2_SERVE_CONFIG of [
        undefined,
        null,
        "",
        "null",
        { auth: null, listings: null, headers: null },
      ]) {
        expect(yield* fingerprint(standaloneConfig({ R2_SERVE_CONFIG }))).toBe(
          yield* fingerprint(given({})),
        );
      }
      expect(yield* complaint(standaloneConfig({ R2_SERVE_CONFIG_PART_2: encoded }))).toContain(
        "no gap",
      );
      expect(yield* complaint(standaloneConfig({ ...parts, R2_SERVE_CONFIG: {} }))).toContain(
        "remove one",
      );
    }),
  );

  it.effect("null means unset at every depth", () =>
    Effect.gen(function* () {
      const settings = yield* decode(
        given({
          $schema: "x",
          listings: { style: null, pageSize: null },
          errors: { 404: null, 500: { body: "b", key: null, headers: null } },
          rewrites: { beforeFiles: null },
          redirects: [{ source: "/a", destination: "/b", permanent: null, statusCode: null }],
          auth: [
            {
              source: "/a",
              realm: null,
              cache: null,
              verify: null,
              users: [{ username: "u", passwordEnv: "P", passwordHash: null }],
            },
          ],
        }),
      );
      expect(settings).toMatchObject({
        listings: { style: "modern", pageSize: 10_000 },
        rules: { redirects: [{ status: 307 }], auth: [{ realm: "restricted" }] },
      });
      expect([...settings.errors.keys()]).toEqual([500]);
    }),
  );
});

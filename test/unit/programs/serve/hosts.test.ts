import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { ruleWarnings } from "../../../../src/cli/rules/rule-warnings.ts";
import { decodeConfig } from "../../../../src/domain/config/decode.ts";
import { makeSite, named, outcomes, sha256 } from "../../../support/site.ts";

const users = [{ username: "u", passwordSha256: sha256("p") }];
const everyPath = "/{*path}";

it.effect("redirects one host alone, in any case and on any port", () =>
  Effect.gen(function* () {
    const redirects = [
      { host: "WWW.example.com", source: everyPath, destination: "https://example.com/:path" },
    ];
    const site = yield* makeSite(named("a"), { redirects });
    const wanted = {
      "https://www.example.com/a?b": "307 https://example.com/a?b",
      "http://www.EXAMPLE.com.:8080/": "307 https://example.com/",
      "https://example.com/a": "a",
      "https://www.example.com.test/a": "a",
      "https://wwwxexample.com/a": "a",
    };
    expect(yield* outcomes(site, Object.keys(wanted))).toEqual(wanted);
  }),
);

it.effect("serves many sites from one bucket", () =>
  Effect.gen(function* () {
    const host = "pr-:Site.example.com";
    const site = yield* makeSite(named("sites/a/index.html", "sites/a/d/x", "sites/b/index.html"), {
      rewrites: [{ host, source: everyPath, destination: "/sites/:Site/:path" }],
      headers: [{ host, source: everyPath, headers: [{ key: "x-site", value: ":Site" }] }],
    });
    const wanted = {
      "https://pr-a.example.com/": "sites/a/index.html",
      "https://pr-b.example.com/": "sites/b/index.html",
      "https://pr-a.example.com/d": "301 /d/",
      "https://pr-b.example.com/d/x": "404",
      "https://pr-a.b.example.com/d/x": "404",
    };
    expect(yield* outcomes(site, Object.keys(wanted))).toEqual(wanted);
    expect((yield* site.get("https://pr-b.example.com/")).headers["x-site"]).toBe("b");
    expect((yield* site.get("https://example.com/")).headers["x-site"]).toBeUndefined();
  }),
);

const auth = [
  { host: "open.test", source: "/b", public: true },
  { source: "/b", users },
  { host: "staging.test", source: everyPath, users },
];

it.effect("guards or opens one host", () =>
  Effect.gen(function* () {
    const site = yield* makeSite(named("a", "b"), { auth });
    const wanted = {
      "https://staging.test/a": "401",
      "https://staging.test./a": "401",
      "https://other.test/a": "a",
      "https://other.test/b": "401",
      "https://open.test/b": "b",
    };
    expect(yield* outcomes(site, Object.keys(wanted))).toEqual(wanted);
  }),
);

it.effect.each([
  ["*.example.com", 'write ":name" in place of "*"'],
  ["example.com:8080", "without scheme, port or path"],
  ["https://example.com", "without scheme, port or path"],
  ["bücher.example", "in ASCII"],
  ["", "is no host name"],
  [":path.example.com", '":path" stands twice'],
])("refuses the host %j", ([host, advice]) =>
  Effect.gen(function* () {
    const value = { rewrites: [{ host, source: everyPath, destination: "/x" }] };
    const { problems } = yield* Effect.flip(decodeConfig({ value }));
    expect(problems).toEqual([
      { place: "rewrites[0].host", message: expect.stringContaining(advice) },
    ]);
  }),
);

it.effect("is known to check", () =>
  Effect.gen(function* () {
    const move = (host, to) => ({ host, source: everyPath, destination: `https://${to}/:path` });
    const redirects = [
      move("a.test", "c.test"),
      move("b.test", "c.test"),
      move("a.test", "d.test"),
    ];
    const warnings = ruleWarnings(yield* decodeConfig({ value: { auth, redirects } }));
    expect(warnings.map(({ place }) => place)).toEqual(["redirects[2].source"]);
  }),
);

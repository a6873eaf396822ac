import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { formPost, KEY } from "../../../support/sign-in.ts";
import { basic, makeSite, named, outcomes, sha256 } from "../../../support/site.ts";
import { send, statusOf } from "./send.ts";

const users = [{ username: "ann", passwordSha256: sha256("pw") }];
const ann = basic("ann", "pw");
const siteWith = (config = {}) =>
  makeSite(
    named("in/a", "in/404.html", "d/index.html", "open"),
    {
      auth: ["/in{/*p}", "/d/index.html"].map((source) => ({
        source,
        users,
        sessionKeyEnv: "KEY",
      })),
      rewrites: [{ source: "/way", destination: "/in/a" }],
      errors: { 404: { key: "in/404.html" } },
      ...config,
    },
    { env: { KEY } },
  );

describe("over plain HTTP", () => {
  it.effect.each(["/in/a?x=1", "/in/", "/in/missing", "/way", "/d/"])(
    "%s is a 308 to HTTPS, with or without the password",
    (path) =>
      Effect.gen(function* () {
        const site = yield* siteWith();
        for (const init of [{}, { headers: ann }, { method: "HEAD" }, formPost("ann", "pw")]) {
          const { status, headers, text, cookies } = yield* send(
            site,
            `http://files.test${path}`,
            init,
          );
          expect([status, headers.location, headers["www-authenticate"], text, cookies]).toEqual([
            308,
            `https://files.test${path}`,
            undefined,
            "",
            [],
          ]);
        }
        expect(site.observed.openBodies.size).toBe(0);
      }),
  );

  it.effect("public paths answer, but never with a protected error page", () =>
    Effect.gen(function* () {
      const urls = [
        "http://files.test/open",
        "http://files.test/missing",
        "https://files.test/missing",
      ];
      const answers = yield* outcomes(yield* siteWith(), urls, ann);
      expect(Object.values(answers)).toEqual(["open", "404", "404 in/404.html"]);
    }),
  );

  it.effect.each([
    [{}, "localhost:8787", {}, 200],
    [{}, "[::1]", {}, 200],
    [{ httpsOnly: false }, "files.test", {}, 200],
    [{}, "files.test", { "x-forwarded-proto": "https" }, 200],
    [{ httpsOnly: true }, "files.test", { "x-forwarded-proto": "https, http" }, 200],
    [{}, "files.test", { "x-forwarded-proto": "http, https" }, 308],
    // As `wrangler dev` sends them, if the Wrangler config has a route.
    [
      {},
      "files.test",
      { "mf-original-hostname": "files.test", "cf-connecting-ip": "127.0.0.1" },
      200,
    ],
    [
      { httpsOnly: true },
      "files.test",
      { "mf-original-hostname": "files.test", "cf-connecting-ip": "::1" },
      200,
    ],
    [
      {},
      "files.test",
      { "mf-original-hostname": "files.test", "cf-connecting-ip": "192.0.2.1" },
      308,
    ],
    [{}, "files.test", { "cf-connecting-ip": "127.0.0.1" }, 308],
  ] as const)(
    "with %j, at %s and with %j, a protected file is %d",
    ([config, host, headers, status]) =>
      Effect.gen(function* () {
        const site = yield* siteWith(config);
        expect(yield* statusOf(site, `http://${host}/in/a`, { ...ann, ...headers })).toBe(status);
      }),
  );
});

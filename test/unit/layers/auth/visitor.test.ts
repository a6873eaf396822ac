import { afterEach, describe, expect, it, vi } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import {
  AuthVerifier,
  defaultAuthLayer,
  hashPassword,
  signLink,
  verifyPassword,
} from "../../../../src/index.ts";
import {
  accessKey,
  accessStandIn,
  assertion,
  AUD,
  formPost,
  TEAM,
} from "../../../support/sign-in.ts";
import { basic, makeSite, named, sha256 } from "../../../support/site.ts";
import { send, signIn, statusOf } from "./send.ts";

afterEach(() => vi.unstubAllGlobals());

const KEY = "a key of over sixteen bytes";
const source = "/u{/*path}";
const users = ["ann", "bob"].map((username) => ({ username, passwordSha256: sha256("pw") }));
const files = named("u/ann/a.txt", "u/ann/dir/index.html", "u/bob/a.txt");
const rewrites = [{ source: "/u/ann/of-bob", destination: "/u/bob/a.txt" }];

function wrapped(wrap, rule = {}) {
  const wrapper = Layer.effect(
    AuthVerifier,
    Effect.map(AuthVerifier, (builtIn) => ({ ...builtIn, ...wrap(builtIn) })),
  );
  return makeSite(
    files,
    { rewrites, auth: [{ source, users, sessionKeyEnv: "KEY", signingKeyEnv: "KEY", ...rule }] },
    { env: { KEY }, layers: { authVerifier: Layer.provide(wrapper, defaultAuthLayer({ KEY })) } },
  );
}

describe("a wrapper", () => {
  it.effect("learns who has signed in, in every way", () =>
    Effect.gen(function* () {
      const key = accessKey("key");
      vi.stubGlobal("fetch", accessStandIn(key).fetch);
      let last;
      const site = yield* wrapped(
        (builtIn) => ({ verify: (attempt) => ((last = attempt.visitor), builtIn.verify(attempt)) }),
        { access: { team: TEAM, aud: AUD } },
      );
      const path = "/u/ann/a.txt";
      const link = yield* Effect.promise(() => signLink({ path, expires: 9, key: KEY }));
      for (const [url, headers, visitor] of [
        [path, basic("bob", "pw"), "bob by password"],
        [path, yield* signIn(site, path, "ann", "pw"), "ann by session"],
        [link, {}, " by link"],
        [
          path,
          assertion(key.token({ email: "Cy@example.com" }, {}, 0)),
          "cy@example.com by access",
        ],
        [path, assertion(key.token({ common_name: "id" }, {}, 0)), "service:id by access"],
      ]) {
        expect(yield* statusOf(site, url, headers)).toBe(200);
        expect(`${last.name} by ${last.by}`).toBe(visitor);
      }
      expect([yield* statusOf(site, path, basic("ann", "wrong")), last]).toEqual([401, undefined]);
    }),
  );

  it.effect("keeps a user from a path, by any way to it, and the user is identified once", () =>
    Effect.gen(function* () {
      let identified = 0;
      const site = yield* wrapped((builtIn) => ({
        identify: (attempt) => (identified++, builtIn.identify(attempt)),
        verify: (attempt) =>
          attempt.visitor && !attempt.path.startsWith(`/u/${attempt.visitor.name}/`)
            ? Effect.succeed("forbidden")
            : builtIn.verify(attempt),
      }));
      for (const ann of [basic("ann", "pw"), yield* signIn(site, "/u/ann/a.txt", "ann", "pw")]) {
        identified = 0;
        expect([yield* statusOf(site, "/u/ann/dir/", ann), identified]).toEqual([200, 1]);
        for (const path of ["/u/bob/a.txt", "/u//bob/a.txt", "/u/ann/of-bob"])
          expect(yield* statusOf(site, path, ann)).toBe(403);
      }
    }),
  );

  it.effect("may add a way to sign in with identify alone", () =>
    Effect.gen(function* () {
      const site = yield* wrapped((builtIn) => ({
        identify: (attempt) =>
          attempt.request.headers.get("x-token") === "right"
            ? Effect.succeed({ name: "robot", by: "custom" })
            : builtIn.identify(attempt),
      }));
      expect(yield* statusOf(site, "/u/ann/a.txt", { "x-token": "right" })).toBe(200);
      expect(yield* statusOf(site, "/u/ann/a.txt", { "x-token": "wrong" })).toBe(401);
    }),
  );
});

it.effect("neither a session nor a link stands in for the form's password", () =>
  Effect.gen(function* () {
    const site = yield* wrapped(() => ({}));
    const path = "/u/ann/a.txt";
    const link = yield* Effect.promise(() => signLink({ path, expires: 9, key: KEY }));
    const ann = yield* signIn(site, path, "ann", "pw");
    expect(yield* send(site, link, formPost("bob", "wrong", ann))).toMatchObject({
      status: 401,
      cookies: [],
    });
    const { cookies } = yield* send(site, link, formPost("bob", "pw", ann));
    expect(cookies[0]).toContain(`=v1.${btoa("bob")}.`);
  }),
);

describe("a rule's verify function", () => {
  const siteWith = (verify, config = {}) =>
    makeSite(
      files,
      { rewrites, auth: [{ source, verify, sessionKeyEnv: "KEY" }], ...config },
      { env: { KEY } },
    );

  it.effect.each(["", "/files"])(
    "is asked at each file's usual URL, under the basePath %j",
    (basePath) =>
      Effect.gen(function* () {
        const site = yield* siteWith(
          ({ request }) => !new URL(request.url).pathname.startsWith(`${basePath}/u/bob/`),
          { basePath },
        );
        const ann = basic("ann", "pw");
        expect(yield* statusOf(site, `${basePath}/u/ann/a.txt`, ann)).toBe(200);
        for (const path of [
          "/u/bob/a.txt",
          "/u//bob/a.txt",
          "/u/%62ob/a.txt",
          "/u/bob%2Fa.txt",
          "/u/ann/of-bob",
        ])
          expect([401, 308], path).toContain(yield* statusOf(site, basePath + path, ann));
      }),
  );

  it.effect("ends a session as soon as it refuses the user", () =>
    Effect.gen(function* () {
      const store = new Map([["ann", "pw"]]);
      const site = yield* siteWith(({ username, password }) => store.get(username) === password);
      const session = yield* signIn(site, "/u/ann/a.txt", "ann", "pw");
      expect(yield* statusOf(site, "/u/ann/a.txt", session)).toBe(200);
      store.delete("ann");
      expect(yield* statusOf(site, "/u/ann/a.txt", session)).toBe(401);
    }),
  );
});

it("verifyPassword checks a hash, and names a text that is none", async () => {
  const hash = await hashPassword("pw", { iterations: 1 });
  expect(await verifyPassword("pw", `${hash}\n`)).toBe(true);
  expect(await verifyPassword("Pw", hash)).toBe(false);
  await expect(verifyPassword("pw", sha256("pw"))).rejects.toThrow("$pbkdf2-sha256$");
});

import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { AuthVerifier, defaultAuthLayer, signLink, VerifierError } from "../../../../src/index.ts";
import { formPost, NAVIGATE, KEY } from "../../../support/sign-in.ts";
import { basic, makeSite, named, sha256 } from "../../../support/site.ts";
import { send, signIn, statusOf } from "./send.ts";

const source = "/in{/*p}";
const files = named("in/a.txt", "in/a.txt.gz", "in/dir/index.html", "in/404.html", "in/README.md");
const own = (verifier) => ({ authVerifier: Layer.succeed(AuthVerifier, verifier) });

/** The same decision by path, as `authorize` and as a layer for `custom`. */
const byPath = {
  authorize: (allows, config = {}, store?) =>
    makeSite(
      files,
      { auth: [{ source, authorize: ({ path }) => allows(path) }], ...config },
      { store },
    ),
  custom: (allows, config = {}, store?) =>
    makeSite(
      files,
      { auth: [{ source, custom: false }], ...config },
      {
        store,
        layers: own({
          verify: ({ path }) => Effect.succeed(allows(path) ? "allowed" : "forbidden"),
        }),
      },
    ),
};

describe.each(Object.entries(byPath))("%s", (_, siteWith) => {
  const config = {
    basePath: "/files",
    precompressed: ["gzip"],
    errors: { 404: { key: "in/404.html" } },
    rewrites: [{ source: "/in/alias", destination: "/in/README.md" }],
  };

  it.effect.each([
    ["/in/alias", "/in/README.md"],
    ["/in/dir/", "/in/dir/index.html"],
    ["/in/a.txt", "/in/a.txt.gz"],
    ["/in/a.txt.gz", "/in/a.txt"],
    ["/in/none", "/in/404.html"],
  ])("is asked once for each of %j", ([requested, touched]) =>
    Effect.gen(function* () {
      const asked = [];
      const get = (site) => site.get(`/files${requested}`, { "accept-encoding": "gzip" });
      const allowed = yield* get(yield* siteWith((path) => asked.push(path) > 0, config));
      expect(allowed.text).toMatch(/^in\//);
      expect(asked).toEqual([requested, touched]);
      const refused = yield* get(yield* siteWith((path) => path !== touched, config));
      expect(refused.text).toMatch(/^40[34] /);
    }),
  );

  it.effect("keeps the README out of a listing, also one that was cached before", () =>
    Effect.gen(function* () {
      const listings = { readme: true, checksums: true };
      const before = yield* makeSite(files, { listings });
      yield* before.put("in/README.md", "the secret", { customMetadata: { sha256: sha256("x") } });
      expect((yield* before.cache("/in/")).text).toContain("the secret");
      const site = yield* siteWith((path) => path === "/in/", { listings }, before.store);
      for (const query of ["", "?format=json", "?format=sha256"]) {
        const { status, text } = yield* site.get(`/in/${query}`);
        expect([status, text.includes("the secret"), text.includes(sha256("x"))]).toEqual([
          200,
          false,
          false,
        ]);
      }
    }),
  );
});

describe("authorize", () => {
  const users = [{ username: "ann", passwordSha256: sha256("pw") }];
  const siteWith = (authorize, more = {}, config = {}) =>
    makeSite(files, { auth: [{ source, authorize, ...more }], ...config }, { env: { KEY } });

  it.effect.each([[false], [undefined], [1], ["true"], [{}]])(
    "%j is a 403 with no challenge",
    ([result]) =>
      Effect.gen(function* () {
        const { status, headers } = yield* (yield* siteWith(async () => result)).get("/in/a.txt");
        expect([status, headers["www-authenticate"]]).toEqual([403, undefined]);
      }),
  );

  it.effect("a Response is sent as it is, and privately", () =>
    Effect.gen(function* () {
      const headers = [
        ["set-cookie", "a=1"],
        ["set-cookie", "b=2"],
        ["cache-control", "public"],
        ["cdn-cache-control", "max-age=9"],
      ];
      const site = yield* siteWith(
        ({ path }) =>
          path === "/in/x"
            ? Response.redirect("https://app.test/login")
            : new Response("Pay", { status: 402, headers }),
        { cache: "allow" },
        {
          cors: { origins: "*" },
          headers: [
            { source: "/in/x", headers: [{ key: "access-control-allow-origin", value: null }] },
          ],
        },
      );
      expect((yield* site.get("/in/x")).headers).toMatchObject({
        location: "https://app.test/login",
        "cache-control": "private, no-store",
      });
      expect((yield* site.get("/in/x")).headers["access-control-allow-origin"]).toBeUndefined();
      const answer = yield* send(site, "/in/a.txt");
      expect(answer).toMatchObject({
        status: 402,
        text: "Pay",
        cookies: ["a=1", "b=2"],
        headers: { "access-control-allow-origin": "*" },
      });
      expect(answer.headers["cdn-cache-control"]).toBeUndefined();
      expect(yield* site.head("/in/a.txt")).toMatchObject({ status: 402, text: "" });
    }),
  );

  it.effect("if it throws, the answer is 500 and the log has no cookie", () =>
    Effect.gen(function* () {
      const site = yield* siteWith(({ request }) => {
        throw new Error(`bad ${request.headers.get("cookie")}`);
      });
      expect(yield* statusOf(site, "/in/a.txt", { cookie: "id=0123456789" })).toBe(500);
      expect(site.logs).toMatchObject([{ cause: '"authorize" threw: bad id=[redacted]' }]);
    }),
  );

  it.effect("stands beside passwords and signed links", () =>
    Effect.gen(function* () {
      const site = yield* siteWith(
        ({ request, env }) => env.KEY.startsWith(request.headers.get("x")),
        {
          users,
          signingKeyEnv: "KEY",
        },
      );
      const link = yield* Effect.promise(() =>
        signLink({ path: "/in/dir/", expires: 9, key: "key" }),
      );
      expect(yield* statusOf(site, "/in/dir/")).toBe(401);
      expect(yield* statusOf(site, "/in/dir/", { x: "key" })).toBe(200);
      expect(yield* statusOf(site, "/in/dir/", basic("ann", "pw"))).toBe(200);
      expect(yield* statusOf(site, link)).toBe(200);
      expect(yield* statusOf(site, link.replace("dir/", "dir/index.html"))).toBe(403);
    }),
  );

  it.effect(
    "added to a rule, or under one host, it takes the README out of the cached listing",
    () =>
      Effect.gen(function* () {
        const listings = { readme: true };
        const before = yield* makeSite(
          { "in/README.md": "the secret" },
          { listings, auth: [{ source, users }] },
        );
        expect((yield* before.get("/in/", basic("ann", "pw"))).text).toContain("the secret");
        yield* before.settle;
        const authorize = ({ path }) => path === "/in/";
        const onOneHost = [
          { source, users, host: "a.test" },
          { source, authorize, host: "files.test" },
          { source, users },
        ];
        for (const auth of [[{ source, users, authorize }], onOneHost]) {
          const site = yield* makeSite({}, { listings, auth }, { store: before.store });
          const { status, text } = yield* site.get("/in/");
          expect([status, text.includes("the secret")]).toEqual([200, false]);
        }
      }),
  );
});

describe("an AuthVerifier", () => {
  const auth = [{ source, custom: { scope: "read" } }];
  const refuses = () => Effect.succeed("unauthenticated");

  it.effect("is needed for custom", () =>
    Effect.gen(function* () {
      expect((yield* Effect.flip(makeSite(files, { auth }))).message).toContain(
        "auth[0].custom: needs an AuthVerifier",
      );
      const builtIn = yield* makeSite(
        files,
        { auth },
        { layers: { authVerifier: defaultAuthLayer } },
      );
      expect(yield* statusOf(builtIn, "/in/a.txt")).toBe(403);
    }),
  );

  it.effect("may send its own challenge with the site's page, or redirect and set a cookie", () =>
    Effect.gen(function* () {
      const challenge = ({ guard, path }) => {
        if (path === "/in/fault") return Effect.fail(new VerifierError({ message: "down" }));
        return Effect.succeed(
          path === "/in/go"
            ? {
                status: 302,
                headers: { Location: "/login", "Set-Cookie": "a=1" },
                cookies: ["b=2"],
              }
            : { status: 401, headers: { "WWW-Authenticate": `Bearer ${guard.custom.scope}` } },
        );
      };
      const site = yield* makeSite(
        files,
        { auth, errors: { 401: { body: "Who?" } } },
        { layers: own({ verify: refuses, challenge }) },
      );
      expect(yield* site.get("/in/a.txt")).toMatchObject({
        status: 401,
        text: "Who?",
        headers: { "www-authenticate": "Bearer read" },
      });
      expect(yield* send(site, "/in/go")).toMatchObject({
        status: 302,
        cookies: ["b=2", "a=1"],
        headers: { location: "/login", "cache-control": "private, no-store" },
      });
      expect(yield* statusOf(site, "/in/fault")).toBe(500);
      expect((yield* send(site, "/in/a.txt", formPost("a", "b"))).status).toBe(405);
    }),
  );

  describe("that wraps the built-in one", () => {
    const env = { KEY };
    const users = ["ann", "bob"].map((username) => ({ username, passwordSha256: sha256("pw") }));
    const wrapped = (wrap) =>
      makeSite(
        files,
        { auth: [{ source, users, sessionKeyEnv: "KEY" }] },
        {
          env,
          layers: {
            authVerifier: Layer.provide(
              Layer.effect(AuthVerifier, Effect.map(AuthVerifier, wrap)),
              defaultAuthLayer(env),
            ),
          },
        },
      );

    it.effect(
      "with a spread keeps the sign-in page, and its stricter verify is never passed by",
      () =>
        Effect.gen(function* () {
          const site = yield* wrapped((inner) => ({
            ...inner,
            verify: (attempt) =>
              attempt.request.headers.get("authorization") === basic("bob", "pw").authorization ||
              attempt.request.headers.has("x-abroad")
                ? Effect.succeed("forbidden")
                : inner.verify(attempt),
          }));
          expect(yield* send(site, "/in/a.txt", formPost("bob", "pw"))).toMatchObject({
            status: 401,
            cookies: [],
          });
          const session = yield* signIn(site, "/in/a.txt", "ann", "pw");
          expect(yield* statusOf(site, "/in/a.txt", session)).toBe(200);
          expect(
            yield* statusOf(site, "/in/a.txt", { ...session, ...NAVIGATE, "x-abroad": "1" }),
          ).toBe(403);
        }),
    );

    it.effect("and lets everyone in starts no session for a wrong password", () =>
      Effect.gen(function* () {
        const site = yield* wrapped((inner) => ({
          ...inner,
          verify: () => Effect.succeed("allowed"),
        }));
        expect(yield* send(site, "/in/a.txt", formPost("ann", "no"))).toMatchObject({
          status: 401,
          cookies: [],
        });
      }),
    );

    it.effect("and passes on a rule with no way to sign in gets a 401", () =>
      Effect.gen(function* () {
        const guard = { source, realm: "own", cache: "no-store" };
        const site = yield* wrapped((inner) => ({
          verify: (attempt) => inner.verify({ ...attempt, guard }),
        }));
        expect(yield* statusOf(site, "/in/a.txt", basic("ann", "pw"))).toBe(401);
      }),
    );

    it.effect("and throttles a sign-in does not call the password wrong", () =>
      Effect.gen(function* () {
        const site = yield* wrapped((inner) => ({
          ...inner,
          verify: () => Effect.succeed("throttled"),
        }));
        const { status, text } = yield* send(site, "/in/a.txt", formPost("ann", "pw"));
        expect([status, text.includes("Too many attempts")]).toEqual([429, true]);
      }),
    );

    it.effect("with verify alone keeps the password prompt", () =>
      Effect.gen(function* () {
        const site = yield* wrapped((inner) => ({ verify: inner.verify }));
        expect((yield* site.get("/in/a.txt", NAVIGATE)).headers["www-authenticate"]).toContain(
          "Basic",
        );
        expect(yield* statusOf(site, "/in/a.txt", basic("ann", "pw"))).toBe(200);
        expect((yield* send(site, "/in/a.txt", formPost("ann", "pw"))).status).toBe(405);
      }),
    );
  });
});

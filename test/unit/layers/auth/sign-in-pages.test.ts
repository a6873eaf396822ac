import { expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { encryptPassword } from "../../../../src/domain/credentials/encrypt-password.ts";
import { Renderer } from "../../../../src/index.ts";
import { formPost, NAVIGATE } from "../../../support/sign-in.ts";
import { makeSite, named, sha256 } from "../../../support/site.ts";
import { send, signIn } from "./send.ts";

const KEY = "a key of over sixteen bytes";
const usersNamed = (...names: string[]) =>
  names.map((username) => ({ username, passwordSha256: sha256("pw") }));
const rule = (folder: string, more = {}) => ({
  source: `/${folder}{/*p}`,
  users: usersNamed(folder),
  sessionKeyEnv: "KEY",
  ...more,
});
const files = named("ann/a.zip", "ann/a.txt", "ann/plain", "bob/a.txt", "open.html");
const siteWith = (config = {}, options = {}) =>
  makeSite(files, { auth: [rule("ann"), rule("bob")], ...config }, { env: { KEY }, ...options });

/** Keeps cookies and follows redirects. */
function browserOn(site) {
  const jar = new Map<string, string>();
  const open = (path: string, init: { headers?: object } = {}) =>
    Effect.gen(function* () {
      const cookie = [...jar].map((pair) => pair.join("=")).join("; ");
      const answer = yield* send(site, path, {
        ...init,
        headers: { ...NAVIGATE, cookie, ...init.headers },
      });
      for (const line of answer.cookies) {
        const [name, value] = line.split(/[=;]/);
        if (value === "") jar.delete(name);
        else jar.set(name, value);
      }
      const { location } = answer.headers;
      return location ? yield* open(location) : { ...answer, wasPosted: "method" in init };
    });
  return {
    jar,
    open,
    signIn: (path, name, password = "pw") => open(path, formPost(name, password)),
  };
}

it.effect("a browser is told of a failure once, on a page that it did not post", () =>
  Effect.gen(function* () {
    let asked = 0;
    const LIMIT = { limit: async () => ({ success: ++asked === 1 }) };
    const site = yield* siteWith(
      { auth: [rule("ann", { rateLimit: "LIMIT" })] },
      { env: { KEY, LIMIT } },
    );
    const browser = browserOn(site);
    const failed = yield* browser.signIn("/ann/a.txt?x=1", "<zoë>", "guessed");
    expect(failed).toMatchObject({ status: 401, wasPosted: false });
    expect(failed.text).toMatch(/is wrong.*value="&lt;zoë&gt;"/s);
    expect((yield* browser.open("/ann/a.txt")).text).not.toContain("is wrong");
    expect((yield* browser.signIn("/ann/a.txt", "ann")).text).toContain("Too many attempts");
    expect(browser.jar.size).toBe(0);
  }),
);

it.effect.each([
  ["/ann/a.zip", "./a.zip"],
  ["/ann/plain", "./plain"],
  ["/ann/a.txt?download", "./a.txt?download"],
  ["/ann/latest", "./a.zip"],
  ["/ann/a.txt", undefined],
  ["/ann/", undefined],
])("after signing in at %s, a page leads to the download %s", ([path, download]) =>
  Effect.gen(function* () {
    const redirects = [{ source: "/ann/latest", destination: "/ann/a.zip", permanent: false }];
    const browser = browserOn(yield* siteWith({ redirects }));
    const { status, headers, text } = yield* browser.signIn(path, "ann");
    expect([status, headers.refresh]).toEqual([200, download && `0; url=${download}`]);
    expect(text.includes("download has begun")).toBe(download !== undefined);
    expect((yield* browser.open("/ann/a.zip")).text).toBe("ann/a.zip");
  }),
);

const everyone = { source: "/:name{/*p}", users: usersNamed("ann", "bob"), sessionKeyEnv: "KEY" };
const ownFolder = ({ username, request }) =>
  new URL(request.url).pathname.startsWith(`/${username}/`);

it.effect.each([
  ["a rule for each", [rule("ann"), rule("bob")], 401],
  ["allowUsers", [{ ...everyone, allowUsers: [":name"] }], 403],
  ["verify", [{ ...everyone, users: undefined, verify: ownFolder }], 401],
])("with %s, Ann at Bob's folder is told who she is, and can switch", ([, auth, status]) =>
  Effect.gen(function* () {
    const browser = browserOn(yield* siteWith({ auth }));
    expect((yield* browser.open("/bob/a.txt")).text).not.toContain("signed in as");
    yield* browser.signIn("/ann/a.txt", "ann");
    for (const page of [
      yield* browser.open("/bob/a.txt"),
      yield* browser.signIn("/bob/a.txt", "ann"),
    ]) {
      expect(page.status).toBe(status);
      expect(page.text).toMatch(
        /signed in as <strong><bdi>ann<.*name="password".*action="\?sign-out"/s,
      );
      expect(page.text).not.toContain("is wrong");
    }
    expect((yield* browser.signIn("/bob/a.txt", "bob")).text).toBe("bob/a.txt");
  }),
);

it.effect("a session that has ended is not named", () =>
  Effect.gen(function* () {
    const session = yield* signIn(yield* siteWith(), "/ann/", "ann", "pw");
    const site = yield* siteWith({ auth: [rule("ann", { users: usersNamed("cy") })] });
    expect((yield* site.get("/ann/", { ...NAVIGATE, ...session })).text).not.toContain(
      "signed in as",
    );
  }),
);

it.effect.each([
  ["/ann/?sign-out", "./"],
  ["/ann/a.txt?x=1&sign-out", "./a.txt?x=1"],
  ["/open.html?sign-out", "./open.html"],
])("%s signs out, and says so", ([path, next]) =>
  Effect.gen(function* () {
    const browser = browserOn(yield* siteWith());
    yield* browser.signIn("/ann/", "ann");
    expect((yield* browser.open(path)).text).toContain("<button>Sign out</button>");
    const { text } = yield* browser.open(path, { method: "POST" });
    expect(text).toContain("You have signed out");
    expect([/<a href="(.*?)"/.exec(text)[1], browser.jar.size]).toEqual([next, 0]);
  }),
);

it.effect.each([
  ["same-origin", "text/html,*/*;q=0.8", true],
  ["cors", "*/*", true],
  ["no-cors", "image/webp,*/*;q=0.8", false],
  ["cors", "application/json", false],
])("the 401 for the mode %s and for %s has the form: %s", ([mode, accept, hasForm]) =>
  Effect.gen(function* () {
    const { status, text } = yield* (yield* siteWith()).get("/ann/", {
      "sec-fetch-mode": mode,
      accept,
    });
    expect([status, text.includes('name="password"')]).toEqual([401, hasForm]);
  }),
);

it.effect("the page has a policy of its own, also if a Renderer draws it", () =>
  Effect.gen(function* () {
    const headers = [
      { source: "/{*p}", headers: [{ key: "Content-Security-Policy", value: "sandbox" }] },
    ];
    const own = () => Effect.succeed({ body: "own", contentType: "text/html" });
    const renderer = Layer.succeed(Renderer, {
      version: "1",
      listing: own,
      error: own,
      signIn: own,
    });
    const policyAt = (site, path) =>
      Effect.map(site.get(path, NAVIGATE), (answer) => answer.headers["content-security-policy"]);
    const [builtIn, drawn] = [
      yield* siteWith({ headers }),
      yield* siteWith({ headers }, { layers: { renderer } }),
    ];
    expect(yield* policyAt(builtIn, "/ann/")).toMatch(/^default-src 'none'/);
    expect(yield* policyAt(builtIn, "/open.html")).toBe("sandbox");
    expect(yield* policyAt(drawn, "/ann/")).toBe("frame-ancestors 'self'");
    expect((yield* drawn.get("/ann/?sign-out")).text).toContain("You have signed out");
  }),
);

it.effect("the form tries a name without its spaces, and then as it was typed", () =>
  Effect.gen(function* () {
    const site = yield* siteWith({ auth: [rule("ann", { users: usersNamed("ann", " odd") })] });
    for (const [typed, name] of [
      ["ann ", "ann"],
      [" odd", " odd"],
    ])
      expect((yield* signIn(site, "/ann/", typed, "pw")).cookie).toContain(
        Buffer.from(name).toString("base64url"),
      );
  }),
);

it("an encrypted password is as long in any script", async () => {
  const encrypted = await Promise.all(
    ["a", "password", "пароль", "密码"].map((one) => encryptPassword(one, KEY)),
  );
  expect(new Set(encrypted.map(({ length }) => length)).size).toBe(1);
});

import { createHmac } from "node:crypto";
import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import * as TestClock from "effect/testing/TestClock";
import * as fc from "fast-check";
import { onTestFinished, vi } from "vitest";
import { limits } from "../../../../src/domain/limits.ts";
import { createR2ServeWorker, hashPassword, Renderer, signLink } from "../../../../src/index.ts";
import { archive } from "../../../support/archives.ts";
import { releaseSite } from "../../../support/releases.ts";
import { cookieFrom, formPost, NAVIGATE, KEY } from "../../../support/sign-in.ts";
import { basic, makeSite, named, ORIGIN, sha256 } from "../../../support/site.ts";
import { send, signIn, statusOf } from "./send.ts";

const user = (username: string, password: string) => ({
  username,
  passwordSha256: sha256(password),
});
const rule = (folder: string, more = {}) => ({
  source: `/${folder}{/*p}`,
  users: [user("ann", "pw")],
  sessionKeyEnv: "KEY",
  ...more,
});
const files = named("in/a", "in/index.html", "in/sub/b", "other/a", "open", "401.html");
const siteWith = (more = {}, config = {}, env = {}, layers = {}) =>
  makeSite(files, { auth: [rule("in", more)], ...config }, { env: { KEY, ...env }, layers });

function kvWith(records: Record<string, string>) {
  const kv = {
    reads: 0,
    getWithMetadata() {},
    get: async (key) => (kv.reads++, records[key] ?? null),
  };
  return kv;
}

describe("the sign-in page", () => {
  it.effect("is the 401 of a navigation, and only programs get the Basic challenge", () =>
    Effect.gen(function* () {
      const site = yield* siteWith({ realm: "<Staff>" }, { errors: { 401: { key: "401.html" } } });
      const page = yield* site.get("/in/a", NAVIGATE);
      expect(page).toMatchObject({
        status: 401,
        headers: { "cache-control": "private, no-store" },
      });
      expect(page.text).toContain('autocomplete="current-password"');
      expect(page.text).toContain("&lt;Staff&gt;");
      const image = yield* site.get("/in/a", { "sec-fetch-mode": "no-cors" });
      expect(image).toMatchObject({ status: 401, text: "401.html" });
      for (const { headers } of [page, image]) expect(headers["www-authenticate"]).toBeUndefined();
      const curl = yield* site.get("/in/a");
      expect(curl.text).toBe("401.html");
      expect(curl.headers["www-authenticate"]).toBe('Basic realm="<Staff>", charset="UTF-8"');
      expect(yield* statusOf(site, "/in/a", { ...NAVIGATE, ...basic("ann", "pw") })).toBe(200);
      expect(yield* site.head("/in/a", NAVIGATE)).toMatchObject({ status: 401, text: "" });
    }),
  );

  it.effect("a right password gives a cookie, and a wrong one the page again", () =>
    Effect.gen(function* () {
      const site = yield* siteWith();
      const wrong = yield* send(site, "/in/a", formPost('"><b>', "guessed"));
      expect(wrong).toMatchObject({ status: 401, cookies: [] });
      expect(wrong.text).toContain('value="&quot;&gt;&lt;b&gt;"');
      expect(wrong.text).not.toContain("guessed");
      const right = yield* send(site, "/in/a?x=1", formPost("ann", "pw"));
      expect(right).toMatchObject({ status: 303, headers: { location: "/in/a?x=1" } });
      expect(right.cookies).toEqual([
        expect.stringMatching(
          /^__Host-.*; Max-Age=604800; Path=\/; HttpOnly; Secure; SameSite=Lax$/,
        ),
      ]);
      expect(site.observed.calls).toEqual([]);
      const session = cookieFrom(right.cookies[0]);
      expect(yield* site.get("/in/a", session)).toMatchObject({
        text: "in/a",
        headers: { "cache-control": "private, no-store" },
      });
      expect(yield* statusOf(site, "https://preview.files.test/in/a", session)).toBe(401);
      // A session does not make a wrong password right.
      expect((yield* send(site, "/in/a", formPost("bob", "x", session))).status).toBe(401);
      expect((yield* send(site, "/in/a", formPost("ann", "pw", session))).status).toBe(303);
      expect(site.logs).toEqual([]);
    }),
  );

  it.effect.each([
    [{ "sec-fetch-site": "cross-site" }, 403],
    [{ "sec-fetch-site": "same-site" }, 403],
    [{ origin: "https://evil.test" }, 403],
    [{ origin: "null" }, 403],
    [{ origin: "null", "sec-fetch-site": "same-origin" }, 303],
    [{ origin: ORIGIN }, 303],
    [{ "content-type": "application/json" }, 415],
    [{ "content-length": "99999" }, 413],
  ])("a post with %j", ([headers, status]) =>
    Effect.gen(function* () {
      const answer = yield* send(yield* siteWith(), "/in/a", formPost("ann", "pw", headers));
      expect([answer.status, answer.cookies.length]).toEqual([status, status === 303 ? 1 : 0]);
    }),
  );

  it.effect("an endless, broken or incomplete post is refused", () =>
    Effect.gen(function* () {
      const site = yield* siteWith();
      const post = (body) =>
        Effect.map(
          send(site, "/in/a", { ...formPost("", ""), body, duplex: "half" }),
          (a) => a.status,
        );
      expect(yield* post(new ReadableStream({ pull: (c) => c.enqueue(new Uint8Array(999)) }))).toBe(
        413,
      );
      expect(yield* post(new ReadableStream({ pull: (c) => c.error(new Error("lost")) }))).toBe(
        400,
      );
      expect(yield* post("username=ann")).toBe(400);
      expect(yield* post(null)).toBe(400);
      expect(yield* post("username=a&password=".padEnd(limits.formBytes, "x"))).toBe(401);
    }),
  );

  it.effect("a POST is a 405 wherever no rule has a sign-in page, and httpsOnly comes first", () =>
    Effect.gen(function* () {
      const auth = [rule("in"), rule("other", { sessionKeyEnv: undefined })];
      const site = yield* siteWith({}, { auth, httpsOnly: true, denied: ["/in/sub/b"] });
      for (const path of ["/open", "/other/a", "/in/sub/b", "/in/%ff"])
        expect((yield* send(site, path, formPost("ann", "pw"))).status).toBe(405);
      expect((yield* send(site, "/in/a", { method: "PUT" })).status).toBe(405);
      expect(yield* send(site, "http://files.test/in/a", formPost("ann", "pw"))).toMatchObject({
        status: 308,
        cookies: [],
      });
      expect(site.observed.calls).toEqual([]);
    }),
  );

  it.effect("never redirects to another host", () =>
    Effect.gen(function* () {
      const site = yield* siteWith({ source: "/{*p}" });
      for (const path of [
        "//evil.test/",
        "/\\evil.test/",
        "///evil.test",
        "/%2Fevil.test",
        "/%5Cevil.test",
      ]) {
        for (const query of ["", "?sign-out"]) {
          const { headers } = yield* send(site, path + query, formPost("ann", "pw"));
          expect(new URL(headers.location, ORIGIN).origin).toBe(ORIGIN);
        }
      }
    }),
  );

  it.effect("rateLimit counts each post once, and no request with a session", () =>
    Effect.gen(function* () {
      let asked = 0;
      const LIMIT = { limit: async () => ({ success: ++asked <= 2 }) };
      const site = yield* siteWith({ rateLimit: "LIMIT" }, {}, { LIMIT });
      const session = yield* signIn(site, "/in/a", "ann", "pw");
      expect((yield* send(site, "/in/a", formPost("ann", "1"))).status).toBe(401);
      const throttled = yield* send(site, "/in/a", formPost("ann", "2"));
      expect(throttled).toMatchObject({ status: 429, headers: { "retry-after": "60" } });
      expect(throttled.text).toContain("Too many attempts");
      expect([yield* statusOf(site, "/in/a", session), asked]).toEqual([200, 3]);
    }),
  );

  it.effect(
    "works behind basePath, rewrites, an index file's own rule and two rules in a row",
    () =>
      Effect.gen(function* () {
        const site = yield* siteWith(
          {},
          {
            basePath: "/files",
            auth: [
              rule("in"),
              rule("other", { users: [user("bob", "pw2")] }),
              rule("x", { source: "/401.html" }),
            ],
            indexes: ["401.html"],
            rewrites: [
              { source: "/short", destination: "/in/a" },
              { source: "/other/both", destination: "/in/a" },
            ],
          },
        );
        const ann = yield* signIn(site, "/files/short", "ann", "pw");
        expect((yield* site.get("/files/short", ann)).text).toBe("in/a");
        expect((yield* site.get("/files/", yield* signIn(site, "/files/", "ann", "pw"))).text).toBe(
          "401.html",
        );

        const bob = yield* signIn(site, "/files/other/both", "bob", "pw2");
        expect(yield* statusOf(site, "/files/other/both", bob)).toBe(401);
        const second = yield* send(site, "/files/other/both", formPost("ann", "pw", bob));
        const cookie = `${bob.cookie}; ${cookieFrom(second.cookies[0]).cookie}`;
        expect((yield* site.get("/files/other/both", { cookie })).text).toBe("in/a");
      }),
  );

  it.effect("is shown at a folder alias whose target is protected", () =>
    Effect.gen(function* () {
      const auth = [rule("in", { signingKeyEnv: "KEY" })];
      const site = yield* archive({ auth }, { env: { KEY } });
      yield* site.add("/in/v1", ["a"]);
      yield* site.alias("/latest", "/in/v1");
      expect((yield* site.get("/latest/a", NAVIGATE)).text).toContain('name="password"');
      expect(yield* statusOf(site, "/latest/a?signature=x", NAVIGATE)).toBe(403);
      const session = yield* signIn(site, "/latest/a", "ann", "pw");
      expect((yield* site.get("/latest/a", session)).headers).toMatchObject({
        location: "/in/v1/a",
        "cache-control": "private, no-store",
      });
    }),
  );

  it.effect("can close the previews alone, with a session for each", () =>
    Effect.gen(function* () {
      const host = ":channel.preview.test";
      const config = {
        releases: { previewHost: host },
        auth: [rule("", { host, source: "/{*p}" })],
      };
      const site = yield* releaseSite({ a: "live" }, config, { env: { KEY } });
      for (const channel of ["one", "two"]) yield* site.publish({ a: channel }, { channel });
      const url = "https://one.preview.test/a";
      expect(yield* site.get(url, NAVIGATE)).toMatchObject({
        status: 401,
        headers: { "x-robots-tag": "noindex" },
      });
      const session = yield* signIn(site, url, "ann", "pw");
      expect((yield* site.get(url, session)).text).toBe("one");
      expect(yield* statusOf(site, url.replace("one", "two"), session)).toBe(401);
      expect((yield* site.get("/a")).text).toBe("live");
      expect((yield* send(site, "/a", formPost("ann", "pw"))).status).toBe(405);
    }),
  );

  it.effect("gets header rules and CORS, but no rule's caching or type", () =>
    Effect.gen(function* () {
      const set = { "x-a": "1", "cache-control": "max-age=9", "content-type": "video/mp4" };
      const headers = [
        { source: "/{*p}", headers: Object.entries(set).map(([key, value]) => ({ key, value })) },
      ];
      const site = yield* siteWith({ cache: "allow" }, { headers, cors: { origins: "*" } });
      for (const path of ["/in/a", "/in/a?sign-out"]) {
        expect((yield* site.get(path, NAVIGATE)).headers).toMatchObject({
          "x-a": "1",
          "access-control-allow-origin": "*",
          "cache-control": "private, no-store",
          "content-type": "text/html; charset=utf-8",
        });
      }
    }),
  );

  it.effect('with cache: "allow", only the browser may keep a file', () =>
    Effect.gen(function* () {
      const set = [
        { key: "cache-control", value: "public, max-age=9, s-maxage=99" },
        { key: "cdn-cache-control", value: "max-age=99" },
      ];
      const site = yield* siteWith(
        { cache: "allow" },
        { headers: [{ source: "/{*p}", headers: set }] },
      );
      const { headers } = yield* site.get("/in/a", yield* signIn(site, "/in/a", "ann", "pw"));
      expect([headers["cache-control"], headers["cdn-cache-control"]]).toEqual([
        "private, max-age=9",
        undefined,
      ]);
    }),
  );

  it.effect("a Renderer may draw it, and one that does not gets the built-in page", () =>
    Effect.gen(function* () {
      const plain = (body) => Effect.succeed({ body, contentType: "text/plain" });
      const older = { version: "1", listing: () => plain("list"), error: () => plain("error") };
      const pageOf = (renderer) =>
        Effect.flatMap(
          siteWith({}, {}, {}, { renderer: Layer.succeed(Renderer, renderer) }),
          (site) => send(site, "/in/a", formPost("ann", "no")),
        );
      expect((yield* pageOf(older)).text).toContain('name="password"');
      const own = yield* pageOf({ ...older, signIn: (page) => plain(JSON.stringify(page)) });
      expect(JSON.parse(own.text)).toEqual({
        state: "failed",
        realm: "restricted",
        username: "ann",
      });
    }),
  );

  it.effect("with the key unset, browsers get the password prompt", () =>
    Effect.gen(function* () {
      const site = yield* siteWith({}, {}, { KEY: "" });
      expect((yield* site.get("/in/a", NAVIGATE)).headers["www-authenticate"]).toContain("Basic");
      expect((yield* send(site, "/in/a", formPost("ann", "pw"))).status).toBe(405);
      expect(site.logs).toMatchObject([{ key: "auth[0].sessionKeyEnv" }]);
    }),
  );

  it.effect.each([
    [{ source: "/in{/*p}", public: true }, false],
    [rule("in", { sessionKeyEnv: undefined }), false],
    [rule("in", { realm: "other" }), true],
  ])("a listing offers to sign out only if that works under each host (%#)", ([onHost, offers]) =>
    Effect.gen(function* () {
      const site = yield* siteWith({}, { auth: [{ ...onHost, host: "files.test" }, rule("in")] });
      const { status, text } = yield* site.get("/in/sub/", basic("ann", "pw"));
      expect([status, text.includes('action="?sign-out"')]).toEqual([200, offers]);
    }),
  );

  it.effect.each(["modern", "plain"])("a %s listing leads to signing out, with no link", (style) =>
    Effect.gen(function* () {
      const site = yield* siteWith({}, { listings: { style } });
      const session = yield* signIn(site, "/in/a", "ann", "pw");
      const { text } = yield* site.get("/in/sub/", session);
      expect(text).toContain('method="post" action="?sign-out"');
      expect(text).not.toMatch(/href ?="\?sign-out/);
      expect((yield* site.get("/other/")).text).not.toContain('action="?sign-out"');
      for (const query of ["?sign-out", "?sign-out="]) {
        const page = yield* send(site, `/in/sub/${query}`, { headers: session });
        expect(page).toMatchObject({ status: 200, cookies: [] });
        expect(page.text).toContain("<button>Sign out</button>");
      }
      const post = (headers) => send(site, "/in/sub/?sign-out", { method: "POST", headers });
      expect((yield* post({ ...session, "sec-fetch-site": "cross-site" })).status).toBe(403);
      const out = yield* post({
        cookie: `${session.cookie}; __Host-r2serve-12345678=x; theme=dark`,
      });
      expect(out).toMatchObject({ status: 303, headers: { location: "/in/sub/?sign-out" } });
      expect(out.cookies.map((cookie) => cookie.split("; Path")[0])).toEqual([
        `${session.cookie.split("=")[0]}=; Max-Age=0`,
        "__Host-r2serve-12345678=; Max-Age=0",
      ]);
    }),
  );
});

describe("a session", () => {
  const hmac = (text: string) => createHmac("sha256", "key").update(text).digest("base64url");
  const STORED_COOKIE =
    "__Host-r2serve-8BmXWZfr=v1.YW5u.0.qtShrj0rqzPs-reA552XAm1vxR6CbHn78AxvAM5I0UI.-bJgUoL83DQF9g6Yb6afVnqSYEQ3aet3TgqdL_p7rx4";

  it.effect("of version 1 keeps opening", () =>
    Effect.gen(function* () {
      const fields = `v1.YW5u.0.${hmac(`password\n["ann","${sha256("pw")}"]`)}`;
      const name = `__Host-r2serve-${hmac("name\n/in{/*p}").slice(0, 8)}`;
      expect(`${name}=${fields}.${hmac(`session\nfiles.test\n${fields}`)}`).toBe(STORED_COOKIE);
      expect(
        yield* statusOf(yield* siteWith(), "/in/a", { cookie: `a=b; ${STORED_COOKIE}; c` }),
      ).toBe(200);
    }),
  );

  it.effect.each([
    [undefined, 604_800],
    [60, 60],
  ])("with sessionMaxAge %j ends on time", ([sessionMaxAge, seconds]) =>
    Effect.gen(function* () {
      const site = yield* siteWith({ sessionMaxAge });
      const session = yield* signIn(site, "/in/a", "ann", "pw");
      yield* TestClock.adjust((seconds - 1) * 1000);
      expect(yield* statusOf(site, "/in/a", session)).toBe(200);
      yield* TestClock.adjust(1000);
      expect(yield* statusOf(site, "/in/a", session)).toBe(401);
    }),
  );

  it.effect("ends with its user, its password or the key, and outlasts other changes", () =>
    Effect.gen(function* () {
      const users = [{ username: "ann", passwordEnv: "ANN" }];
      const session = yield* signIn(
        yield* siteWith({ users }, {}, { ANN: "pw" }),
        "/in/a",
        "ann",
        "pw",
      );
      const after = (more, env) =>
        Effect.flatMap(siteWith({ users, ...more }, {}, { ANN: "pw", ...env }), (site) =>
          statusOf(site, "/in/a", session),
        );
      expect(yield* after({ users: [user("bob", "x"), ...users], source: "/in/*rest" }, {})).toBe(
        200,
      );
      expect(yield* after({}, { ANN: "new" })).toBe(401);
      expect(yield* after({}, { ANN: "" })).toBe(401);
      expect(yield* after({}, { KEY: "a new key, long enough" })).toBe(401);
      expect(yield* after({ users: [{ username: "bob", passwordEnv: "ANN" }] }, {})).toBe(401);
    }),
  );

  it.effect("of a KV user costs one read and no hashing, and ends with the record", () =>
    Effect.gen(function* () {
      const hash = () => Effect.promise(() => hashPassword("pw", { iterations: 1 }));
      const records: Record<string, string> = { zoë: yield* hash() };
      const USERS = kvWith(records);
      const site = yield* siteWith({ usersKv: "USERS" }, {}, { USERS });
      const session = yield* signIn(site, "/in/a", "zoë", "pw");
      yield* TestClock.adjust("1 hour");
      const hashing = vi.spyOn(crypto.subtle, "deriveBits");
      onTestFinished(() => hashing.mockRestore());
      USERS.reads = 0;
      expect(yield* statusOf(site, "/in/a", { cookie: session.cookie.replace(".0.", ".1.") })).toBe(
        401,
      );
      expect(yield* statusOf(site, "/in/a", session)).toBe(200);
      expect([USERS.reads, hashing.mock.calls.length]).toEqual([1, 0]);
      records["zoë"] = yield* hash();
      expect(yield* statusOf(site, "/in/a", session)).toBe(401);
      delete records["zoë"];
      expect(yield* statusOf(site, "/in/a", session)).toBe(401);
    }),
  );

  it.effect("opens another rule only if the same password does", () =>
    Effect.gen(function* () {
      const verify = vi.fn(({ password }) => password === "pw");
      const auth = [
        rule("in"),
        rule("same"),
        rule("password", { users: [user("ann", "other")] }),
        rule("name", { users: [user("bob", "pw")] }),
        rule("prompt", { sessionKeyEnv: undefined }),
        rule("fn", { users: undefined, verify }),
        rule("fn2", { users: undefined, verify: () => false }),
      ];
      const site = yield* siteWith({}, { auth });
      const opened = (session) =>
        Effect.filter(["in", "same", "password", "name", "prompt", "fn", "fn2"], (folder) =>
          Effect.map(statusOf(site, `/${folder}/none`, session), (status) => status === 404),
        );
      expect(yield* opened(yield* signIn(site, "/in/a", "ann", "pw"))).toEqual(["in", "same"]);
      const session = yield* signIn(site, "/fn/a", "ann", "pw");
      verify.mockClear();
      expect(yield* opened(session)).toEqual(["fn"]);
      expect(verify).toHaveBeenCalledOnce();
    }),
  );

  describe("under a verify that reads the request", () => {
    const password = 'pä:"ss" ';
    const ownFolderOnly = ({ username, password: sent, request }) =>
      sent === password &&
      request.headers.get("authorization") === basic(username, password).authorization &&
      new URL(request.url).pathname.startsWith(`/in/${username}/`);

    it.effect("opens only the paths that the password opens, and is no guess", () =>
      Effect.gen(function* () {
        const LIMIT = { limit: vi.fn(async () => ({ success: true })) };
        const keys = { users: undefined, verify: ownFolderOnly, rateLimit: "LIMIT" };
        const newIsolate = siteWith(keys, {}, { LIMIT });
        const session = yield* signIn(yield* newIsolate, "/in/sub/", "sub", password);
        const site = yield* newIsolate;
        expect((yield* site.get("/in/sub/b", session)).text).toBe("in/sub/b");
        expect(yield* statusOf(site, "/in/a", session)).toBe(401);
        expect(yield* statusOf(site, "/in/sub/b", session)).toBe(200);
        expect(LIMIT.limit).toHaveBeenCalledOnce();

        const fields = session.cookie.split(".");
        expect(Buffer.from(fields[4], "base64url").toString()).not.toContain("pä");
        const cookie = fields.toSpliced(4, 1).join(".");
        expect(yield* statusOf(site, "/in/a", { cookie })).toBe(401);
      }),
    );

    it.effect("keeps opening, and hands its password to no other rule", () =>
      Effect.gen(function* () {
        const cookie =
          "__Host-r2serve-8BmXWZfr=v1.c3Vi.0.KSmqQEy8aRzbgQO1maugIpDkaggKRQSi-Ydds4mA1O8.UpkCW_Cm9I-bnvlM8IBQuiz-Qxr8wdMmYcq_zY-HVd_YRkjhDZlRbtFzwirXKqoJPIgMihvnCRifCa19bIdv26f591rIDi2yRSLpCs2VAmHSHRXsZSGslss_lFxC.G5HRddmJKPtbEd5R-Z2RqiKgpMIo0s5GP5kRkvlipxI";
        const verify = vi.fn(() => true);
        const auth = [
          rule("in", { users: undefined, verify: ownFolderOnly }),
          rule("other", { users: undefined, verify }),
        ];
        const site = yield* siteWith({}, { auth });
        expect(yield* statusOf(site, "/in/sub/b", { cookie })).toBe(200);
        expect(yield* statusOf(site, "/other/a", { cookie })).toBe(401);
        expect(verify).not.toHaveBeenCalled();
      }),
    );
  });

  it.effect("does not replace the cookie of a server with another basePath", () =>
    Effect.gen(function* () {
      const names = new Set();
      for (const basePath of ["/one", "/two"]) {
        const site = yield* siteWith({}, { basePath });
        names.add((yield* signIn(site, `${basePath}/in/a`, "ann", "pw")).cookie.split("=")[0]);
      }
      expect(names.size).toBe(2);
    }),
  );

  it.effect("can start at a compressed copy that only its original's rule covers", () =>
    Effect.gen(function* () {
      const site = yield* siteWith({ source: "/open" });
      yield* site.put("open", "open", { customMetadata: { sha256: sha256("open") } });
      yield* site.put("open.gz", "copy", { customMetadata: { "copy-of": sha256("open") } });
      expect(yield* statusOf(site, "/open.gz", NAVIGATE)).toBe(401);
      const session = yield* signIn(site, "/open.gz", "ann", "pw");
      expect((yield* site.get("/open.gz", session)).text).toBe("copy");
    }),
  );

  it.effect("and a signed link each let in, whatever the other is", () =>
    Effect.gen(function* () {
      const site = yield* siteWith({ signingKeyEnv: "KEY" });
      const link = yield* Effect.promise(() => signLink({ path: "/in/a", expires: 9, key: "key" }));
      const session = yield* signIn(site, "/in/a", "ann", "pw");
      expect(yield* statusOf(site, link, { ...NAVIGATE, cookie: `${session.cookie}x` })).toBe(200);
      expect(yield* statusOf(site, `${link}x`, NAVIGATE)).toBe(403);
      expect(yield* statusOf(site, `${link}x`, session)).toBe(200);
      expect(yield* statusOf(site, `${link}x`, basic("ann", "pw"))).toBe(200);
    }),
  );
});

describe("fuzzed", () => {
  const bucket = {
    head: async () => null,
    get: async () => null,
    list: async () => ({ objects: [] }),
  };
  const worker = createR2ServeWorker({ auth: [rule("in")], listings: false });
  const env = { KEY, BUCKET: bucket };
  const ask = (init) => worker.fetch(new Request(`${ORIGIN}/in/a.txt`, init), env);
  const settings = { seed: 22, numRuns: 400 };

  it("a cookie with any edit to its value is a 401", async () => {
    const { cookie } = cookieFrom((await ask(formPost("ann", "pw"))).headers.get("set-cookie"));
    expect((await ask({ headers: { cookie } })).status).toBe(404);
    const [name, value] = cookie.split("=");
    const junk = fc.string({ unit: fc.constantFrom(...'.=%"-_09AZv\xff\x80'), maxLength: 6 });
    await fc.assert(
      fc.asyncProperty(fc.nat(value.length), fc.nat(50), junk, async (at, cut, inserted) => {
        const edited = value.slice(0, at) + inserted + value.slice(at + cut);
        fc.pre(edited !== value);
        expect((await ask({ headers: { cookie: `${name}=${edited}` } })).status).toBe(401);
      }),
      settings,
    );
    const padded = `${cookie}; a=`.padEnd(limits.cookieHeaderLength, "a");
    expect((await ask({ headers: { cookie: padded } })).status).toBe(404);
    expect((await ask({ headers: { cookie: `${padded}a` } })).status).toBe(401);
  });

  it("any form without the password is a 400 or a 401", () => {
    const piece = fc.oneof(
      fc
        .constantFrom(
          "username=",
          "password=",
          "&",
          "ann",
          "%",
          "%00",
          "%ff",
          "%ED%A0%80",
          ":",
          "+",
          "=",
        )
        .map((text) => Buffer.from(text)),
      fc.uint8Array({ maxLength: 4 }),
    );
    return fc.assert(
      fc.asyncProperty(
        fc.array(piece, { maxLength: 30 }),
        fc.boolean(),
        async (pieces, hasFields) => {
          const body = Buffer.concat([
            Buffer.from(hasFields ? "password=x&username=" : ""),
            ...pieces,
          ]);
          const answer = await ask({ ...formPost("", ""), body });
          expect([400, 401]).toContain(answer.status);
          expect(answer.headers.has("set-cookie")).toBe(false);
        },
      ),
      settings,
    );
  });
});

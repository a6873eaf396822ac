import { describe, expect, it } from "@effect/vitest";
import * as Effect from "effect/Effect";
import { createHmac, pbkdf2Sync } from "node:crypto";
import * as TestClock from "effect/testing/TestClock";
import { afterEach, vi } from "vitest";
import { type AuthRule, hashPassword, signLink } from "../../../../src/index.ts";
import { formPost, KEY } from "../../../support/sign-in.ts";
import { basic, elapse, makeSite, named, sha256 } from "../../../support/site.ts";
import { send, statusOf } from "./send.ts";

// Stored hashes and links must keep opening, so these values never change.
const STORED_HASH =
  "$pbkdf2-sha256$i=1000$c2FsdHNhbHRzYWx0c2FsdA$dAe2prS5umDk5WaoS+F4JSN3sbTu0Ajhd3X2WA3JSB0";
const STORED_LINK =
  "/in/a?expires=2000000000&signature=l0NTgKDBNfE64xaNdFAf8_DUOhe164K0aovLKhFPMqs";

const guarded = (rule: Partial<AuthRule>, env: object = {}) =>
  makeSite(named("in/a", "in/b", "in/café"), { auth: [{ source: "/in{/*p}", ...rule }] }, { env });

const statuses = (
  site: Effect.Success<ReturnType<typeof guarded>>,
  ...logins: Array<[string, string]>
) =>
  Effect.forEach(logins, ([name, password]) =>
    Effect.map(site.get("/in/a", basic(name, password)), ({ status }) => status),
  );

const kv = (get: (key: string) => Promise<string | null>) => ({ get, getWithMetadata() {} });

afterEach(() => vi.restoreAllMocks());

describe("passwords", () => {
  it.effect("an unset or empty secret shuts out that user alone, with a warning", () =>
    Effect.gen(function* () {
      const users = ["SET", "EMPTY", "UNSET"].map((name) => ({
        username: name,
        passwordEnv: name,
      }));
      const site = yield* guarded({ users }, { SET: "pw", EMPTY: "" });
      expect(
        yield* statuses(
          site,
          ["SET", "pw"],
          ["SET", "x"],
          ["EMPTY", ""],
          ["UNSET", ""],
          ["UNSET", "undefined"],
        ),
      ).toEqual([200, 401, 401, 401, 401]);
      expect(site.logs.map(({ cause }) => cause)).toEqual([
        'the secret "EMPTY" is unset or empty',
        'the secret "UNSET" is unset or empty',
      ]);
    }),
  );

  it.effect("a stored hash opens, and a success is remembered for a minute", () =>
    Effect.gen(function* () {
      const derive = vi.spyOn(crypto.subtle, "deriveBits");
      const site = yield* guarded({ users: [{ username: "u", passwordHash: STORED_HASH }] });
      expect(yield* statuses(site, ["u", "sö"], ["u", "sö"])).toEqual([200, 200]);
      expect(derive).toHaveBeenCalledTimes(1);
      yield* TestClock.adjust("61 seconds");
      expect(yield* statuses(site, ["u", "sö"], ["u", "x"], ["v", "sö"])).toEqual([200, 401, 401]);
      expect(derive).toHaveBeenCalledTimes(4);
    }),
  );

  it.effect("a refusal costs the same iterations for any user name", () =>
    Effect.gen(function* () {
      const cheap = yield* Effect.promise(() => hashPassword("pw", { iterations: 10 }));
      const users = [
        { username: "slow", passwordHash: STORED_HASH },
        { username: "cheap", passwordHash: cheap },
        { username: "fast", passwordSha256: sha256("pw") },
      ];
      const site = yield* guarded({ users });
      const derive = vi.spyOn(crypto.subtle, "deriveBits");
      for (const name of ["slow", "cheap", "fast", "unknown"]) {
        yield* statuses(site, [name, "wrong"]);
        const spent = derive.mock.calls
          .splice(0)
          .map(([algorithm]) => (algorithm as Pbkdf2Params).iterations);
        expect(spent.reduce((sum, count) => sum + count)).toBe(1000);
      }
    }),
  );

  it("hashPassword makes standard PBKDF2, and refuses what Workers would", async () => {
    const [, scheme, count, salt, hash] = (await hashPassword("sö")).split("$");
    expect([scheme, count]).toEqual(["pbkdf2-sha256", "i=100000"]);
    expect(`${hash}=`).toBe(
      pbkdf2Sync("sö", Buffer.from(salt, "base64"), 100_000, 32, "sha256").toString("base64"),
    );
    await expect(hashPassword("x", { iterations: 100_001 })).rejects.toThrow("from 1 to 100000");
    await expect(hashPassword("")).rejects.toThrow("empty");
  });
});

describe("users in KV", () => {
  it.effect("a changed record takes effect at once, and a bad one shuts out its user", () =>
    Effect.gen(function* () {
      const records = new Map([
        ["u", `${STORED_HASH}\n`],
        ["plain", "sö"],
      ]);
      const site = yield* guarded(
        { usersKv: "USERS" },
        { USERS: kv(async (key) => records.get(key) ?? null) },
      );
      expect(yield* statuses(site, ["u", "sö"], ["v", "sö"], ["plain", "sö"])).toEqual([
        200, 401, 401,
      ]);
      expect(site.logs).toMatchObject([{ message: "A user is shut out", key: "plain" }]);
      records.set("u", yield* Effect.promise(() => hashPassword("new", { iterations: 5 })));
      expect(yield* statuses(site, ["u", "sö"], ["u", "new"])).toEqual([401, 200]);
    }),
  );
});

describe("a binding that fails", () => {
  const reject = () => Promise.reject(new Error("down"));
  const hang = () => new Promise<never>(() => {});
  const users = [{ username: "u", passwordSha256: sha256("sö") }];

  it.effect.each<[string, Partial<AuthRule>, object]>([
    ["KV that rejects", { usersKv: "B" }, kv(reject)],
    ["KV that hangs", { usersKv: "B" }, kv(hang)],
    ["a limiter that rejects", { users, rateLimit: "B" }, { limit: reject }],
    ["a limiter that hangs", { users, rateLimit: "B" }, { limit: hang }],
    ["a verify that hangs", { verify: hang }, {}],
  ])("%s lets nobody in", ([, rule, B]) =>
    Effect.gen(function* () {
      const site = yield* guarded(rule, { B });
      expect(yield* elapse(site.get("/in/a", basic("u", "sö")))).toMatchObject({
        status: 503,
        headers: { "retry-after": "5" },
      });
      expect(site.observed.calls).toEqual([]);
      expect(JSON.stringify(site.logs)).not.toContain("sö");
    }),
  );
});

describe("the limit on guessing", () => {
  const users = [{ username: "u", passwordSha256: sha256("pw") }];
  const guess = (site, address: string, password: string, path = "/in/a") =>
    statusOf(site, path, { ...basic("u", password), "cf-connecting-ip": address });
  const times = (count: number, status: number) => Array(count).fill(status);
  const sixty = Array.from({ length: 60 }, (_, n) => n);

  it.effect.each([1, "unbounded"] as const)(
    "is 20 wrong passwords a minute by default, %s at a time",
    (concurrency) =>
      Effect.gen(function* () {
        const site = yield* guarded({ users });
        const answers = yield* Effect.forEach(sixty, (n) => guess(site, "192.0.2.1", `no${n}`), {
          concurrency,
        });
        expect(answers.toSorted()).toEqual([...times(20, 401), ...times(40, 429)]);
        expect(yield* guess(site, "192.0.2.1", "pw")).toBe(429);
        expect([
          yield* guess(site, "192.0.2.2", "no"),
          yield* guess(site, "192.0.2.2", "pw"),
        ]).toEqual([401, 200]);
        yield* TestClock.adjust("1 minute");
        expect(yield* guess(site, "192.0.2.1", "pw")).toBe(200);
      }),
  );

  it.effect(
    "counts neither right passwords nor requests with none, and spares who has signed in",
    () =>
      Effect.gen(function* () {
        const site = yield* guarded({ users });
        for (const _ of sixty) yield* site.get("/in/a", { "cf-connecting-ip": "192.0.2.1" });
        const atOnce = { concurrency: "unbounded" } as const;
        expect(yield* Effect.forEach(sixty, () => guess(site, "192.0.2.1", "pw"), atOnce)).toEqual(
          times(60, 200),
        );
        expect(
          (yield* Effect.forEach(sixty, () => guess(site, "192.0.2.1", "no"))).indexOf(429),
        ).toBe(20);
        expect(yield* guess(site, "192.0.2.1", "pw")).toBe(200);
      }),
  );

  it.effect("is one count for all rules and for the sign-in form", () =>
    Effect.gen(function* () {
      const auth = ["/a{/*p}", "/b{/*p}"].map((source) => ({
        source,
        users,
        sessionKeyEnv: "KEY",
      }));
      const site = yield* makeSite(named("open"), { auth }, { env: { KEY } });
      for (let n = 0; n < 20; n++) yield* guess(site, "192.0.2.1", "no", n % 2 ? "/a" : "/b");
      const form = formPost("u", "pw", { "cf-connecting-ip": "192.0.2.1" });
      expect((yield* send(site, "/a", form)).status).toBe(429);
      expect(yield* guess(site, "192.0.2.1", "no", "/open")).toBe(200);
    }),
  );

  it.effect("is off with rateLimit: false, and where the address is unknown", () =>
    Effect.gen(function* () {
      const [off, on] = [yield* guarded({ users, rateLimit: false }), yield* guarded({ users })];
      for (const _ of sixty)
        expect([
          yield* guess(off, "192.0.2.1", "no"),
          ...(yield* statuses(on, ["u", "no"])),
        ]).toEqual([401, 401]);
    }),
  );

  it.effect.each([undefined, "LIMIT"])(
    "counts an IPv6 /64 as one address, with rateLimit: %s",
    (rateLimit) =>
      Effect.gen(function* () {
        const keys: string[] = [];
        const limit = async ({ key }) => ({
          success: keys.push(key) > 0 && keys.filter((one) => one === key).length <= 20,
        });
        const site = yield* guarded({ users, rateLimit }, { LIMIT: { limit } });
        const spellings = [
          "2001:db8::",
          "2001:DB8:0:0:1::",
          "2001:0db8:0000:0000:a:b:c:",
          "2001:db8::a:b:c:",
        ];
        const answers = yield* Effect.forEach(sixty.slice(0, 30), (n) =>
          guess(site, spellings[n % 4]! + n, "no"),
        );
        expect(answers).toEqual([...times(20, 401), ...times(10, 429)]);
        for (const other of ["2001:db8:0:1::1", "2001:db8::1:a:b:c:d", "::1"])
          expect(yield* guess(site, other, "no"), other).toBe(401);
        for (const n of sixty) expect(yield* guess(site, `::ffff:192.0.2.${n}`, "no")).toBe(401);
      }),
  );

  it.effect("stops a guesser, and spares a client that has signed in", () =>
    Effect.gen(function* () {
      const counts = new Map<string, number>();
      const limit = async ({ key }: { key: string }) => ({
        success: counts.set(key, (counts.get(key) ?? 0) + 1).get(key)! <= 2,
      });
      const site = yield* guarded(
        { users: [{ username: "u", passwordSha256: sha256("pw") }], rateLimit: "LIMIT" },
        { LIMIT: { limit } },
      );
      const from = (address: string, password: string) =>
        site.get("/in/a", { ...basic("u", password), "cf-connecting-ip": address });

      for (let n = 0; n < 20; n++) {
        expect((yield* from("192.0.2.1", "pw")).text).toBe("in/a");
        expect((yield* site.get("/in/a", { "cf-connecting-ip": "192.0.2.1" })).status).toBe(401);
        yield* TestClock.adjust("30 seconds");
      }
      expect((yield* from("192.0.2.2", "a")).status).toBe(401);
      expect((yield* from("192.0.2.2", "b")).status).toBe(401);
      expect(yield* from("192.0.2.2", "pw")).toMatchObject({
        status: 429,
        headers: { "retry-after": "60" },
      });
      expect(Object.fromEntries(counts)).toEqual({
        "/in{/*p} 192.0.2.1": 1,
        "/in{/*p} 192.0.2.2": 3,
      });
    }),
  );
});

it.effect.each([
  ["k".repeat(15), "https://files.test", false],
  ["k".repeat(15), "http://localhost:8787", true],
  ["k".repeat(16), "https://files.test", true],
  ["é".repeat(8), "https://files.test", true],
] as const)("the key %s signs links and sessions at %s: %s", ([key, origin, counts]) =>
  Effect.gen(function* () {
    const users = [{ username: "u", passwordSha256: sha256("pw") }];
    const site = yield* guarded({ users, signingKeyEnv: "K", sessionKeyEnv: "K" }, { K: key });
    const link = yield* Effect.promise(() => signLink({ path: "/in/a", expires: 100, key }));
    // A request on loopback must not make the key count elsewhere.
    expect(yield* statusOf(site, `http://127.0.0.1${link}`)).toBe(200);
    expect(yield* statusOf(site, origin + link)).toBe(counts ? 200 : 403);
    expect((yield* send(site, `${origin}/in/a`, formPost("u", "pw"))).cookies).toHaveLength(
      Number(counts),
    );
    const { headers } = yield* site.get(`${origin}/in/a`, { "sec-fetch-mode": "navigate" });
    expect("www-authenticate" in headers).toBe(!counts);
    expect(yield* statusOf(site, `${origin}/in/a`, basic("u", "pw"))).toBe(200);
    const warnings = site.logs.filter(({ cause }) => String(cause).includes("under 16 bytes"));
    expect(warnings).toHaveLength(key.length === 15 ? 2 : 0);
  }),
);

describe("signed links", () => {
  const signing = guarded({ signingKeyEnv: "KEY" }, { KEY });
  const sign = (path: string, key = "key") =>
    Effect.promise(() => signLink({ path, expires: 100, key }));

  it.effect("a stored link opens its path, ranges too, until it expires", () =>
    Effect.gen(function* () {
      const site = yield* signing;
      expect(
        yield* Effect.promise(() =>
          signLink({ path: "/in/a", expires: new Date(2e12), key: "key" }),
        ),
      ).toBe(STORED_LINK);
      yield* TestClock.setTime(2e12 - 1);
      expect(yield* site.get(STORED_LINK)).toMatchObject({
        text: "in/a",
        headers: { "cache-control": "private, no-store" },
      });
      expect(yield* site.get(STORED_LINK, { range: "bytes=1-2" })).toMatchObject({
        status: 206,
        text: "n/",
      });
      yield* TestClock.setTime(2e12);
      expect(yield* site.get(STORED_LINK)).toMatchObject({ status: 403, text: "403 Forbidden\n" });
    }),
  );

  it.effect("an altered link is 403, and no link is 401", () =>
    Effect.gen(function* () {
      const site = yield* signing;
      const link = yield* sign("/in/a");
      const altered = [
        link.replace("/a", "/b"),
        link.replace("100", "101"),
        link.replace("100", "0100"),
        link.replace("expires", "x"),
        `${link}A`,
        link.replace(/signature=.*/, "signature="),
        yield* sign("/in/a", "other"),
      ];
      for (const path of altered) expect((yield* site.get(path)).status).toBe(403);
      const users = [{ username: "ann", passwordEnv: "ANN" }];
      const withUsers = yield* guarded({ signingKeyEnv: "KEY", users }, { KEY, ANN: "key" });
      expect((yield* withUsers.get("/in/a", basic("ann", "key"))).status).toBe(200);
      expect((yield* withUsers.get(`${link}A`, basic("ann", "key"))).status).toBe(200);
      expect((yield* withUsers.get(`${link}A`, basic("ann", "no"))).status).toBe(403);
      expect((yield* site.get("/in/a")).status).toBe(401);
      expect(site.observed.calls).toEqual([]);
    }),
  );

  it.effect("an unset key opens nothing", () =>
    Effect.gen(function* () {
      const site = yield* guarded({ signingKeyEnv: "KEY" }, { KEY: "" });
      const signature = createHmac("sha256", "").update("/in/a\n100").digest("base64url");
      expect((yield* site.get(`/in/a?expires=100&signature=${signature}`)).status).toBe(403);
      expect(site.logs).toMatchObject([{ message: "Signed links are refused" }]);
    }),
  );

  it.effect("the signed path is in NFC and has basePath; another host does not get the link", () =>
    Effect.gen(function* () {
      const site = yield* makeSite(
        named("in/café"),
        {
          basePath: "/files",
          auth: [{ source: "/in{/*p}", signingKeyEnv: "KEY" }],
          redirects: [
            { source: "/in/away", destination: "https://other.test/x" },
            { source: "/in/near", destination: "/y" },
          ],
        },
        { env: { KEY } },
      );
      const signature = createHmac("sha256", "key")
        .update("/files/in/caf\u00e9\n100")
        .digest("base64url");
      expect(
        (yield* site.get(`/files/in/cafe%CC%81?expires=100&signature=${signature}`)).text,
      ).toBe("in/café");
      expect(
        (yield* site.get(`${yield* sign("/files/in/away")}&a=b%20c&%73ignature=x`)).headers
          .location,
      ).toBe("https://other.test/x?a=b%20c");
      expect((yield* site.get(yield* sign("/files/in/near"))).headers.location).toContain(
        "/files/y?expires=100&signature=",
      );
    }),
  );

  it.each([
    [{ path: "a" }, 'start with "/"'],
    [{ path: "/a/../b" }, '".."'],
    [{ expires: 2e12 }, "not milliseconds"],
    [{ expires: new Date(NaN) }, "must be a Date"],
    [{ key: "" }, "key is empty"],
  ])("signLink refuses %j", async (wrong, message) => {
    await expect(signLink({ path: "/a", expires: 1, key: "k", ...wrong })).rejects.toThrow(message);
  });
});

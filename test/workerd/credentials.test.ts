import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { hashPassword, signLink } from "../../src/index.ts";
import { basic, named } from "../support/site.ts";
import { type RunningWorker, startWorker } from "../support/workerd.ts";

let worker: RunningWorker;

beforeAll(async () => {
  const users = [
    { username: "secret", passwordEnv: "PASSWORD" },
    { username: "hash", passwordHash: await hashPassword("k:sö") },
  ];
  worker = await startWorker({
    config: `// a string, with a comment\n${JSON.stringify({
      auth: [
        { source: "/in{/*p}", users, usersKv: "USERS", signingKeyEnv: "KEY" },
        { source: "/limited{/*p}", users, rateLimit: "LIMIT" },
      ],
    })}`,
    objects: named("in/a", "limited/a"),
    miniflare: {
      bindings: { PASSWORD: "k:sö", KEY: "a key of over 16 bytes" },
      kvNamespaces: ["USERS"],
      ratelimits: { LIMIT: { namespace_id: "1", simple: { limit: 3, period: 60 } } },
    },
  });
  await (await worker.miniflare.getKVNamespace("USERS")).put("kv", await hashPassword("k:sö"));
});
afterAll(() => worker.stop());

describe("credentials on the local bindings", () => {
  it.each(["secret", "hash", "kv"])(
    "the %s user signs in with the right password alone",
    async (name) => {
      expect(await worker.get("/in/a", basic(name, "k:sö"))).toMatchObject({
        text: "in/a",
        headers: { "cache-control": "private, no-store" },
      });
      expect((await worker.get("/in/a", basic(name, "k:so"))).status).toBe(401);
    },
  );

  it.each(["", ".", "..", "x".repeat(513), "nobody"])(
    "%#: a name that KV cannot hold is a 401",
    async (name) => {
      expect(await worker.get("/in/a", basic(name, "k:sö"))).toMatchObject({
        status: 401,
        text: "401 Unauthorized\n",
      });
    },
  );

  it("a signed link opens a range", async () => {
    const link = await signLink({
      path: "/in/a",
      expires: new Date(Date.now() + 600_000),
      key: "a key of over 16 bytes",
    });
    expect(await worker.get(link, { range: "bytes=3-" })).toMatchObject({ status: 206, text: "a" });
    expect((await worker.get(link.replace("/a", "/b"))).status).toBe(403);
  });

  it("a guesser gets 429, while a signed-in client goes on", async () => {
    const from = (address: string, password: string) =>
      worker.get("/limited/a", { ...basic("secret", password), "cf-connecting-ip": address });
    // The limiter's window may turn once on the way, so more than two windows' worth are sent.
    const guesses = [];
    for (let n = 0; n < 8; n++) guesses.push(await from("192.0.2.2", `guess ${n}`));
    expect(guesses[0].status).toBe(401);
    expect(guesses.find(({ status }) => status === 429)?.headers["retry-after"]).toBe("60");
    for (let n = 0; n < 20; n++) expect((await from("192.0.2.1", "k:sö")).text).toBe("limited/a");
  });

  it("nothing was logged", () => expect(worker.logs).toEqual([]));
});

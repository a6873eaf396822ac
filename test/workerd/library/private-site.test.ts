import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { Response as MiniflareResponse } from "miniflare";
import { describe, expect, it, onTestFinished } from "vitest";
import { bundleWorker } from "../../../scripts/bundle.ts";
import {
  accessKey,
  accessStandIn,
  assertion,
  AUD,
  cookieFrom,
  formPost,
  TEAM,
} from "../../support/sign-in.ts";
import { eventFor, named } from "../../support/site.ts";
import { eventually, startWorker } from "../../support/workerd.ts";
import { scratch } from "../../unit/cli/scratch.ts";

const guide = readFileSync("docs/guides/private-site.md", "utf8");
const exampleUnder = (heading: string) =>
  new RegExp(`# ${heading}\n[^]*?\`\`\`(?:ts|json)\n([^]*?)\`\`\``).exec(guide)[1];

const bundle = (code: string) =>
  bundleWorker(join(scratch({ "worker.ts": code }), "worker.ts"), {
    nodePaths: [resolve("node_modules")],
    alias: {
      "effect-r2-serve": resolve("src/index.ts"),
      "effect-r2-serve/http": resolve("src/http.ts"),
    },
  });

async function start(options, team = accessStandIn()) {
  // Whatever the Worker fetches goes to the stand-in, and nothing leaves this process.
  async function outboundService(request) {
    const answer = await team.fetch(request.url, { headers: [...request.headers] });
    return new MiniflareResponse(await answer.text(), { status: answer.status });
  }
  const worker = await startWorker({
    ...options,
    miniflare: { outboundService, ...options.miniflare },
  });
  onTestFinished(worker.stop);
  const send = (path: string, init) =>
    fetch(new URL(path, worker.url), { ...init, redirect: "manual" });
  // Miniflare gives `ctx.access` only behind its own port.
  const statusThroughAccess = async (path: string) => {
    const answer = await fetch(new URL(path, worker.frontDoor), { redirect: "manual" });
    return answer.arrayBuffer().then(() => answer.status);
  };
  return { ...worker, post: send, statusThroughAccess };
}

it("a few people sign in on the page", async () => {
  const { get, post, logs } = await start({
    config: exampleUnder("A few people"),
    objects: named("staff/a"),
    miniflare: { bindings: { ANN_PASSWORD: "pä ss+word", SESSION_KEY: "a key of over 16 bytes" } },
  });
  expect((await get("/staff/a", { "sec-fetch-mode": "navigate" })).text).toContain("Staff files");
  expect((await post("/staff/a", formPost("ann", "x".repeat(20_000)))).status).toBe(413);
  const signedIn = await post("/staff/a", formPost("ann", "pä ss+word"));
  expect((await get("/staff/a", cookieFrom(signedIn.headers.get("set-cookie")))).text).toBe(
    "staff/a",
  );
  expect(logs).toEqual([]);
});

it("a company gets in by ctx.access or by a token, and a group has its own folder", async () => {
  const key = accessKey("key");
  const team = accessStandIn(key);
  const { get, statusThroughAccess } = await start(
    {
      config: exampleUnder("A company").replaceAll("<AUD tag>", AUD).replaceAll("acme", TEAM),
      objects: named("a", "finance/a"),
      miniflare: { access: { aud: AUD, identity: { email: "bob@example.com" } } },
    },
    team,
  );
  expect([await statusThroughAccess("/a"), await statusThroughAccess("/finance/a")]).toEqual([
    200, 403,
  ]);
  expect(team.fetched).toEqual([]);

  const token = key.token({ email: "cy@example.com" });
  team.identities.set(token, { groups: [{ id: "1", name: "Finance" }] });
  const together = await Promise.all([1, 2, 3, 4].map(() => get("/finance/a", assertion(token))));
  expect(together.map(({ text }) => text)).toEqual(Array(4).fill("finance/a"));
  expect(team.fetched).toEqual(["certs", "get-identity"]);
  expect((await get("/a")).status).toBe(403);
  expect((await get("/a", assertion(key.token({ aud: ["other"] })))).status).toBe(403);
});

it("a script gets in with a bearer token", async () => {
  const { get } = await start({
    script: await bundle(exampleUnder("A bearer token")),
    objects: named("builds/a"),
    miniflare: { bindings: { BUILDS_TOKEN: "token" } },
  });
  expect((await get("/builds/a", { authorization: "Bearer token" })).text).toBe("builds/a");
  expect(await get("/builds/a", { authorization: "Bearer other" })).toMatchObject({
    status: 401,
    headers: { "www-authenticate": "Bearer" },
  });
});

const honoApp = exampleUnder("The users of your own app");
// The guide says that the Hono app's rule also works in the Worker of the guide to Effect.
const [ownRule] = /^  auth: \[[^]*?^  \],/m.exec(honoApp);
const effectApp = /```ts\n([^]*?)```/
  .exec(readFileSync("docs/guides/effect.md", "utf8"))[1]
  .replace("httpsOnly: true,", ownRule);

describe.each([
  ["Hono", honoApp, "/login", "Your app's login page"],
  ["Effect's HttpRouter", effectApp, "/health", "ok"],
])("with %s", (_, app, ownRoute, ownText) => {
  it("an app's users read their own folders, and every handler and way to sign in is wired", async () => {
    const moreRules = [
      { source: "/access", access: { team: TEAM, aud: AUD, allow: ["@example.com"] } },
      { source: "/form", users: [{ username: "ann", passwordEnv: "KEY" }], sessionKeyEnv: "KEY" },
    ];
    const code = app.replace("auth: [", `auth: [...${JSON.stringify(moreRules)},`);
    const worker = await start({
      script: await bundle(code),
      objects: named("ann/a", "bob/a", "access", "form"),
      miniflare: {
        kvNamespaces: ["SESSIONS"],
        bindings: { KEY: "key" },
        access: { aud: AUD, identity: { email: "ann@example.com" } },
      },
    });
    const { get, post, statusThroughAccess } = worker;
    await (await worker.miniflare.getKVNamespace("SESSIONS")).put("id1", "ann");
    const ann = { cookie: "theme=dark; session=id1" };
    expect((await get("/files/ann/a")).headers.location).toBe("/login");
    expect((await get(ownRoute)).text).toBe(ownText);
    expect((await get("/files/ann/a", ann)).text).toBe("ann/a");
    expect((await get("/files/bob/a", ann)).status).toBe(403);
    for (const path of ["/files//bob/a", "/files/bob%2Fa"])
      expect((await get(path, ann)).headers.location).toBe("/files/bob/a");

    expect([
      await statusThroughAccess("/files/access"),
      (await get("/files/access")).status,
    ]).toEqual([200, 403]);
    const signedIn = await post("/files/form", formPost("ann", "key"));
    expect((await get("/files/form", cookieFrom(signedIn.headers.get("set-cookie")))).text).toBe(
      "form",
    );

    await get("/files/ann/", ann);
    await worker.bucket.put("ann/new.txt", "new");
    await worker.send(eventFor("ann/new.txt"));
    await eventually(async () => (await get("/files/ann/", ann)).text.includes("new.txt"));
    const cron = await fetch(new URL("/cdn-cgi/local/scheduled", worker.frontDoor));
    expect([cron.status, await cron.text()]).toEqual([200, "ok"]);
  });
});

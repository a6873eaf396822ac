import { join, resolve } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { basic, named } from "../../support/site.ts";
import { startWorker } from "../../support/workerd.ts";
import { scratch } from "../../unit/cli/scratch.ts";

const withRule = `
import { createR2ServeWorker } from "effect-r2-serve";
import { Hono } from "hono";

const files = createR2ServeWorker({
  basePath: "/files",
  auth: [{ source: "/staff", users: [{ username: "staff", passwordEnv: "STAFF" }] }],
});

const app = new Hono();
app.all("/files/*", (c) => files.fetch(c.req.raw, c.env, c.executionCtx));

export default { ...files, fetch: app.fetch };
`;

/** The same Worker, with Hono's middleware on `path` in place of the server's rule. */
const withMiddleware = (path: string) =>
  withRule
    .replace(/ {2}auth: .*\n/, "")
    .replace("app.all", `app.use("${path}", (c) => c.text("No", 401));\n$&`);

async function start(source: string) {
  const code = source
    .replace('"effect-r2-serve"', JSON.stringify(resolve("src/index.ts")))
    .replace('"hono"', JSON.stringify(resolve("node_modules/hono/dist/index.js")));
  const entry = join(scratch({ "worker.ts": code }), "worker.ts");
  const worker = await startWorker({
    entry,
    objects: named("staff/a", "open"),
    miniflare: { bindings: { STAFF: "secret" } },
  });
  onTestFinished(worker.stop);
  return worker;
}

/** The other spellings must lead to the usual one, whose status is given. */
async function statusOfStaffFile({ get }, headers?) {
  for (const path of ["/files//staff/a", "/files/staff%2Fa"]) {
    const response = await get(path, headers);
    expect([response.status, response.headers.location]).toEqual([308, "/files/staff/a"]);
  }
  return (await get("/files/staff/a", headers)).status;
}

it("a rule guards every spelling of a path behind Hono", async () => {
  const worker = await start(withRule);
  expect(await statusOfStaffFile(worker)).toBe(401);
  expect(await statusOfStaffFile(worker, basic("staff", "secret"))).toBe(200);
  expect((await worker.get("/files/open")).text).toBe("open");
});

it("no other spelling gets past middleware on a part of the site", async () => {
  expect(await statusOfStaffFile(await start(withMiddleware("/files/staff/*")))).toBe(401);
});

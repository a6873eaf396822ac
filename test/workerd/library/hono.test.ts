import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { basic, named } from "../../support/site.ts";
import { startWorker } from "../../support/workerd.ts";
import { scratch } from "../../unit/cli/scratch.ts";

const documented = /## Middleware in front[^]*?```ts\n([^]*?)```/.exec(
  readFileSync("docs/reference/security.md", "utf8"),
)[1];

/** The same Worker, with Hono's middleware on `path` in place of the server's rule. */
const withMiddleware = (path: string) =>
  documented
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

const spellings = ["/files/staff/a", "/files//staff/a", "/files/staff%2Fa"];
const statuses = ({ get }, headers?) =>
  Promise.all(spellings.map(async (path) => (await get(path, headers)).status));

it("the rule in docs/reference/security.md guards every spelling of a path behind Hono", async () => {
  const worker = await start(documented);
  expect(await statuses(worker)).toEqual([401, 401, 401]);
  expect(await statuses(worker, basic("staff", "secret"))).toEqual([200, 200, 200]);
  expect((await worker.get("/files/open")).text).toBe("open");
});

it("middleware on a part of the site misses two of them, as that page says", async () => {
  expect(await statuses(await start(withMiddleware("/files/staff/*")))).toEqual([401, 200, 200]);
});

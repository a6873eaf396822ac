import { expect, it, onTestFinished } from "vitest";
import { bundleWorker } from "../../scripts/bundle.ts";
import { named } from "../support/site.ts";
import { startWorker } from "../support/workerd.ts";

const moved = (to: string) => ({ redirects: [{ source: "/old", destination: to }] });

async function start(code: string, config: unknown) {
  const stdin = { contents: code, resolveDir: process.cwd() };
  const script = await bundleWorker("", { stdin, entryPoints: undefined });
  const worker = await startWorker({ script, config, objects: named("a.txt") });
  onTestFinished(worker.stop);
  return worker;
}

it("the standalone Worker reads its config while it loads, and not again", async () => {
  // Only the check of a destination on another host calls this.
  const { get, logs } = await start(
    `import server from "./src/standalone.ts";
    URL.canParse = () => false;
    export default server;`,
    moved("https://example.com/new"),
  );
  expect((await get("/old")).headers.location).toBe("https://example.com/new");
  expect(logs).toEqual([]);
});

it("goes by the env that the handler is given", async () => {
  const { get } = await start(
    `import server from "./src/standalone.ts";
    const R2_SERVE_CONFIG = ${JSON.stringify(moved("/given"))};
    export default { ...server, fetch: (request, env, ctx) => server.fetch(request, { ...env, R2_SERVE_CONFIG }, ctx) };`,
    moved("/global"),
  );
  expect((await get("/old")).headers.location).toBe("/given");
});

it("goes by what a config holds at the first request", async () => {
  const { get } = await start(
    `import { createR2ServeWorker } from "./src/index.ts";
    const config = { denied: [] };
    export default createR2ServeWorker(config);
    config.denied.push("/a.txt");`,
    undefined,
  );
  expect((await get("/a.txt")).status).toBe(404);
});

it("calls none of the user's functions while it loads", async () => {
  const { get } = await start(
    `import { createR2ServeWorker } from "./src/index.ts";
    let calls = 0;
    const server = createR2ServeWorker({
      bucket: (env) => (calls++, env.BUCKET),
      auth: [{ source: "/{*path}", verify: () => calls++ > 0 }],
    });
    export default { ...server, fetch: () => new Response(String(calls)) };`,
    undefined,
  );
  expect((await get("/")).text).toBe("0");
});

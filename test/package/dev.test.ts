import { join, resolve } from "node:path";
import { expect, it } from "vitest";
import { projectFiles } from "../../src/cli/init/project-files.ts";
import { hashPassword } from "../../src/index.ts";
import { basic } from "../support/site.ts";
import { scratch, writeFiles } from "../unit/cli/scratch.ts";
import { npmStart, PATIENCE } from "../commands/npm-start.ts";

/** A project from `init` that has this checkout's source in place of the package. */
function project(files: Record<string, string>, wrangler = {}, options = {}) {
  const made = projectFiles("site", options);
  const alias = { "effect-r2-serve": resolve("src/index.ts") };
  const config = JSON.stringify({ ...JSON.parse(made["wrangler.jsonc"]!), alias, ...wrangler });
  return scratch({ ...made, "wrangler.jsonc": config, ...files });
}

async function serve(cwd: string, ...args: string[]) {
  const { output, pressCtrlC, serving } = npmStart([...args, "--port", "0"], cwd);
  const site = await serving();
  /** Saves files, and waits until the terminal has said `expected` of them. */
  async function edit(files: Record<string, string>, expected: RegExp) {
    output.stderr = "";
    writeFiles(cwd, files);
    await expect.poll(() => output.stderr, { timeout: 60_000 }).toMatch(expected);
  }
  return { ...site, output, pressCtrlC, edit };
}

const worker = (config: string, layers = "{}") => `
  import { createR2ServeWorker } from "effect-r2-serve";
  export default createR2ServeWorker(${config}, ${layers});`;

it("runs the project's code with its secrets, reloads it, and keeps the last good one", async () => {
  const guarded = `{
    bucket: (env) => env.BUCKET,
    auth: [
      { source: "/staff{/*path}", users: [{ username: "ann", passwordEnv: "ANN" }], usersKv: "USERS" },
      { source: "/own{/*path}", verify: ({ password, env }) => password === env.WORD },
    ] }`;
  const users = JSON.stringify({ bo: await hashPassword("two", { iterations: 1 }) });
  const cwd = project(
    {
      "src/index.ts": worker(guarded),
      ".dev.vars": `ANN=one\r\nWORD="a b"\r\nUSERS='${users}'`,
      "public/staff/pay.txt": "pay",
      "public/own/a": "own",
      "public/.env": "KEY=1",
      "public/sub/.git/HEAD": "ref",
    },
    { kv_namespaces: [{ binding: "USERS" }] },
  );
  const { get, output, edit, pressCtrlC, expectNothingLeft } = await serve(cwd, "public");
  expect(output.stderr).toContain("Running src/index.ts from wrangler.jsonc\n");
  expect(output.stderr).toContain("the Worker does not use effect-r2-serve.json");
  expect((await get("/staff/pay.txt")).status).toBe(401);
  expect((await get("/staff/pay.txt", basic("ann", "one"))).text).toBe("pay");
  expect((await get("/staff/pay.txt", basic("bo", "two"))).text).toBe("pay");
  expect((await get("/own/a", basic("any", "a b"))).text).toBe("own");
  expect([(await get("/.env")).status, (await get("/sub/.git/HEAD")).status]).toEqual([404, 404]);

  // No visitor is refused meanwhile.
  const reloaded = edit({ ".dev.vars": "ANN=new\nUSERS={}" }, /Reloaded/);
  while (!output.stderr.includes("Reloaded")) {
    const answer = await get("/hello.txt", { connection: "close" }).catch((error) => error);
    expect(answer.status ?? answer.code).toBeOneOf([200, "ECONNRESET"]);
  }
  await reloaded;
  expect((await get("/staff/pay.txt", basic("ann", "new"))).text).toBe("pay");
  expect((await get("/staff/pay.txt", basic("bo", "two"))).status).toBe(401);

  const broken = [
    [worker("{ root: }"), /src\/index\.ts:3:\d+: /],
    [worker("{ cleanUrls: 1 }"), /cleanUrls: must be/],
    [`${worker("{}")} throw new Error("at the top");`, /Cannot start.*at the top/s],
    [worker("{}", `{ router() { throw new Error("no router"); } }`), /no router/],
    [`import c from "./later.ts"; ${worker("c")}`, /later\.ts/],
  ] as const;
  for (const [code, complaint] of broken) {
    await edit({ "src/index.ts": code }, /The last good Worker is still running/);
    expect(output.stderr).toMatch(complaint);
    expect((await get("/staff/pay.txt")).status).toBe(401);
  }

  await edit({ "src/later.ts": `export default { root: "www", dotfiles: "deny" };` }, /Reloaded/);
  expect((await get("/staff/pay.txt")).text).toBe("pay");
  expect((await get("/.env")).status).toBe(404);
  await edit({ "public/e\u0301.txt": "accent" }, /added www\/\u00e9\.txt/);
  expect((await get("/%C3%A9.txt")).text).toBe("accent");
  await expect.poll(async () => (await get("/")).text, PATIENCE).toContain("%C3%A9.txt");

  pressCtrlC();
  await expectNothingLeft();
});

it("shows a changed Renderer at once, whatever was cached", async () => {
  const renderer = (title: string) => `
    import * as Effect from "${resolve("node_modules/effect/dist/Effect.js")}";
    import * as Layer from "${resolve("node_modules/effect/dist/Layer.js")}";
    import { defaultRendererLayer, Renderer } from "effect-r2-serve";
    const titled = (page) => ({ ...page, body: "${title}" });
    export default Layer.effect(Renderer, Effect.map(Renderer, (usual) => ({
      ...usual, listing: (...all) => Effect.map(usual.listing(...all), titled),
    }))).pipe(Layer.provide(defaultRendererLayer));`;
  const config = `{ edgeCache: [{ source: "/{*path}", ttl: 3600 }] }`;
  const cwd = project({
    "src/renderer.ts": renderer("First"),
    "src/index.ts": `import renderer from "./renderer.ts"; ${worker(config, "{ renderer }")}`,
  });
  const { get, edit } = await serve(cwd);
  for (let visit = 0; visit < 3; visit++) expect((await get("/")).text).toBe("First");
  await edit({ "src/renderer.ts": renderer("Second") }, /Reloaded/);
  expect((await get("/")).text).toBe("Second");
});

it("serves a site of releases, whose config has a comment", async () => {
  const cwd = project({}, {}, { releases: true });
  const { get, output, edit } = await serve(cwd, "public");
  expect(output.stderr).toContain("from wrangler.jsonc, with effect-r2-serve.json\n");
  expect((await get("/")).text).toContain("hello.txt");
  await edit({ "public/new.txt": "new" }, /added new\.txt/);
  expect((await get("/")).text).toContain("new.txt");
  await edit(
    { "effect-r2-serve.json": `// Ours\n{ "releases": true, "basePath": "/b", }` },
    /Reloaded/,
  );
  expect((await get("/b/new.txt")).text).toBe("new");
});

it("runs a Worker that makes its config for each request", async () => {
  const code = `import { createR2ServeWorker } from "effect-r2-serve";
    export default { fetch: (request, env) => createR2ServeWorker({ bucket: "FILES", basePath: env.BASE }).fetch(request, env) };`;
  const r2_buckets = [{ binding: "FILES", bucket_name: "files" }];
  const cwd = project({ "src/index.ts": code }, { r2_buckets, queues: {}, vars: { BASE: "/b" } });
  const { get, output } = await serve(cwd, "public");
  expect(output.stderr).toContain("cannot tell the config from src/index.ts");
  expect((await get("/b/hello.txt")).status).toBe(200);
});

it("makes the release that such a Worker asks for", async () => {
  const code = `import { createR2ServeWorker } from "effect-r2-serve";
    export default { fetch: (request, env) => createR2ServeWorker({ releases: { channel: env.CHANNEL } }).fetch(request, env) };`;
  const cwd = project({ "src/index.ts": code }, { queues: {}, vars: { CHANNEL: "live" } });
  const { get, output, edit } = await serve(cwd, "public");
  await expect.poll(async () => (await get("/hello.txt")).status, PATIENCE).toBe(200);
  expect(output.stderr).not.toContain("no release");
  await edit({ "public/new.txt": "new" }, /added new\.txt/);
  expect((await get("/new.txt")).text).toBe("new");
});

it("takes a module that exports the config", async () => {
  const config = (word: string) =>
    `export default { auth: [{ source: /a$/, verify: ({ password }) => password === "${word}" }] };`;
  const cwd = scratch({ "site/a": "a", "c.ts": config("one") });
  const { get, edit } = await serve(cwd, "site", "--config", join(cwd, "c.ts"));
  expect((await get("/a", basic("", "one"))).text).toBe("a");
  await edit({ "c.ts": config("two") }, /Reloaded the config in /);
  expect((await get("/a", basic("", "one"))).status).toBe(401);
});

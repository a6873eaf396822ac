import { symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import * as Effect from "effect/Effect";
import { afterEach, describe, expect, it, vi } from "vitest";
import {
  decodeSource,
  defaultConfigFile,
  locateConfig,
  UnknownConfig,
} from "../../../../src/cli/config/config-file.ts";
import { projectWarnings } from "../../../../src/cli/config/project-warnings.ts";
import { CONFIG_RULE, STOCK_WORKER } from "../../../../src/cli/config/stock-worker.ts";
import { parseConfig } from "../../../../src/index.ts";
import { scratch } from "../scratch.ts";

afterEach(() => vi.unstubAllEnvs());

const wrangler = (more = {}) =>
  JSON.stringify({
    main: "src/index.ts",
    alias: { "effect-r2-serve": resolve("src/index.ts") },
    r2_buckets: [{ binding: "BUCKET", bucket_name: "files" }],
    ...more,
  });

/** Loads the config as a command typed in `folder` would. */
async function loadIn(folder: string, file?: string) {
  vi.stubEnv("INIT_CWD", folder);
  vi.stubEnv("npm_lifecycle_event", "start");
  vi.stubEnv("npm_package_name", "effect-r2-serve");
  const warnings: string[] = [];
  const found = locateConfig(file ?? defaultConfigFile(), (text) => warnings.push(text));
  const config = await Effect.runPromise(Effect.flatMap(found, decodeSource));
  return { ...config, root: config.settings.root, warnings };
}

const load = (files: Parameters<typeof scratch>[0], file?: string) => loadIn(scratch(files), file);

const worker = (body: string) =>
  `import { createR2ServeWorker, parseConfig } from "effect-r2-serve";\n${body}`;

const importingWorker = `import { createR2ServeWorker, type R2ServeConfig } from "effect-r2-serve";
import config from "../effect-r2-serve.json";

export default createR2ServeWorker(config as R2ServeConfig);
`;

const commented = `// Ours\r\n{ "root": "é", }`;
const spellings = [commented, Buffer.from(`\uFEFF${commented}`, "utf16le"), `{"root":"é",}`];

describe("a Worker that reads effect-r2-serve.json", () => {
  const extended = worker(`import file from "../effect-r2-serve.json";
    export default createR2ServeWorker({ ...parseConfig(file), basePath: "/b" });`);

  it.each(spellings)("takes %j if Wrangler hands over its bytes", async (text) => {
    const files = {
      "wrangler.json": wrangler({ rules: [CONFIG_RULE] }),
      "effect-r2-serve.json": text,
    };
    expect(await load({ ...files, "src/index.ts": STOCK_WORKER })).toMatchObject({
      source: "effect-r2-serve.json",
      root: "é/",
      warnings: [],
    });
    expect(await load({ ...files, "src/index.ts": extended })).toMatchObject({
      source: "src/index.ts",
      settings: { root: "é/", basePath: "/b" },
      warnings: [],
    });
  });

  it.each(spellings)("refuses %j where the deploy would", async (text) => {
    const files = { "wrangler.json": wrangler(), "effect-r2-serve.json": text };
    await expect(load({ ...files, "src/index.ts": STOCK_WORKER })).rejects.toThrow(
      /plain JSON.*"rules"/,
    );
    await expect(load({ ...files, "src/index.ts": extended })).rejects.toThrow(
      /does not build\n.*effect-r2-serve\.json:1:/,
    );
  });

  it("reads a Worker that imports the file as plain JSON", async () => {
    const files = { "src/index.ts": importingWorker, "effect-r2-serve.json": `\uFEFF{"root":"a"}` };
    expect((await load({ ...files, "wrangler.jsonc": wrangler() })).root).toBe("a/");
  });

  it("names the line of a mistake in it", () =>
    expect(
      load({
        "wrangler.json": wrangler({ rules: [CONFIG_RULE] }),
        "effect-r2-serve.json": `{\n"root" "a"}`,
        "src/index.ts": extended,
      }),
    ).rejects.toThrow("line 2, column 8"));
});

describe("a Worker that holds its config as code", () => {
  const files = {
    "wrangler.json": wrangler({ vars: { ROOT: "from-vars" } }),
    "effect-r2-serve.json": `{"root":"stale"}`,
    "src/404.html": "Gone",
    "src/index.ts": worker(`
      import { env, WorkerEntrypoint } from "cloudflare:workers";
      import body from "./404.html";
      export class Extra extends WorkerEntrypoint {}
      const site = createR2ServeWorker({
        root: env.ROOT,
        bucket: (env) => env.FILES,
        errors: { 404: { body } },
        redirects: async () => [{ source: /^\\/a$/, destination: "/b" }],
        auth: [{ source: "/in{/*path}", verify: () => true, rateLimit: "GUESSES" }],
      });
      export default { fetch: (...all) => site.fetch(...all) };`),
  };
  const unused = "the Worker does not use effect-r2-serve.json; its config is in src/index.ts";

  it("is what the commands go by", async () => {
    const config = await load(files);
    expect(config).toMatchObject({
      source: "src/index.ts",
      root: "from-vars/",
      warnings: [unused],
    });
    expect(config.settings.errors.get(404)!.body).toBe("Gone");
    expect(config.settings.rules.redirects[0]!.pattern.matches("/a")).toBe(true);
    expect(projectWarnings(config).map(({ message }) => message)).toEqual([
      'the config needs the R2 bucket "FILES"; add it to "r2_buckets"',
      'the config needs the rate limiter "GUESSES"; add it to "ratelimits"',
    ]);
  });

  it("lets another file be named, and says that it is another", async () => {
    expect(await load(files, "effect-r2-serve.json")).toMatchObject({
      root: "stale/",
      warnings: [unused],
    });
  });

  it.each([
    ["export default { fetch: (r, env) => createR2ServeWorker(env).fetch(r, env) };", "top level"],
    ["createR2ServeWorker({}); export default createR2ServeWorker({});", "makes 2 servers"],
    [
      `import { env } from "cloudflare:workers"; createR2ServeWorker({ root: env.X });`,
      "reads env.X",
    ],
  ])("says when it cannot tell the config: %s", async (code, reason) => {
    const failure = await load({ ...files, "src/index.ts": worker(code) }).catch((error) => error);
    expect(failure).toBeInstanceOf(UnknownConfig);
    expect(failure.message).toContain(reason);
  });
});

it.each([
  ["c.ts", `const root: string = "a"; export default { root };`],
  ["c.mjs", `export const config = { root: "a" };`],
  ["c.cjs", `module.exports = { root: "a" };`],
])("reads the module %s", async (name, code) => {
  expect(await load({ [name]: code }, name)).toMatchObject({ source: name, root: "a/" });
});

it("knows a module that the Worker imports, also through a link", async () => {
  const folder = scratch({
    "real/wrangler.json": wrangler(),
    "real/c.ts": `export default { root: "a" };`,
    "real/src/index.ts": worker(`import c from "../c.ts"; export default createR2ServeWorker(c);`),
  });
  symlinkSync("real", join(folder, "link"));
  expect(await loadIn(folder, "link/c.ts")).toMatchObject({ root: "a/", warnings: [] });
});

describe("the ready-made Worker", () => {
  const having = (R2_SERVE_CONFIG: unknown) => ({
    "wrangler.jsonc": wrangler({ main: resolve("terraform/worker.js"), vars: { R2_SERVE_CONFIG } }),
  });

  it.each([{ root: "a" }, `{"root":"a",}`])("has its config in a variable: %j", async (value) => {
    expect(await load(having(value))).toMatchObject({
      source: "R2_SERVE_CONFIG in wrangler.jsonc",
      root: "a/",
    });
  });

  it("cannot be deployed with a variable over 5 KB", () =>
    expect(load(having({ errors: { 404: { body: "é".repeat(2600) } } }))).rejects.toThrow("5 KB"));
});

it.each([
  { "wrangler.toml": `pages_build_output_dir = "dist"` },
  { "wrangler.json": wrangler(), "src/index.ts": "export default { fetch() {} };" },
])("goes by the file beside another Worker's project", async (files) => {
  expect(await load({ ...files, "effect-r2-serve.json": `{"root":"a"}` })).toMatchObject({
    root: "a/",
    warnings: [expect.stringContaining("is not this server; going by effect-r2-serve.json")],
  });
});

it("parseConfig takes text, bytes and parsed JSON, and names a repeated key", () => {
  const bytes = new TextEncoder().encode(commented);
  for (const file of [commented, bytes, bytes.buffer, { root: "é" }]) {
    expect(parseConfig(file)).toEqual({ root: "é" });
  }
  expect(() => parseConfig(`{"spa":"a","spa":"b"}`)).toThrow("spa: is given twice");
});

describe("a Wrangler config that does not fit its Worker", () => {
  async function warningsOf(more: object, code: string) {
    const config = await load({
      "wrangler.json": wrangler({ rules: [CONFIG_RULE], ...more }),
      "effect-r2-serve.json": "{}",
      "src/index.ts": code,
    });
    return projectWarnings(config).map(({ message }) => message);
  }
  const guarded = { auth: [{ source: "/{*path}", users: [{ username: "a", passwordEnv: "PW" }] }] };

  it.each([
    { R2_SERVE_CONFIG: guarded },
    { R2_SERVE_CONFIG: JSON.stringify(guarded) },
    { R2_SERVE_CONFIG: `// Ours\n${JSON.stringify(guarded)}` },
    { R2_SERVE_CONFIG_PART_1: btoa(JSON.stringify(guarded)) },
  ])("warns that %j is ignored", async (vars) => {
    expect(await warningsOf({ vars }, STOCK_WORKER)).toEqual([
      expect.stringMatching(/ignores R2_SERVE_CONFIG.*move its keys to effect-r2-serve\.json/),
    ]);
  });

  it("accepts a variable that is empty, or that the code passes on", async () => {
    expect(await warningsOf({ vars: { R2_SERVE_CONFIG: {} } }, STOCK_WORKER)).toEqual([]);
    const passesOn = worker(`import { env } from "cloudflare:workers";
      export default createR2ServeWorker({ ...env.R2_SERVE_CONFIG, root: "a" });`);
    expect(await warningsOf({ vars: { R2_SERVE_CONFIG: guarded } }, passesOn)).toEqual([]);
  });

  const queues = { consumers: [{ queue: "events" }] };
  const triggers = { crons: ["0 * * * *"] };
  it.each([
    ["{ fetch: server.fetch }", { queues }, ["queue"]],
    ["{ fetch: server.fetch }", { queues, triggers }, ["queue", "scheduled"]],
    ["{ fetch: server.fetch }", { triggers: { crons: [] } }, []],
    ["{ ...server, fetch() {} }", { queues, triggers }, []],
    ["class { fetch() {} queue() {} }", { queues, triggers }, ["scheduled"]],
  ])("names the handlers that %s lacks for %j", async (exported, more, handlers) => {
    const code = worker(`const server = createR2ServeWorker({}); export default ${exported};`);
    expect(await warningsOf(more, code)).toEqual(
      handlers.map((name) => expect.stringContaining(`exports no "${name}"`)),
    );
  });
});

import { join } from "node:path";
import * as Effect from "effect/Effect";
import { afterEach, expect, it, vi } from "vitest";
import {
  findWranglerFile,
  projectBucket,
  readWranglerProject,
} from "../../../../src/cli/config/wrangler-project.ts";
import { scratch } from "../scratch.ts";

afterEach(() => vi.unstubAllEnvs());

const read = (name: string, text: string | Uint8Array) =>
  Effect.runPromise(readWranglerProject(join(scratch({ [name]: text }), name)));

const jsonc = `\uFEFF// Ours\r\n{
  "main": "src/a.ts", "account_id": "acc", "vars": { "R2_SERVE_CONFIG": { "root": "r" } },
  "r2_buckets": [{ "binding": "B", "bucket_name": "files", "jurisdiction": "eu" },],
  "queues": { "consumers": [{ "queue": "q", "dead_letter_queue": "dead" }] },
  "env": { "staging": { "r2_buckets": [{ "binding": "B", "bucket_name": "trial" }] } } }`;
const toml = `\uFEFFmain = "src/a.ts"\r\naccount_id = "acc"\nvars.R2_SERVE_CONFIG.root = "r"
r2_buckets = [{ binding = "B", bucket_name = "files", jurisdiction = "eu" }]
queues.consumers = [{ queue = "q", dead_letter_queue = "dead" }]
[[env.staging.r2_buckets]]\nbinding = "B"\nbucket_name = "trial"`;

it.each([
  ["wrangler.jsonc", jsonc],
  ["wrangler.toml", toml],
])("reads %s, and the environment that CLOUDFLARE_ENV names", async (name, text) => {
  const project = await read(name, text);
  expect(project).toMatchObject({
    main: join(project.folder, "src/a.ts"),
    accountId: "acc",
    vars: { R2_SERVE_CONFIG: { root: "r" } },
    queues: [{ name: "q", deadLetters: "dead" }],
  });
  for (const binding of ["B", undefined]) {
    const bucket = Effect.runSync(projectBucket(project, binding));
    expect(bucket).toEqual({ name: "files", jurisdiction: "eu" });
  }
  expect(() => Effect.runSync(projectBucket(project, "C"))).toThrow('add { "binding": "C"');

  vi.stubEnv("CLOUDFLARE_ENV", "staging");
  const { accountId, vars, queues, buckets } = await read(name, text);
  expect([accountId, vars, queues, [...buckets]]).toEqual([
    "acc",
    {},
    [],
    [["B", { name: "trial" }]],
  ]);
  vi.stubEnv("CLOUDFLARE_ENV", "stage");
  await expect(read(name, text)).rejects.toThrow('has no environment "stage"');
});

it.each([
  ["wrangler.json", `{\n"main" 1}`, "line 2, column 8"],
  ["wrangler.json", `{"r2_buckets":[{"binding":1}]}`, /string.*r2_buckets.*binding/],
  ["wrangler.json", Buffer.from("\uFEFF{}", "utf16le"), "is not UTF-8"],
  ["wrangler.toml", "a = 1\nmain = ", "line 2: "],
  ["wrangler.toml", `vars${".a".repeat(20_000)} = 1`, "is nested over 100 levels deep"],
  ["wrangler.toml", `a = ${"[".repeat(20_000)}`, /line 1: .*nested/],
])("names the mistake in %s (%#)", (name, text, message) =>
  expect(read(name, text)).rejects.toThrow(message),
);

it("finds the file that Wrangler would", () => {
  expect(findWranglerFile(scratch({ "wrangler.toml": "", "wrangler.jsonc": "" }))).toBe(
    "wrangler.jsonc",
  );
  expect(findWranglerFile(scratch())).toBeUndefined();
});

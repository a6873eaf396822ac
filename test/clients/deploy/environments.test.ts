// `deploy` and the real Wrangler must choose the same config and the same environment.
import { readFileSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { startCloudflareApi, TOKEN } from "../../support/cloudflare-api.ts";
import { listen } from "../../support/publishing.ts";
import { scratch } from "../../unit/cli/scratch.ts";
import { cli, wranglerConfig as wrangler, wranglerVariables } from "./account.ts";

const site = (bucket_name: string) => ({
  r2_buckets: [{ binding: "BUCKET", bucket_name }],
  vars: { R2_SERVE_CONFIG: {} },
});

async function project(files: Record<string, string | Uint8Array> = {}) {
  const api = await startCloudflareApi();
  api.state.buckets.push("live", "trial", "second");
  const uploads: string[] = [];
  const store = await listen((request, response) => {
    if (request.method === "PUT" && !request.url.includes("/.__releases__/"))
      uploads.push(request.url);
    const answer = request.method === "POST" ? "<DeleteResult/>" : "<ListBucketResult/>";
    const status = request.method === "PUT" || request.url.includes("?") ? 200 : 404;
    const body = status === 200 ? answer : "<Error><Code>NoSuchKey</Code></Error>";
    request.resume().on("end", () => response.writeHead(status, { etag: '"e"' }).end(body));
  });
  onTestFinished(() => void (api.stop(), store.stop()));
  const cwd = scratch({
    "worker.js": readFileSync("terraform/worker.js"),
    "wrangler.jsonc": wrangler("site", { ...site("live"), env: { staging: site("trial") } }),
    "wrangler.second.jsonc": wrangler("second", site("second")),
    "public/index.html": "home",
    ".env": `CLOUDFLARE_API_TOKEN=${TOKEN}`,
    ...files,
  });
  symlinkSync(resolve("node_modules"), join(cwd, "node_modules"));
  async function deploy(args: string[] = [], variables = {}) {
    const env = {
      ...wranglerVariables,
      HOME: cwd,
      CLOUDFLARE_API_BASE_URL: api.env.CLOUDFLARE_API_BASE_URL,
      R2_SERVE_S3_ENDPOINT: store.origin,
      ...variables,
    };
    const result = await cli.run(["deploy", ...args], { cwd, env });
    const workers = api.writes.flatMap(
      (call) => /^PUT .*\/scripts\/([^/]+)$/.exec(call)?.[1] ?? [],
    );
    return { ...result, workers, uploads };
  }
  return { deploy };
}

const STAGING = "CLOUDFLARE_ENV=staging";
const otherWorker = "export default { fetch: () => new Response() };";

it.each([
  ["nothing", {}, [], {}, "site", "live"],
  ["--env", {}, ["--env", "staging"], {}, "site-staging", "trial"],
  ["the shell", {}, [], { CLOUDFLARE_ENV: "staging" }, "site-staging", "trial"],
  [
    ".env",
    { ".env": `${STAGING}\nCLOUDFLARE_API_TOKEN=${TOKEN}` },
    ["--delete"],
    {},
    "site-staging",
    "trial",
  ],
  [
    ".env.local in UTF-16",
    { ".env.local": Buffer.from(`\uFEFF${STAGING}`, "utf16le") },
    [],
    {},
    "site-staging",
    "trial",
  ],
  ["an empty --env, over .env.local", { ".env.local": STAGING }, ["--env="], {}, "site", "live"],
  [
    "--env, with its own token",
    { ".env": "CLOUDFLARE_API_TOKEN=other", ".env.staging": `CLOUDFLARE_API_TOKEN=${TOKEN}` },
    ["--env", "staging"],
    {},
    "site-staging",
    "trial",
  ],
  ["--config", {}, ["--config", "wrangler.second.jsonc"], {}, "second", "second"],
  [
    "--config, for a Worker that is not this server",
    {
      "other.js": otherWorker,
      "wrangler.second.jsonc": wrangler("second", {
        ...site("second"),
        vars: {},
        main: "other.js",
      }),
    },
    ["--config", "wrangler.second.jsonc"],
    {},
    "second",
    "second",
  ],
])(
  "sends the Worker and the files to the environment chosen by %s",
  async (_, files, args, variables, worker, bucket) => {
    const { deploy } = await project(files);
    const { status, stdout, stderr, workers, uploads } = await deploy(args, variables);
    expect({ status, workers, uploads }, stderr).toEqual({
      status: 0,
      workers: [worker],
      uploads: [`/${bucket}/index.html`],
    });
    const environment = bucket === "trial" ? 'environment "staging"' : "top-level environment";
    expect(stdout.split("\n")[0]).toMatch(new RegExp(`${environment}.*"${worker}".*"${bucket}"`));
  },
);

it.each([
  [{}, ["--env", "stage"], 'no environment "stage". It has: staging.'],
  [
    { "wrangler.jsonc": wrangler("site", site("live")) },
    ["--env", "staging"],
    'no environment "staging"',
  ],
  [
    {
      ".wrangler/deploy/config.json": '{ "configPath": "../../built.json" }',
      "built.json": wrangler("site-staging", { ...site("trial"), targetEnvironment: "staging" }),
    },
    [],
    'a build for the environment "staging", and this deploy is for the top-level',
  ],
  [{}, ["missing"], 'Cannot read the folder "missing"'],
])("changes nothing when the choice is wrong, case %#", async (files, args, message) => {
  const { deploy } = await project(files);
  expect(await deploy(args)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(message),
    workers: [],
    uploads: [],
  });
});

it("deploys only the Worker of a project that publishes no folder", async () => {
  const vars = { R2_SERVE_CONFIG: { publish: { folder: false } } };
  const { deploy } = await project({
    "wrangler.jsonc": wrangler("site", { ...site("live"), vars }),
  });
  expect(await deploy()).toMatchObject({ status: 0, workers: ["site"], uploads: [] });
});

it("deploys the second Wrangler config, and not the build of the app's own Worker", async () => {
  const { deploy } = await project({
    "wrangler.r2-serve.jsonc": wrangler("second", site("second")),
    ".wrangler/deploy/config.json": JSON.stringify({ configPath: "../../wrangler.jsonc" }),
  });
  expect(await deploy()).toMatchObject({ status: 0, workers: ["second"] });
});

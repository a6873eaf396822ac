// The package as a user gets it, and commands run as a user runs them.
import { execFile, spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { basename, delimiter, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, onTestFinished } from "vitest";
import { bundleWorker } from "../../scripts/bundle.ts";
import { modulesIn } from "../../src/cli/dev/wrangler-build.ts";
import { startCloudflareApi, TOKEN } from "../support/cloudflare-api.ts";
import { startS3Site } from "../support/publishing.ts";
import { eventually, rawRequest } from "../support/workerd.ts";

export const checkout = fileURLToPath(new URL("../..", import.meta.url));
export const scratch = fs.mkdtempSync(join(tmpdir(), "effect-r2-serve-package-"));
export const repository = join(scratch, "repository");
const packageJson = JSON.parse(fs.readFileSync(join(checkout, "package.json"), "utf8"));
export const tarball = join(scratch, `${packageJson.name}-${packageJson.version}.tgz`);

/** A user's environment: the machine's own Node, no account, and nothing that `npm run` has added. */
export const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([key]) => !/^(CLOUDFLARE|CF|AWS)_|^npm_(?!config_)|^npm_config_local_prefix$/.test(key),
    ),
  ),
  PATH: process.env
    .PATH!.split(delimiter)
    .filter((path) => !path.startsWith(checkout))
    .join(delimiter),
  npm_config_audit: "false",
  npm_config_fund: "false",
  npm_config_prefer_offline: "true",
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_HIDE_BANNER: "true",
};

export const runWith = (more: object, cwd: string, command: string, ...args: string[]) =>
  promisify(execFile)(command, args, { cwd, env: { ...env, ...more } }).then(
    ({ stdout }) => stdout,
    (error) => Promise.reject(new Error(`${error.message}\n${error.stdout}`)),
  );

export const run = (cwd: string, ...command: [string, ...string[]]) => runWith({}, cwd, ...command);

/** One of this checkout's tools, on the Node that runs the tests. */
export const tool = (cwd: string, name: string, ...args: string[]) =>
  run(cwd, process.execPath, join(checkout, "node_modules/.bin", name), ...args);

export function write(folder: string, files: Record<string, string | object>) {
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(dirname(join(folder, name)), { recursive: true });
    fs.writeFileSync(
      join(folder, name),
      typeof content === "string" ? content : JSON.stringify(content),
    );
  }
}

export async function pack() {
  // The working tree as a repository of its own, so that what is not yet committed is tested too.
  const listed = await run(checkout, "git", "ls-files", "-z", "-co", "--exclude-standard");
  for (const file of listed.split("\0")) {
    if (file && fs.existsSync(join(checkout, file)))
      fs.cpSync(join(checkout, file), join(repository, file));
  }
  write(repository, { "terraform/worker.js": await bundleWorker("src/standalone.ts") });
  await run(repository, "git", "init");
  await run(repository, "git", "add", ".");
  const author = ["-c", "user.name=test", "-c", "user.email=test@example.com"];
  await run(repository, "git", ...author, "commit", "--quiet", "--no-gpg-sign", "-m", "Snapshot");
  fs.symlinkSync(join(checkout, "node_modules"), join(repository, "node_modules"));
  await run(repository, "npm", "pack", "--pack-destination", scratch);
}

export async function cleanUp() {
  // npx keeps what it installed, under a name that differs in each run.
  const kept = join((await run(scratch, "npm", "config", "get", "cache")).trim(), "_npx");
  const ours = fs
    .globSync(join(kept, "*/package.json"))
    .filter((file) => fs.readFileSync(file, "utf8").includes(basename(scratch)));
  for (const folder of [...ours.map(dirname), scratch])
    fs.rmSync(folder, { recursive: true, force: true });
}

/** Runs a command that starts `dev`, on a free port, until the test ends. */
export async function startDev(cwd: string, [command, ...args]: string[], shell = {}) {
  const dev = spawn(command!, [...args, "--port", "0"], {
    cwd,
    env: { ...env, ...shell },
    detached: true,
  });
  const closed = once(dev, "close");
  onTestFinished(async () => {
    if (dev.exitCode === null) process.kill(-dev.pid!, "SIGINT");
    await closed;
  });
  let output = "";
  for (const stream of [dev.stdout, dev.stderr]) stream.on("data", (text) => (output += text));
  const origin = () => /http:\/\/127\.0\.0\.1:\d+/.exec(output)?.[0];
  await eventually(() => origin() ?? dev.exitCode !== null, 120_000);
  expect(origin(), output).toBeDefined();
  const get = (path: string, headers = {}) => rawRequest(new URL(origin()!), "GET", path, headers);
  return { get, output: () => output };
}

/** The S3 keys that the mock's token gives. */
export const s3Credentials = {
  accessKeyId: "id",
  secretAccessKey: createHash("sha256").update(TOKEN).digest("hex"),
};

/**
 * Stands in for a Cloudflare account during one test: the API's mock, and the project's Worker on a
 * bucket "files". The bucket must be there before a deploy, so the Worker comes from a dry run.
 */
export async function startAccount(project: string, bindings = {}, shell = {}) {
  const upload = join(scratch, `${basename(project)}.upload`);
  await tool(project, "wrangler", "deploy", "--dry-run", "--outfile", upload);
  const worker = await modulesIn(fs.readFileSync(upload), project);
  const r2Buckets = { BUCKET: { id: "files", s3Credentials } };
  const live = await startS3Site({
    miniflare: { ...worker, script: undefined, bindings, r2Buckets },
  });
  onTestFinished(live.stop);
  const api = await startCloudflareApi(s3Credentials.accessKeyId);
  onTestFinished(api.stop);
  const account = { ...shell, ...api.env, R2_SERVE_S3_ENDPOINT: dirname(live.proxy.url) };
  const signedIn = (...command: [string, ...string[]]) => runWith(account, project, ...command);
  return { worker, live, api, signedIn };
}

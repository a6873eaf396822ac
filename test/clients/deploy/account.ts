// A project, the real Wrangler, and an account on loopback: the mock of Cloudflare's API, and Miniflare's R2.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { afterAll } from "vitest";
import { createR2ServeWorker } from "../../../src/index.ts";
import { startCloudflareApi, TOKEN } from "../../support/cloudflare-api.ts";
import { installCli, startFaultyProxy } from "../../support/publishing.ts";
import { sha256 } from "../../support/site.ts";
import { startWorker } from "../../support/workerd.ts";
import { writeFiles } from "../../unit/cli/scratch.ts";

export const cli = await installCli();
afterAll(cli.remove);

/** Keeps Wrangler off the network, and shortens its start. */
export const wranglerVariables = {
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_SEND_ERROR_REPORTS: "false",
  WRANGLER_HIDE_BANNER: "true",
  NODE_COMPILE_CACHE: join(dirname(cli.path), "compiled"),
};

export const wranglerConfig = (name: string, rest: object) =>
  JSON.stringify({
    name,
    main: "worker.js",
    no_bundle: true,
    find_additional_modules: false,
    compatibility_date: "2026-01-01",
    ...rest,
  });

/** Runs a command in a terminal, and types `answer` at each question. */
async function inTerminal(args: string[], options: object, answer: string) {
  const line = [process.execPath, ...args].map((word) => `'${word}'`).join(" ");
  const child = spawn("script", ["-qec", `stty cols 200; ${line}`, "/dev/null"], options);
  let output = "";
  const answered = new Set<string>();
  child.stdout.on("data", (chunk) => {
    const lines = stripVTControlCharacters((output += chunk)).split(/[\r\n]/);
    const question = /[A-Z][^?]*\?(?= .*y\/n)/i.exec(lines.findLast((text) => text.trim()) ?? "");
    if (!question || answered.has(question[0])) return;
    answered.add(question[0]);
    // Wrangler's prompt takes one key, and ours a line.
    child.stdin.write(question[0] === "Go on?" ? `${answer}\r` : answer);
  });
  const [status] = await once(child, "close");
  return { status, output: stripVTControlCharacters(output).replaceAll("\r\n", "\n") };
}

/** An account with the bucket "files", and a project for the Worker "site". */
export async function startAccount() {
  const s3Credentials = { accessKeyId: "token-id", secretAccessKey: sha256(TOKEN) };
  const r2 = await startWorker({
    script: "export default { fetch: () => new Response() }",
    miniflare: { r2Buckets: { BUCKET: { id: "files", s3Credentials } } },
  });
  const store = await startFaultyProxy(new URL("/cdn-cgi/local/r2/s3/files", r2.frontDoor).href);
  const api = await startCloudflareApi();
  api.state.buckets.push("files");
  const cwd = mkdtempSync(join(dirname(cli.path), "project-"));
  symlinkSync(resolve("node_modules"), join(cwd, "node_modules"));
  writeFiles(cwd, { "worker.js": readFileSync("terraform/worker.js") });
  const env = {
    ...wranglerVariables,
    ...api.env,
    HOME: cwd,
    PATH: process.env.PATH,
    R2_SERVE_S3_ENDPOINT: dirname(store.url),
  };
  const keys = async () => (await r2.bucket.list()).objects.map(({ key }) => key);

  return {
    api,
    store,
    bucket: r2.bucket,
    cwd,
    keys,
    /** Replaces the project's config and its folder. */
    write(config: object, files: Record<string, string>, wrangler: object = {}) {
      rmSync(join(cwd, "public"), { recursive: true, force: true });
      writeFiles(join(cwd, "public"), files);
      writeFiles(cwd, {
        "wrangler.jsonc": wranglerConfig("site", {
          r2_buckets: [{ binding: "BUCKET", bucket_name: "files" }],
          vars: { R2_SERVE_CONFIG: config },
          ...wrangler,
        }),
      });
    },
    async run(args: string[], variables = {}) {
      const run = await cli.run(args, { cwd, env: { ...env, ...variables } });
      return { ...run, output: run.stdout + run.stderr };
    },
    runInTerminal: (args: string[], answer: "y" | "n") =>
      inTerminal([cli.path, ...args], { cwd, env }, answer),
    /** Runs a line that starts with "npx wrangler". */
    async runWrangler(line: string, input: string) {
      const args = ["node_modules/wrangler/bin/wrangler.js", ...line.split(" ").slice(2)];
      const child = spawn(process.execPath, args, {
        cwd,
        env,
        stdio: ["pipe", "ignore", "inherit"],
      });
      child.stdin.end(input);
      return (await once(child, "close"))[0];
    },
    /** What a stranger gets from the live version: each path's text, or its status. */
    async visit(...paths: string[]) {
      const config = api.liveBindings("site")?.R2_SERVE_CONFIG?.json;
      if (!config) return paths.map(() => "no Worker");
      const worker = createR2ServeWorker({ ...config, listings: false });
      const context = { waitUntil() {} };
      return Promise.all(
        paths.map(async (path) => {
          const request = new Request(`https://docs.example.com${path}`);
          const response = await worker.fetch(request, { BUCKET: r2.bucket }, context);
          return response.ok ? response.text() : response.status;
        }),
      );
    },
    /** Gives a function that puts the account and the bucket back as they are now. */
    async snapshot() {
      const state = structuredClone(api.state);
      const objects = await Promise.all(
        (await keys()).map(async (key) => {
          const object = await r2.bucket.get(key);
          const { httpMetadata, customMetadata } = object;
          return [key, await object.arrayBuffer(), { httpMetadata, customMetadata }];
        }),
      );
      return async () => {
        Object.assign(api.state, structuredClone(state));
        [api.writes.length, api.fault, store.intercept] = [0, undefined, undefined];
        const present = await keys();
        if (present.length > 0) await r2.bucket.delete(present);
        await Promise.all(objects.map((object) => r2.bucket.put(...object)));
      };
    },
    async stop() {
      api.stop();
      store.stop();
      await r2.stop();
    },
  };
}

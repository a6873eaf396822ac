import { execFile } from "node:child_process";
import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { join } from "node:path";
import { promisify, stripVTControlCharacters } from "node:util";
import type * as Wrangler from "wrangler";
import { findWrangler } from "../config/bundler.ts";
import type { Variables } from "../config/environment.ts";
import type { WranglerProject } from "../config/wrangler-project.ts";
import { userPath } from "../paths.ts";
import type { WorkerOptions } from "./miniflare-options.ts";

/**
 * Keeps Wrangler quiet. To print its banner it asks the npm registry for a newer version, and its
 * other messages would go to stdout.
 */
const QUIET_ENVIRONMENT = {
  WRANGLER_HIDE_BANNER: "true",
  WRANGLER_LOG: "error",
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_WRITE_LOGS: "false",
};

const moduleTypes = {
  "application/javascript+module": "ESModule",
  "application/javascript": "CommonJS",
  "application/wasm": "CompiledWasm",
  "application/octet-stream": "Data",
  "text/plain": "Text",
} as const;

/**
 * Reads the Worker's modules from the multipart form that Wrangler would upload. The form has each
 * module with its type, and the name of the main module.
 */
export async function modulesIn(form: Buffer<ArrayBuffer>, folder: string): Promise<WorkerOptions> {
  const boundary = form.toString("latin1", 2, form.indexOf("\r\n"));
  const headers = { "content-type": `multipart/form-data; boundary=${boundary}` };
  const parts = await new Response(form, { headers }).formData();
  const { main_module: main } = JSON.parse(String(parts.get("metadata")));
  const modules = [];
  for (const [name, part] of parts) {
    if (typeof part === "string" || !(part.type in moduleTypes)) continue;
    const type = moduleTypes[part.type as keyof typeof moduleTypes];
    const module = { type, path: join(folder, name), contents: await part.bytes() };
    if (name === main) modules.unshift(module);
    else modules.push(module);
  }
  return { modules, modulesRoot: folder };
}

/**
 * Has the project's Wrangler build the Worker as for a deploy, and say what to bind to it. Gives
 * that Worker, then any that its bindings need.
 */
export async function buildWithWrangler(
  { file, folder, environment }: WranglerProject,
  variables: Variables,
  tempFolder: string,
  signal: AbortSignal,
): Promise<[WorkerOptions, ...Array<WorkerOptions>]> {
  const { api, command } = findWrangler(folder);
  const config = userPath(file);
  const outfile = join(tempFolder, "upload");
  const args = ["deploy", "--dry-run", "--config", config, "--outfile", outfile, "--minify=false"];
  const built = promisify(execFile)(process.execPath, [command, ...args], {
    cwd: folder,
    env: { ...variables, ...QUIET_ENVIRONMENT },
    signal,
  }).then(
    () => undefined,
    (error: Error & { stderr?: string }) => stripVTControlCharacters(error.stderr || error.message),
  );
  // Wrangler's API has no options for these, and reads them from this process.
  Object.assign(process.env, QUIET_ENVIRONMENT);
  // Wrangler's API takes a second to load, so it is loaded while the build runs.
  const wrangler: typeof Wrangler = createRequire(import.meta.url)(api);
  const errorOutput = await built;
  if (errorOutput !== undefined) throw new Error(`Wrangler says:\n${errorOutput.trim()}`);

  const { workerOptions, externalWorkers } = wrangler.unstable_getMiniflareWorkerOptions(
    config,
    environment ?? "",
  );
  const modules = await modulesIn(await readFile(outfile), folder);
  const own = { ...workerOptions, ...modules, modulesRules: undefined, cronTriggers: undefined };
  return [own as WorkerOptions, ...externalWorkers];
}

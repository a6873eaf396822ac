import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import * as Effect from "effect/Effect";
import { describeProblem } from "../../support/errors.ts";
import { bundle, findEsbuild, NEEDS_ESBUILD, type OnFile } from "../config/bundler.ts";
import {
  decodeSource,
  type LoadedConfig,
  loadConfig,
  locateConfig,
} from "../config/config-file.ts";
import { shownPath } from "../config/config-source.ts";
import { envFilesIn, parseEnvFile, readEnvFiles } from "../config/env-file.ts";
import { Environment, environmentName, type Variables } from "../config/environment.ts";
import { projectWarnings } from "../config/project-warnings.ts";
import { attempt, type Failure } from "../failure.ts";
import { packagePath, userPath } from "../paths.ts";
import { ruleWarnings } from "../rules/rule-warnings.ts";
import { importMiniflare } from "./local-worker.ts";
import { COMPATIBILITY_DATE, QUEUE, type BuiltWorker } from "./miniflare-options.ts";
import { buildWithWrangler } from "./wrangler-build.ts";

export interface BuildContext {
  readonly tempFolder: string;
  readonly warn: (message: string) => void;
  readonly onFile: OnFile;
}

/** The library lies beside the command line: as source in a checkout, and built in a package. */
const LIBRARY = packagePath(import.meta.url.endsWith(".ts") ? "src/index.ts" : "dist/index.js");

async function wrapModule(module: string): Promise<string> {
  const folder = userPath(".");
  const esbuild = findEsbuild(folder);
  if (esbuild === undefined) throw new Error(NEEDS_ESBUILD);
  const contents = `
    import { createR2ServeWorker } from ${JSON.stringify(LIBRARY)};
    import * as exported from ${JSON.stringify(module)};
    const given = exported.default ?? exported.config;
    export default given.fetch ? given : createR2ServeWorker(given);`;
  const stdin = { contents, resolveDir: folder };
  return bundle(esbuild, { folder }, () => {}, { stdin, external: ["cloudflare:*"] });
}

async function workersFor(
  { project, module, value }: LoadedConfig,
  variables: Variables,
  tempFolder: string,
  signal: AbortSignal,
): Promise<BuiltWorker["workers"]> {
  if (project && module) return buildWithWrangler(project, variables, tempFolder, signal);
  const common = {
    modules: true,
    compatibilityDate: COMPATIBILITY_DATE,
    queueConsumers: { [QUEUE]: {} },
  } as const;
  if (module) return [{ ...common, script: await wrapModule(module) }];
  const script = await readFile(packagePath("terraform/worker.js"), "utf8");
  return [{ ...common, script, bindings: { R2_SERVE_CONFIG: JSON.stringify(value) } }];
}

/** As in `wrangler dev`: the first `.dev.vars` file that exists, or else all the `.env` files. */
const localSecrets = Effect.fnUntraced(function* (folder: string, onFile: OnFile) {
  const environment = yield* environmentName;
  const suffixes = environment ? [`.${environment}`, ""] : [""];
  const devVarsFiles = suffixes.map((suffix) => join(folder, `.dev.vars${suffix}`));
  const envFiles = envFilesIn(folder, environment);
  for (const path of [...devVarsFiles, ...envFiles]) onFile(path);
  const devVars = devVarsFiles.find(existsSync);
  return yield* devVars ? parseEnvFile(devVars) : readEnvFiles(envFiles, yield* Environment);
});

function describeWorker({ project, module, source }: LoadedConfig): string {
  if (!module) return `the ready-made Worker, with ${source}`;
  if (!project) return `the config in ${source}`;
  const main = shownPath(module);
  return `${main} from ${project.file}${main === source ? "" : `, with ${source}`}`;
}

export const buildWorker: (
  file: string | undefined,
  context: BuildContext,
) => Effect.Effect<BuiltWorker, Failure> = Effect.fnUntraced(function* (
  file,
  { tempFolder, warn, onFile },
) {
  const found = yield* locateConfig(file, warn, onFile);
  // A project's Worker may still run even if this command cannot read its config beforehand.
  const isConfigUnreadable = typeof found.raw === "string" && found.project !== undefined;
  if (isConfigUnreadable)
    warn(
      `cannot tell the config from ${found.source}, so the folder is the whole bucket: ${found.raw}`,
    );
  const config = isConfigUnreadable
    ? { ...(yield* loadConfig(undefined)), ...found }
    : yield* decodeSource(found);
  const problems = [
    ...ruleWarnings(config.settings),
    ...(isConfigUnreadable ? [] : projectWarnings(config)),
  ];
  for (const problem of problems) warn(describeProblem(problem));

  // Wrangler would fail too on an old Node, but less clearly.
  yield* importMiniflare;
  const variables = yield* Environment;
  const secrets = yield* localSecrets(config.project?.folder ?? userPath("."), onFile);
  return yield* attempt("build the Worker", async (signal) => ({
    description: describeWorker(config),
    config,
    variables: { ...secrets, ...variables },
    workers: await workersFor(config, variables, tempFolder, signal),
  }));
});

import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import * as Effect from "effect/Effect";
import { parse as parseJsonc } from "jsonc-parser";
import { findWrangler } from "../config/bundler.ts";
import { Environment, environmentName } from "../config/environment.ts";
import { canRunWrangler, nodeTooOld } from "../config/node-version.ts";
import { SECOND_WRANGLER_FILE, type WranglerProject } from "../config/wrangler-project.ts";
import { attempt, fail, type Failure } from "../failure.ts";
import { userPath } from "../paths.ts";

/** A build tool, such as Cloudflare's Vite plugin, leaves this to point Wrangler at a generated config. */
const REDIRECT_FILE = ".wrangler/deploy/config.json";

export const describeEnvironment = (name: string | undefined): string =>
  name ? `the environment "${name}"` : "the top-level environment";

/** Wrangler deploys a generated config to the environment that it was built for. */
const checkGeneratedConfig = Effect.fnUntraced(function* (
  redirectFile: string,
): Effect.fn.Return<void, Failure> {
  const builtFor = yield* attempt(
    `follow ${REDIRECT_FILE}`,
    async (): Promise<string | undefined> => {
      const { configPath } = parseJsonc(await readFile(redirectFile, "utf8"));
      const generated = await readFile(resolve(dirname(redirectFile), configPath), "utf8");
      return parseJsonc(generated).targetEnvironment || undefined;
    },
  );
  const environment = yield* environmentName;
  if (builtFor === environment) return;
  return yield* fail(
    `${REDIRECT_FILE} points Wrangler at a build for ${describeEnvironment(builtFor)}, and this deploy is for ${describeEnvironment(environment)}. Build again, or delete that file.`,
  );
});

/**
 * The arguments for Node that deploy the project's Worker. They name the config and the environment,
 * so that Wrangler cannot choose others than those that the files go to.
 */
export const wranglerArguments = Effect.fnUntraced(function* (
  project: WranglerProject,
  { isNamedByFlag, dryRun }: { readonly isNamedByFlag: boolean; readonly dryRun: boolean },
): Effect.fn.Return<Array<string>, Failure> {
  if (!canRunWrangler()) return yield* fail(`Nothing was deployed: ${nodeTooOld("Wrangler")}`);
  const { command } = yield* attempt("deploy", async () => findWrangler(project.folder));
  const redirectFile = join(project.folder, REDIRECT_FILE);
  // Wrangler follows the redirect only without --config. Beside a second config, the redirect is
  // for the app's own Worker.
  const isRedirected =
    !isNamedByFlag && project.file !== SECOND_WRANGLER_FILE && existsSync(redirectFile);
  if (isRedirected) yield* checkGeneratedConfig(redirectFile);
  return [
    command,
    "deploy",
    ...(isRedirected ? [] : ["--config", userPath(project.file)]),
    `--env=${(yield* environmentName) ?? ""}`,
    ...(dryRun ? ["--dry-run"] : []),
  ];
});

/** Runs Wrangler on this terminal, and tells whether it succeeded. */
export const runWrangler = (
  args: ReadonlyArray<string>,
  account: string | undefined,
): Effect.Effect<boolean, Failure> =>
  Environment.use((variables) =>
    attempt("run Wrangler", async (signal) => {
      const env = account ? { ...variables, CLOUDFLARE_ACCOUNT_ID: account } : variables;
      const wrangler = spawn(process.execPath, args, { stdio: "inherit", env, signal });
      const [code] = await once(wrangler, "exit");
      return code === 0;
    }),
  );

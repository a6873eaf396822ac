import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { appendFile, mkdir, mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Schema from "effect/Schema";
import { parse as parseJsonc } from "jsonc-parser";
import { findWrangler } from "../config/bundler.ts";
import { Environment, environmentName, type Variables } from "../config/environment.ts";
import { canRunWrangler, nodeTooOld } from "../config/node-version.ts";
import {
  describeEnvironment,
  SECOND_WRANGLER_FILE,
  type WranglerProject,
} from "../config/wrangler-project.ts";
import { attempt, fail, type Failure } from "../failure.ts";
import { userPath } from "../paths.ts";
import { report } from "../terminal.ts";

/** A build tool, such as Cloudflare's Vite plugin, leaves this to point Wrangler at a generated config. */
const REDIRECT_FILE = ".wrangler/deploy/config.json";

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
  isNamedByFlag: boolean,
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
  ];
});

const decodeEntry = Schema.decodeUnknownOption(
  Schema.fromJsonString(
    Schema.Struct({
      type: Schema.String,
      version_id: Schema.optional(Schema.NullOr(Schema.String)),
      targets: Schema.optional(Schema.Array(Schema.String)),
      code: Schema.optional(Schema.Unknown),
      message: Schema.optional(Schema.String),
    }),
  ),
);

/**
 * How Wrangler ended, going by its output file. Its exit code says little: it is 0 when the user
 * declines, and 1 when the Worker is live and a trigger is refused.
 */
export interface WranglerRun {
  readonly hasFailed: boolean;
  /** Whether the new version is live, with all its triggers. */
  readonly hasDeployed: boolean;
  /** The Worker's addresses and other triggers, as Wrangler prints them. */
  readonly targets: ReadonlyArray<string>;
  /** Wrangler's error, with Cloudflare's code. */
  readonly error: string | undefined;
}

function readOutput(output: string, exitCode: unknown): WranglerRun {
  const entries = output.split("\n").flatMap((line) => Option.toArray(decodeEntry(line)));
  const deployed = entries.findLast(({ type }) => type === "deploy");
  const failed = entries.findLast(({ type }) => type === "command-failed");
  return {
    hasFailed: exitCode !== 0,
    hasDeployed: exitCode === 0 && Boolean(deployed?.version_id),
    targets: deployed?.targets ?? [],
    error: failed && `${failed.message}${failed.code ? ` [code: ${String(failed.code)}]` : ""}`,
  };
}

/** A CI service may have asked for Wrangler's output too. */
async function passOutputOn(output: string, variables: Variables): Promise<void> {
  const { WRANGLER_OUTPUT_FILE_PATH: file, WRANGLER_OUTPUT_FILE_DIRECTORY: folder } = variables;
  const path = file || (folder && join(folder, `wrangler-output-${Date.now()}.json`));
  if (!path) return;
  await mkdir(dirname(path), { recursive: true });
  await appendFile(path, output);
}

/** Runs Wrangler on this terminal. */
export const runWrangler = Effect.fnUntraced(function* (
  args: ReadonlyArray<string>,
  account: string | undefined,
) {
  const variables = yield* Environment;
  const folder = yield* Effect.acquireRelease(
    attempt("run Wrangler", () => mkdtemp(join(tmpdir(), "effect-r2-serve-"))),
    (made) => Effect.promise(() => rm(made, { recursive: true, force: true })),
  );
  const outputFile = join(folder, "output.json");
  const env = {
    ...variables,
    ...(account && { CLOUDFLARE_ACCOUNT_ID: account }),
    WRANGLER_OUTPUT_FILE_PATH: outputFile,
  };
  const [exitCode] = yield* attempt("run Wrangler", (signal) =>
    once(spawn(process.execPath, args, { stdio: "inherit", env, signal }), "exit"),
  );
  const output = yield* Effect.promise(() => readFile(outputFile, "utf8").catch(() => ""));
  // By now the Worker may be live, so a fault here must not end the deploy.
  yield* attempt("pass Wrangler's output on", () => passOutputOn(output, variables)).pipe(
    Effect.catch(({ message }) => Effect.sync(() => report(`warning: ${message}`))),
  );
  return readOutput(output, exitCode);
}, Effect.scoped);

/** Has Wrangler build the Worker, and upload nothing. */
export const buildWorker = (
  args: ReadonlyArray<string>,
  account: string | undefined,
): Effect.Effect<undefined, Failure> =>
  Effect.flatMap(runWrangler([...args, "--dry-run"], account), ({ hasFailed }) =>
    hasFailed ? fail("Wrangler cannot build the Worker.") : Effect.undefined,
  );

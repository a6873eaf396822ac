import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { parse } from "dotenv";
import { expand } from "dotenv-expand";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Flag from "effect/cli/Flag";
import * as GlobalFlag from "effect/cli/GlobalFlag";
import { codeOf, reasonOf } from "../../publish/errors.ts";
import { decodeTextFile } from "../../support/text.ts";
import { userPath } from "../paths.ts";
import { report } from "../terminal.ts";

export type Variables = Record<string, string>;

const MOST_BYTES = 1024 * 1024;

/** A Python project may have a folder named `.env`. */
const NO_SUCH_FILE = ["ENOENT", "ENOTDIR", "EISDIR"];

/** The variables that commands read. The others in `.env` are the app's, and stay out of this process. */
const isForCommands = (name: string): boolean =>
  /^(?:CLOUDFLARE_|AWS_|R2_(?:ACCESS_KEY_ID|SECRET_ACCESS_KEY|SERVE_S3_ENDPOINT)$)/.test(name) ||
  /^(?:https?|no)_proxy$/i.test(name);

/** Every command has this flag, except one that has an `--env` of its own. */
export const environmentFlag = GlobalFlag.Setting("env")({
  flag: Flag.String("env").pipe(
    Flag.withMetavar("NAME"),
    Flag.withDescription("The Wrangler environment. Default: CLOUDFLARE_ENV, or the top level"),
    Flag.optional,
  ),
});

/** Undefined for the top level of the Wrangler config. */
export const environmentName = (): string | undefined => process.env.CLOUDFLARE_ENV || undefined;

/** Wrangler's files, in its order: a later one wins. */
export const envFilesIn = (folder: string, environment?: string): Array<string> =>
  [".env", ...(environment ? [`.env.${environment}`] : [])]
    .flatMap((name) => [name, `${name}.local`])
    .map((name) => join(folder, name));

/** As Wrangler does, this goes on without a file that cannot be read. */
export function parseEnvFile(path: string): Variables {
  try {
    const bytes = readFileSync(path);
    if (bytes.length > MOST_BYTES) throw new Error("it is over 1 MiB");
    // Wrangler ignores a file that is not UTF-8, but a lost CLOUDFLARE_ENV would mean production.
    return parse(decodeTextFile(bytes) ?? bytes.toString());
  } catch (cause) {
    if (!NO_SUCH_FILE.includes(codeOf(cause) ?? "")) {
      report(`warning: ${basename(path)} is ignored: ${reasonOf(cause)}`);
    }
    return {};
  }
}

/** The files' variables, with `$NAME` expanded. Where the shell has a value, that value wins. */
export function readEnvFiles(paths: ReadonlyArray<string>): Variables {
  const parsed: Variables = Object.assign({}, ...paths.map(parseEnvFile));
  return expand({ parsed, processEnv: { ...process.env } as Variables }).parsed ?? {};
}

/**
 * Runs before every command. It puts what `.env` says to commands into `process.env`, and `--env` into
 * CLOUDFLARE_ENV, so that a command and the Wrangler that it starts find both in one place.
 */
export const loadEnvironment = Effect.map(environmentFlag, (flag) => {
  const byFlag = Option.getOrUndefined(flag);
  const byShell = environmentName();
  for (const [name, value] of Object.entries(readEnvFiles(envFilesIn(userPath("."), byFlag)))) {
    if (isForCommands(name)) process.env[name] = value;
  }
  if (byFlag !== undefined) process.env.CLOUDFLARE_ENV = byFlag;

  const origin = byFlag ? "--env" : `CLOUDFLARE_ENV${byShell ? "" : " in .env"}`;
  if (environmentName()) report(`Environment: ${environmentName()} (from ${origin})`);
});

import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Flag from "effect/cli/Flag";
import * as GlobalFlag from "effect/cli/GlobalFlag";
import { Environment, type Variables } from "../../publish/s3/environment.ts";
import type { Failure } from "../failure.ts";
import { userPath } from "../paths.ts";
import { report } from "../terminal.ts";
import { envFilesIn, isForCommands, readEnvFiles } from "./env-file.ts";

export { Environment, type Variables };

/** Every command has this flag, except one that has an `--env` of its own. */
export const environmentFlag = GlobalFlag.Setting("env")({
  flag: Flag.String("env").pipe(
    Flag.withMetavar("NAME"),
    Flag.withDescription("The Wrangler environment. Default: CLOUDFLARE_ENV, or the top level"),
    Flag.optional,
  ),
});

/** Undefined for a variable that is unset or empty. */
export const variable = (name: string): Effect.Effect<string | undefined> =>
  Environment.useSync((variables) => variables[name] || undefined);

/** Undefined for the top level of the Wrangler config. */
export const environmentName: Effect.Effect<string | undefined> = variable("CLOUDFLARE_ENV");

/**
 * The Environment of every command: the shell's variables, what `.env` says to commands, and `--env`
 * as CLOUDFLARE_ENV. A command passes it on to the Wrangler that it starts, so that both agree.
 */
export const loadEnvironment = Effect.gen(function* (): Effect.fn.Return<
  Variables,
  Failure,
  GlobalFlag.Setting.Identifier<"env">
> {
  const byFlag = Option.getOrUndefined(yield* environmentFlag);
  const shell = yield* Environment;
  const inFiles = yield* readEnvFiles(envFilesIn(userPath("."), byFlag), shell);
  const variables: Variables = {
    ...shell,
    ...Object.fromEntries(Object.entries(inFiles).filter(([name]) => isForCommands(name))),
    ...(byFlag !== undefined && { CLOUDFLARE_ENV: byFlag }),
  };
  const origin = byFlag ? "--env" : `CLOUDFLARE_ENV${shell.CLOUDFLARE_ENV ? "" : " in .env"}`;
  if (variables.CLOUDFLARE_ENV) report(`Environment: ${variables.CLOUDFLARE_ENV} (from ${origin})`);
  return variables;
});

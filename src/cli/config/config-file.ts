import { existsSync, realpathSync } from "node:fs";
import { dirname, join } from "node:path";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Flag from "effect/cli/Flag";
import { decodeConfig } from "../../domain/config/decode.ts";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { Failure } from "../failure.ts";
import { userPath } from "../paths.ts";
import { report } from "../terminal.ts";
import type { OnFile } from "./bundler.ts";
import { type ConfigBindings, bindingsOf } from "./config-bindings.ts";
import { type ConfigSource, findConfig } from "./config-source.ts";
import { mistakesIn } from "./config-text.ts";
import { CONFIG_FILE } from "./stock-worker.ts";
import { findWranglerFile, isWranglerFile } from "./wrangler-project.ts";

export { CONFIG_FILE };

export interface LoadedConfig extends Omit<ConfigSource, "raw"> {
  readonly value: unknown;
  readonly settings: SiteSettings;
  readonly bindings: ConfigBindings;
}

/** The config cannot be read without running the Worker. The Worker may still be correct. */
export class UnknownConfig extends Failure {}

export const configFlag = Flag.String("config").pipe(
  Flag.withMetavar("FILE"),
  Flag.withDescription(
    `A JSON file, a module or a Wrangler config. Default: what the project's Worker uses, or ${CONFIG_FILE}`,
  ),
  Flag.optional,
  Flag.map(Option.getOrUndefined),
);

export const defaultConfigFile = (): string | undefined =>
  findWranglerFile() ?? (existsSync(userPath(CONFIG_FILE)) ? CONFIG_FILE : undefined);

export function decodeSource({
  raw,
  ...found
}: ConfigSource): Effect.Effect<LoadedConfig, Failure> {
  if (typeof raw === "string") {
    const message = `Cannot tell the config from ${found.source}: ${raw}. Put the config in a module that exports it, and name that with --config.`;
    return Effect.fail(new UnknownConfig({ message }));
  }
  return Effect.gen(function* () {
    const given = yield* raw;
    const settings = yield* decodeConfig(given);
    return { ...found, value: given.value, settings, bindings: yield* bindingsOf(settings) };
  }).pipe(mistakesIn(found.source));
}

/** Finds a config, and warns if the project has a config file that its Worker does not use. */
export const locateConfig: (
  file: string | undefined,
  warn: (message: string) => void,
  onFile?: OnFile,
) => Effect.Effect<ConfigSource, Failure> = Effect.fnUntraced(function* (file, warn, onFile) {
  const used = new Set<string>();
  const markUsed = (path: string): void => void used.add(path);
  if (file === undefined) return yield* findConfig(file, markUsed);
  const isProject = isWranglerFile(file);
  const found = yield* findConfig(file, (path) => {
    if (isProject) markUsed(path);
    onFile?.(path);
  });

  const folder = dirname(file);
  const wrangler = isProject ? undefined : findWranglerFile(folder);
  const deployed = wrangler
    ? yield* Effect.orElseSucceed(findConfig(join(folder, wrangler), markUsed), () => undefined)
    : found;
  const maybeUnused = isProject ? join(folder, CONFIG_FILE) : file;
  if (isProject && !found.project) {
    warn(`the Worker of ${file} is not this server; going by ${found.source}`);
  } else if (
    deployed?.project &&
    existsSync(userPath(maybeUnused)) &&
    !wasUsed(used, maybeUnused)
  ) {
    warn(
      `the Worker does not use ${maybeUnused}; its config is ${deployed.module ? "in " : ""}${deployed.source}`,
    );
  }
  return found;
});

/** The bundler reports a file by its real path. */
const wasUsed = (used: ReadonlySet<string>, file: string): boolean =>
  used.has(userPath(file)) || used.has(realpathSync(userPath(file)));

/** Reads a config as its Worker would. With no file, gives the defaults. */
export const loadConfig = (file: string | undefined): Effect.Effect<LoadedConfig, Failure> =>
  Effect.flatMap(
    locateConfig(file, (message) => report(`warning: ${message}`)),
    decodeSource,
  );

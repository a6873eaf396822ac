import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { dirname, join, relative } from "node:path";
import * as Effect from "effect/Effect";
import * as Predicate from "effect/Predicate";
import type { RawConfig } from "../../domain/config/decode.ts";
import { parseConfigFile } from "../../domain/config/jsonc.ts";
import { libraryConfig } from "../../domain/config/library.ts";
import { standaloneConfig } from "../../domain/config/standalone.ts";
import { CONFIG_VARIABLE } from "../../domain/config/unused-variable.ts";
import { ConfigError, configError, describeCause } from "../../support/errors.ts";
import { decodeStrictly, fitsBytes, parseJson } from "../../support/text.ts";
import { attempt, type Failure } from "../failure.ts";
import { userPath } from "../paths.ts";
import { moduleTypeOf, type OnFile } from "./bundler.ts";
import { readBytes } from "./config-text.ts";
import { type ModuleRun, runModule } from "./run-module.ts";
import {
  CONFIG_FILE,
  CONFIG_IMPORT,
  CONFIG_RULE,
  isStockWorker,
  STOCK_WORKER,
} from "./stock-worker.ts";
import { isWranglerFile, readWranglerProject, type WranglerProject } from "./wrangler-project.ts";

/** Where a config is, and which Worker uses it. */
export interface ConfigSource {
  /** Where the config is, as a message names it. */
  readonly source: string;
  /** The config, or why it cannot be known. */
  readonly raw: Effect.Effect<RawConfig, ConfigError> | string;
  readonly project?: WranglerProject;
  /** The Wrangler config that led here, even if its Worker is not this server. */
  readonly wranglerFile?: string;
  /** The module that holds the config. Without one, the ready-made Worker gets the config as JSON. */
  readonly module?: string;
  /** Those of "queue" and "scheduled" that the Worker is known not to export. */
  readonly missingHandlers?: ReadonlyArray<string>;
}

const VARIABLE_BYTES = 5 * 1024;

export const shownPath = (path: string): string => relative(userPath("."), path);

const defaults: ConfigSource = { source: "no config", raw: standaloneConfig({}) };

const fromJson = (file: string, onFile: OnFile): Effect.Effect<ConfigSource, Failure> => {
  onFile(userPath(file));
  return Effect.map(readBytes(file), (bytes) => ({
    source: file,
    raw: Effect.zipWith(standaloneConfig({}), parseConfigFile(bytes), (base, given) => ({
      ...base,
      ...given,
    })),
  }));
};

function fromVariables(project: WranglerProject): ConfigSource {
  const given = project.vars[CONFIG_VARIABLE] ?? "";
  const fits = fitsBytes(Predicate.isString(given) ? given : JSON.stringify(given), VARIABLE_BYTES);
  return {
    source: `${CONFIG_VARIABLE} in ${project.file}`,
    project,
    raw: fits
      ? standaloneConfig(project.vars)
      : Effect.fail(
          configError(
            "config",
            'is over the 5 KB that a variable holds; move it to a project from "init"',
          ),
        ),
  };
}

const NOT_PLAIN = `must be plain JSON in UTF-8, since the Worker imports it as that. To keep comments, trailing commas or UTF-16, add "rules": [${JSON.stringify(CONFIG_RULE)}] to the Wrangler config, and make the Worker:\n\n${STOCK_WORKER}`;

/** The Worker that `init` writes only passes its config file on, so its code need not be run. */
const fromStockWorker = Effect.fnUntraced(function* (
  project: WranglerProject,
  main: string,
  onFile: OnFile,
) {
  const path = join(dirname(main), CONFIG_IMPORT);
  onFile(path);
  const bytes = yield* readBytes(shownPath(path));
  const isReadable =
    moduleTypeOf(project.rules, CONFIG_IMPORT) === CONFIG_RULE.type ||
    parseJson(decodeStrictly(bytes)) !== undefined;
  const raw = Effect.tap(parseConfigFile(bytes), () =>
    isReadable ? Effect.void : Effect.fail(configError("config", NOT_PLAIN)),
  );
  return { source: shownPath(path), raw, project, module: main };
});

function configOf({ configs, exports, error }: ModuleRun): ConfigSource["raw"] {
  // The bundled module has its own copy of ConfigError, so `instanceof` would fail.
  if (Predicate.isTagged(error, "ConfigError")) {
    return Effect.fail(new ConfigError({ problems: (error as ConfigError).problems }));
  }
  if (error !== undefined) return `it fails when it is run: ${describeCause(error)}`;
  if (configs.length > 1) return `it makes ${configs.length} servers, each with its own config`;
  if (configs.length === 1) return libraryConfig(configs[0]);
  const exported = [exports.default, exports.config].find(
    (value) => Predicate.isObject(value) && !("fetch" in value),
  );
  return exported
    ? libraryConfig(exported)
    : "it neither exports a config nor makes its server at its top level";
}

/** A Worker's default export is an object of handlers, or a class that has them as methods. */
function handlersMissingFrom(worker: unknown): Array<string> {
  const handlers: unknown = Predicate.isFunction(worker) ? worker.prototype : worker;
  if (!Predicate.isObject(handlers)) return [];
  return ["queue", "scheduled"].filter((name) => !Predicate.isFunction(handlers[name]));
}

const run = (path: string, project: WranglerProject | undefined, onFile: OnFile) =>
  attempt(`read the config in ${shownPath(path)}`, () =>
    runModule(path, project?.folder ?? userPath("."), project, onFile),
  );

const fromProject = Effect.fnUntraced(function* (
  file: string,
  onFile: OnFile,
): Effect.fn.Return<ConfigSource, Failure> {
  onFile(userPath(file));
  const project = yield* readWranglerProject(file);
  const { main } = project;
  const hasVariable = Object.keys(project.vars).some((name) => name.startsWith(CONFIG_VARIABLE));
  /** For a project whose Worker is not this server, such as a project on Pages. */
  const withoutOurWorker = Effect.suspend(() => {
    const beside = join(project.folder, CONFIG_FILE);
    if (hasVariable) return Effect.succeed(fromVariables(project));
    return existsSync(beside) ? fromJson(shownPath(beside), onFile) : Effect.succeed(defaults);
  });
  if (main === undefined) return yield* withoutOurWorker;

  onFile(main);
  const code = yield* Effect.promise(() => readFile(main, "utf8").catch(() => undefined));
  if (code === undefined) {
    if (hasVariable) return fromVariables(project);
    return { source: shownPath(main), raw: "it does not exist", project, module: main };
  }
  if (code.includes(CONFIG_VARIABLE) && code.includes("_PART_")) return fromVariables(project);
  if (isStockWorker(code)) return yield* fromStockWorker(project, main, onFile);
  const ran = yield* run(main, project, onFile);
  if (!ran.mayServe) return yield* withoutOurWorker;
  const raw = configOf({ ...ran, exports: {} });
  const missingHandlers = handlersMissingFrom(ran.exports.default);
  return { source: shownPath(main), raw, project, module: main, missingHandlers };
});

/** Finds the config in a JSON file, in a module, or wherever a Wrangler config's Worker has it. */
export function findConfig(
  file: string | undefined,
  onFile: OnFile,
): Effect.Effect<ConfigSource, Failure> {
  if (file === undefined) return Effect.succeed(defaults);
  if (isWranglerFile(file)) {
    return Effect.map(fromProject(file, onFile), (found) => ({ ...found, wranglerFile: file }));
  }
  if (!/\.[cm]?[jt]sx?$/i.test(file)) return fromJson(file, onFile);
  const module = userPath(file);
  return Effect.andThen(
    readBytes(file),
    Effect.map(run(module, undefined, onFile), (ran) => ({
      source: file,
      raw: configOf(ran),
      module,
    })),
  );
}

import { existsSync } from "node:fs";
import { opendir, realpath } from "node:fs/promises";
import { tmpdir } from "node:os";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import * as Flag from "effect/cli/Flag";
import {
  CONFIG_FILE,
  configFlag,
  decodeSource,
  defaultConfigFile,
  locateConfig,
} from "../config/config-file.ts";
import { findWranglerFile } from "../config/wrangler-project.ts";
import { accessFlag } from "../dev/access-identity.ts";
import { type DevOptions, serveFolder } from "../dev/serve-folder.ts";
import { isWithin } from "../../publish/source/scan.ts";
import { attempt, fail } from "../failure.ts";
import { DEFAULT_FOLDER } from "../flags.ts";
import { packagePath, userPath } from "../paths.ts";
import { siteFolder } from "../site-folder.ts";

const parentPid = process.ppid;

/**
 * npm passes SIGTERM on to the shell that runs its script, and some shells die without passing it
 * further. This process then gets another parent. Outside npm that is no reason to stop (`nohup`).
 */
const waitForNpmExit: Effect.Effect<void> =
  process.env.npm_lifecycle_event === undefined
    ? Effect.never
    : Effect.gen(function* () {
        while (process.ppid === parentPid) yield* Effect.sleep(200);
      });

const DEFAULT_PORT = 8787;

async function ensureServable(folder: string): Promise<void> {
  await (await opendir(folder)).close();
  // The local bucket lives there, and would be loaded into itself without end.
  if (isWithin(await realpath(folder), await realpath(tmpdir()).catch(tmpdir))) {
    throw new Error("it holds the temporary folder; set TMPDIR to a place outside it");
  }
}

const serve = (folder: string, options: DevOptions, config: string | undefined) =>
  Effect.andThen(
    attempt(`serve the folder "${folder}"`, () => ensureServable(userPath(folder))),
    serveFolder(userPath(folder), options, config),
  );

const serveDemo = (options: DevOptions, config: string | undefined) =>
  serve(
    packagePath("examples/demo/site"),
    options,
    config ?? packagePath(`examples/demo/${CONFIG_FILE}`),
  );

/** Serves the config's folder, or else a project's default folder, or else the demo. */
const serveDefault = Effect.fnUntraced(function* (options: DevOptions, given: string | undefined) {
  const file = given ?? defaultConfigFile();
  // `serve` reads the config again, and reports its mistakes and warnings.
  const config = yield* locateConfig(file, () => {}).pipe(
    Effect.flatMap(decodeSource),
    Effect.orElseSucceed(() => undefined),
  );
  if (config?.settings.publish?.folder !== undefined) {
    const folder = siteFolder(undefined, config);
    return yield* folder === false
      ? fail('The config sets "publish.folder" to false. Name a folder of sample files to serve.')
      : serve(folder, options, file);
  }
  const isProject = findWranglerFile() && existsSync(userPath(DEFAULT_FOLDER));
  return yield* isProject ? serve(DEFAULT_FOLDER, options, file) : serveDemo(options, given);
});

export const dev = Command.make(
  "dev",
  {
    folder: Argument.String("folder").pipe(
      Argument.withDescription(
        `The site's files. Default: the config's publish.folder, a project's ${DEFAULT_FOLDER}/, or a demo site`,
      ),
      Argument.optional,
      Argument.map(Option.getOrUndefined),
    ),
    port: Flag.Int("port").pipe(
      Flag.withDescription(
        `The port on 127.0.0.1, or 0 for any free one. Default: ${DEFAULT_PORT}`,
      ),
      Flag.filter(
        (port) => port >= 0 && port <= 65_535,
        () => "a port from 0 to 65535",
      ),
      Flag.withDefault(DEFAULT_PORT),
    ),
    config: configFlag,
    accessIdentity: accessFlag,
  },
  ({ folder, config, ...options }) =>
    Effect.raceFirst(
      folder === undefined
        ? serveDefault(options, config)
        : serve(folder, options, config ?? defaultConfigFile()),
      waitForNpmExit,
    ),
).pipe(
  Command.withDescription(
    "Serve a folder through the project's Worker, and follow changes to both",
  ),
);

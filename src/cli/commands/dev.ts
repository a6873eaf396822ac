import { opendir, realpath } from "node:fs/promises";
import { tmpdir } from "node:os";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import * as Flag from "effect/cli/Flag";
import { describeProblem } from "../../domain/errors.ts";
import { encodePath } from "../../domain/http/path.ts";
import { CONFIG_FILE, configFlag, defaultConfigFile, loadConfig } from "../config/config-file.ts";
import { deadRuleWarnings } from "../rules/dead-rules.ts";
import { changeLog } from "../dev/change-log.ts";
import { startLocalWorker } from "../dev/local-worker.ts";
import { Mirror } from "../dev/mirror.ts";
import { npmHasGone } from "../dev/npm-parent.ts";
import { isWithin } from "../folder/scan.ts";
import { attempt } from "../failure.ts";
import { packagePath, userPath } from "../places.ts";
import { counted, print, progressLine, report } from "../terminal.ts";

const DEFAULT_PORT = 8787;

async function ensureServable(folder: string): Promise<void> {
  await (await opendir(folder)).close();
  // The local bucket lives there, and would be loaded into itself without end.
  if (isWithin(await realpath(folder), await realpath(tmpdir()).catch(tmpdir))) {
    throw new Error("it holds the temporary folder; set TMPDIR to a place outside it");
  }
}

const serveFolder = Effect.fnUntraced(function* (
  folder: string,
  port: number,
  configFile: string | undefined,
) {
  const root = userPath(folder);
  yield* attempt(`serve the folder "${folder}"`, () => ensureServable(root));
  const config = yield* loadConfig(configFile);
  const { settings } = config;
  for (const warning of deadRuleWarnings(settings)) report(`warning: ${describeProblem(warning)}`);

  const mirror = yield* Effect.acquireRelease(
    Effect.sync(() => new Mirror(root, settings.internalPrefix, report)),
    (opened) => Effect.sync(() => opened.close()),
  );
  const { origin, bucket } = yield* startLocalWorker(config, port, async (store) => {
    const show = progressLine();
    report(`Loading ${root}`);
    const loaded = await mirror.sync(store, (done, total) =>
      show(`Loaded ${done.toLocaleString("en")} of ${counted(total, "file")}`),
    );
    report(`Loaded ${counted(loaded.length, "file")}, with ${configFile ?? "no config"}`);
  });
  print(`Serving ${origin}${encodePath(settings.basePath)}/ (Ctrl-C stops it)`);

  const logChanges = changeLog();
  while (true) {
    yield* Effect.promise(() => mirror.changed());
    const changes = yield* attempt("update the local bucket", async () => {
      const made = await mirror.sync(bucket);
      await bucket.notify(made);
      return made;
    });
    logChanges(changes);
  }
}, Effect.scoped);

export const dev = Command.make(
  "dev",
  {
    folder: Argument.String("folder").pipe(
      Argument.withDescription("The folder that stands in for the bucket. Default: a demo site"),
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
  },
  ({ folder, port, config }) =>
    Effect.raceFirst(
      folder === undefined
        ? serveFolder(
            packagePath("examples/demo/site"),
            port,
            config ?? packagePath(`examples/demo/${CONFIG_FILE}`),
          )
        : serveFolder(folder, port, config ?? defaultConfigFile()),
      npmHasGone,
    ),
).pipe(Command.withDescription("Serve a folder through the real Worker, and follow its changes"));

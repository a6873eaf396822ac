import * as Effect from "effect/Effect";
import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import * as Flag from "effect/cli/Flag";
import { configFlag, defaultConfigFile, loadConfig } from "../config/config-file.ts";
import { diskFolderLayer } from "../folder/disk-folder.ts";
import { userPath } from "../places.ts";
import { readSite } from "../publish/read-site.ts";
import { targetLayer } from "../publish/services.ts";
import { inSession } from "../publish/session.ts";
import { syncFolder } from "../publish/sync.ts";
import { findTarget, toFlag } from "../publish/target.ts";

const DEFAULT_FOLDER = "public";

const switchFlag = (name: string, description: string): Flag.Flag<boolean> =>
  Flag.Boolean(name).pipe(Flag.withDescription(description), Flag.withDefault(false));

export const publish = Command.make(
  "publish",
  {
    folder: Argument.String("folder").pipe(
      Argument.withDescription(`The site's files. Default: ${DEFAULT_FOLDER}`),
      Argument.withDefault(DEFAULT_FOLDER),
    ),
    config: configFlag,
    to: toFlag,
    delete: switchFlag("delete", "Delete the site's files that the folder does not have"),
    force: switchFlag("force", "Go on even if the folder is empty, or over half the site would go"),
    dryRun: switchFlag("dry-run", "Print the plan, and change nothing"),
    json: switchFlag("json", "Print the summary as JSON"),
  },
  (flags) =>
    inSession(
      flags,
      Effect.fnUntraced(function* (findings) {
        const config = yield* loadConfig(flags.config ?? defaultConfigFile());
        const { settings } = config;
        const target = yield* findTarget(flags.to, config);
        findings.to = `${String(target.url).replace(/\/+$/, "")}/${settings.root}`;
        const readFolder = readSite(userPath(flags.folder), settings, flags.force, findings);
        yield* Effect.provide(syncFolder(settings, readFolder, flags, findings), [
          targetLayer(target),
          diskFolderLayer,
        ]);
      }),
    ),
).pipe(Command.withDescription("Upload a folder's changes to the bucket"));

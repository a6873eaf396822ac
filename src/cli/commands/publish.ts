import * as Effect from "effect/Effect";
import * as Command from "effect/cli/Command";
import { configFlag, defaultConfigFile, loadConfig } from "../config/config-file.ts";
import { folderArgument, switchFlag } from "../flags.ts";
import { diskFolderLayer } from "../../publish/folder/disk-folder.ts";
import { userPath } from "../places.ts";
import { readSite } from "../publish/read-site.ts";
import { releaseFolder } from "../publish/release.ts";
import { targetLayer } from "../publish/services.ts";
import { inSession } from "../publish/session.ts";
import { syncFolder } from "../publish/sync.ts";
import { findTarget, toFlag } from "../account/target.ts";
import {
  channelFlag,
  checkChannel,
  checkMessage,
  messageFlag,
  needsReleases,
} from "../publish/release-flags.ts";

export const publish = Command.make(
  "publish",
  {
    folder: folderArgument,
    config: configFlag,
    to: toFlag,
    channel: channelFlag,
    message: messageFlag,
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
        const { releases } = settings;
        if (!releases && flags.channel !== undefined) yield* needsReleases("--channel");
        if (!releases && flags.message !== undefined) yield* needsReleases("--message");
        yield* checkChannel(flags.channel);
        yield* checkMessage(flags.message);
        const target = yield* findTarget(flags.to, config);
        findings.to = `${String(target.url).replace(/\/+$/, "")}/${settings.root}`;
        const readFolder = readSite(userPath(flags.folder), settings, flags.force, findings);
        const run = releases
          ? releaseFolder({ ...settings, releases }, readFolder, flags, findings)
          : syncFolder(settings, readFolder, flags, findings);
        yield* Effect.provide(run, [targetLayer(target), diskFolderLayer]);
      }),
    ),
).pipe(Command.withDescription("Upload a folder's changes to the bucket"));

import * as Command from "effect/cli/Command";
import { toFlag } from "../account/target.ts";
import { configFlag } from "../config/config-file.ts";
import { switchFlag } from "../flags.ts";
import {
  aliasFlag,
  channelFlag,
  intoFlag,
  messageFlag,
  overrideFlags,
} from "../publish/release-flags.ts";
import { runPublish } from "../publish/run-publish.ts";
import { optionalFolderArgument } from "../site-folder.ts";

export const publish = Command.make(
  "publish",
  {
    folder: optionalFolderArgument,
    config: configFlag,
    to: toFlag,
    into: intoFlag("Put the folder at this path of the site, and leave the rest alone"),
    alias: aliasFlag("With --into: also make this path lead there. May be given several times"),
    channel: channelFlag,
    message: messageFlag,
    delete: switchFlag("delete", "Delete the site's files that the folder does not have"),
    replace: switchFlag(
      "replace",
      "With --into: make that path match the folder, even if it is preserved",
    ),
    repair: switchFlag("repair", "Also check unchanged files, and store again what is incomplete"),
    ...overrideFlags,
    dryRun: switchFlag("dry-run", "Print the plan, and change nothing"),
    json: switchFlag("json", "Print the summary as JSON"),
  },
  (flags) => runPublish(flags),
).pipe(Command.withDescription("Upload a folder's changes to the bucket"));

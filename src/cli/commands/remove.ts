import * as Command from "effect/cli/Command";
import { checkRemoveOptions, remove as removePath } from "../../publish/commands/remove.ts";
import { switchFlag, textFlag } from "../flags.ts";
import {
  allowFlag,
  channelFlag,
  overrideFlags,
  pathArguments,
  writingFlags,
} from "../publish/release-flags.ts";
import { describeRemoval } from "../publish/release-results.ts";
import { runReleaseCommand } from "../publish/release-session.ts";

export const remove = Command.make(
  "remove",
  {
    path: pathArguments("Files, folders or aliases of the site", 1),
    olderThan: textFlag(
      "older-than",
      "AGE",
      "Take only the folder's entries that are older than this, as in 30d",
    ),
    purge: switchFlag("purge", "Also erase the files from every release, for good"),
    ...writingFlags,
    channel: channelFlag,
    ...overrideFlags,
    allow: allowFlag(["purge", "unfinished"]),
  },
  (flags) =>
    runReleaseCommand(flags, {
      check: (settings) => checkRemoveOptions(settings, flags),
      run: (observer) => removePath({ ...flags, ...observer }),
      describe: describeRemoval,
    }),
).pipe(Command.withDescription("Take files, folders or aliases off the site"));

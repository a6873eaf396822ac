import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import { checkRemoveOptions, remove as removePath } from "../../publish/commands/remove.ts";
import { channelFlag, overrideFlags, writingFlags } from "../publish/release-flags.ts";
import { describeRemoval } from "../publish/release-results.ts";
import { runReleaseCommand } from "../publish/release-session.ts";

export const remove = Command.make(
  "remove",
  {
    path: Argument.String("path").pipe(
      Argument.withDescription("A file, a folder or an alias of the site"),
    ),
    ...writingFlags,
    channel: channelFlag,
    ...overrideFlags,
  },
  (flags) =>
    runReleaseCommand(flags, {
      check: (settings) => checkRemoveOptions(settings, flags),
      run: (observer) => removePath({ ...flags, ...observer }),
      describe: describeRemoval,
    }),
).pipe(Command.withDescription("Take a file, a folder or an alias off the site"));

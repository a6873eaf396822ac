import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import { listFiles } from "../../publish/commands/ls.ts";
import { describeFiles } from "../publish/history-results.ts";
import { textFlag } from "../flags.ts";
import { expectedSitePath, isSitePath, readingFlags } from "../publish/release-flags.ts";
import { runReleaseCommand } from "../publish/release-session.ts";

export const ls = Command.make(
  "ls",
  {
    path: Argument.String("path").pipe(
      Argument.withDescription("A folder or a file of the site. Default: /"),
      Argument.filter(isSitePath, expectedSitePath),
      Argument.withDefault("/"),
    ),
    release: textFlag("release", "ID", "A release or a channel. Default: the live site"),
    ...readingFlags,
  },
  (flags) =>
    runReleaseCommand(flags, {
      run: (observer) => listFiles({ ...flags, ...observer }),
      describe: describeFiles,
    }),
).pipe(Command.withDescription("List a folder of the site, as it is stored"));

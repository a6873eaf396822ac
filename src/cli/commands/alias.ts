import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import { checkAliasOptions, setAlias } from "../../publish/commands/alias.ts";
import { switchFlag } from "../flags.ts";
import {
  channelFlag,
  expectedSitePath,
  isSitePath,
  overrideFlags,
  writingFlags,
} from "../publish/release-flags.ts";
import { describeAlias } from "../publish/release-results.ts";
import { runReleaseCommand } from "../publish/release-session.ts";

export const alias = Command.make(
  "alias",
  {
    alias: Argument.String("path").pipe(
      Argument.withDescription("The alias, such as /latest"),
      Argument.filter(isSitePath, expectedSitePath),
    ),
    target: Argument.String("target").pipe(
      Argument.withDescription("The folder or file that it leads to, such as /v1.2.3"),
    ),
    ...writingFlags,
    channel: channelFlag,
    ifNewer: switchFlag(
      "if-newer",
      "If latest or stable would move to an earlier version, leave it",
    ),
    ...overrideFlags,
  },
  (flags) =>
    runReleaseCommand(flags, {
      check: (settings) => checkAliasOptions(settings, flags),
      run: (observer) => setAlias({ ...flags, ...observer }),
      describe: describeAlias,
    }),
).pipe(Command.withDescription("Make a path redirect to a folder or file of the site, or move it"));

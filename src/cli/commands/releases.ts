import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import { promote, removeChannel, rollback } from "../../publish/commands/channels.ts";
import { exportRelease } from "../../publish/store/export.ts";
import { listReleases } from "../../publish/store/list-releases.ts";
import { requireWritableReleases } from "../../publish/store/operation.ts";
import { prune } from "../../publish/store/prune.ts";
import { switchFlag } from "../flags.ts";
import { userPath } from "../paths.ts";
import {
  allowFlag,
  channelFlag,
  overrideFlags,
  readingFlags,
  writingFlags,
} from "../publish/release-flags.ts";
import {
  describeExport,
  describePrune,
  describeReleases,
  describeRollback,
  describeSwitch,
} from "../publish/release-results.ts";
import { runReleaseCommand } from "../publish/release-session.ts";

const switching = {
  ...writingFlags,
  channel: channelFlag,
  ...overrideFlags,
};

const argument = (name: string, description: string): Argument.Argument<string> =>
  Argument.String(name).pipe(Argument.withDescription(description));

const id = argument("id", 'A release, as "releases list" shows it');

const listCommand = Command.make("list", readingFlags, (flags) =>
  runReleaseCommand(flags, { run: listReleases, describe: describeReleases }),
).pipe(Command.withDescription("List the releases, newest first, with their channels"));

const promoteCommand = Command.make("promote", { release: id, ...switching }, (flags) =>
  runReleaseCommand(flags, {
    check: requireWritableReleases,
    run: (observer) => promote({ ...flags, ...observer }),
    describe: describeSwitch,
  }),
).pipe(Command.withDescription("Make a stored release the live one"));

const rollbackCommand = Command.make("rollback", switching, (flags) =>
  runReleaseCommand(flags, {
    check: requireWritableReleases,
    run: (observer) => rollback({ ...flags, ...observer }),
    describe: describeRollback,
  }),
).pipe(Command.withDescription("Go back to the release that the channel named before"));

const removeChannelCommand = Command.make(
  "remove-channel",
  {
    channel: argument("name", "The channel"),
    ...writingFlags,
    allow: allowFlag(["served-channel"]),
    force: switchFlag("force", "Go on even if the site serves the channel, or it does not exist"),
  },
  (flags) =>
    runReleaseCommand(flags, {
      check: requireWritableReleases,
      run: (observer) => removeChannel({ ...flags, ...observer }),
      describe: describeSwitch,
    }),
).pipe(Command.withDescription("Remove a channel. Its releases stay until they are pruned"));

const pruneCommand = Command.make("prune", writingFlags, (flags) =>
  runReleaseCommand(flags, {
    check: requireWritableReleases,
    run: (observer) => prune({ ...flags, ...observer }),
    describe: describePrune,
  }),
).pipe(Command.withDescription("Remove old releases, and the content that only they have"));

const exportCommand = Command.make(
  "export",
  { release: id, folder: argument("folder", "A new or empty folder"), ...writingFlags },
  (flags) =>
    runReleaseCommand(flags, {
      run: (observer) => exportRelease({ ...flags, ...observer, folder: userPath(flags.folder) }),
      describe: (result) => describeExport(result, flags.folder),
    }),
).pipe(Command.withDescription("Write a release's files into a folder, and check their hashes"));

export const releases = Command.make("releases").pipe(
  Command.withDescription("List, promote, roll back, prune and export releases"),
  Command.withSubcommands([
    listCommand,
    promoteCommand,
    rollbackCommand,
    removeChannelCommand,
    pruneCommand,
    exportCommand,
  ]),
);

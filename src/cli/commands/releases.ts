import { setFlagsFromString } from "node:v8";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import { promote, removeChannel, rollback } from "../../publish/commands/channels.ts";
import { diffReleases } from "../../publish/commands/diff.ts";
import { importFiles } from "../../publish/commands/import.ts";
import { checkUndoOptions, restore, revert } from "../../publish/commands/undo.ts";
import { exportRelease } from "../../publish/commands/export.ts";
import { diskFolderLayer } from "../../publish/source/disk-folder.ts";
import { listReleases } from "../../publish/store/list-releases.ts";
import { requireWritableReleases } from "../../publish/store/operation.ts";
import { prune } from "../../publish/store/prune.ts";
import { switchFlag } from "../flags.ts";
import { userPath } from "../paths.ts";
import {
  describeDiff,
  describeImport,
  describeReleases,
  describeUndo,
} from "../publish/history-results.ts";
import {
  allowFlag,
  channelFlag,
  overrideFlags,
  pathArguments,
  readingFlags,
  writingFlags,
} from "../publish/release-flags.ts";
import {
  describeExport,
  describePrune,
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

const id = argument("id", 'A release, as "releases list" shows it, or a channel');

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

const diffCommand = Command.make(
  "diff",
  {
    from: id,
    // `--to` names the bucket.
    other: argument("other", "The release to compare it with. Default: the live one").pipe(
      Argument.optional,
      Argument.map(Option.getOrUndefined),
    ),
    ...readingFlags,
  },
  (flags) =>
    runReleaseCommand(flags, {
      run: (observer) => diffReleases({ from: flags.from, to: flags.other, ...observer }),
      describe: describeDiff,
    }),
).pipe(Command.withDescription("List the files and aliases that have changed since a release"));

const revertCommand = Command.make("revert", { release: id, ...switching }, (flags) =>
  runReleaseCommand(flags, {
    check: (settings) => checkUndoOptions(settings, flags),
    run: (observer) => revert({ ...flags, ...observer }),
    describe: describeUndo,
  }),
).pipe(Command.withDescription("Undo the change that one release made, and keep the later ones"));

const restoreCommand = Command.make(
  "restore",
  { release: id, path: pathArguments("Files, folders or aliases of the site", 1), ...switching },
  (flags) =>
    runReleaseCommand(flags, {
      check: (settings) => checkUndoOptions(settings, flags),
      run: (observer) => restore({ ...flags, ...observer }),
      describe: describeUndo,
    }),
).pipe(Command.withDescription("Make some paths as they were in an earlier release"));

/**
 * An import makes three calls for each object. On a machine with much memory, V8 would let their
 * garbage grow to several times the size of what the import keeps. Its compilers take 17 MB more,
 * and gain little for a command that waits for the network.
 */
const keepHeapSmall = Effect.sync(() =>
  setFlagsFromString(
    "--optimize-for-size --semi-space-growth-factor=1 --heap-growing-percent=20 --no-turbofan --no-maglev --no-sparkplug",
  ),
);

const importCommand = Command.make(
  "import",
  {
    deleteOriginals: switchFlag(
      "delete-originals",
      "Then delete the plain objects that the release has",
    ),
    ...writingFlags,
    ...overrideFlags,
    allow: allowFlag(["delete-originals"]),
  },
  (flags) =>
    runReleaseCommand(flags, {
      check: requireWritableReleases,
      run: (observer) =>
        Effect.andThen(
          keepHeapSmall,
          Effect.provide(importFiles({ ...flags, ...observer }), diskFolderLayer),
        ),
      describe: describeImport,
    }),
).pipe(Command.withDescription("Add the bucket's plain files to the live release, with no upload"));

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
  {
    release: id,
    folder: argument("folder", "A new or empty folder"),
    path: pathArguments("Only these files and folders", 0),
    ...writingFlags,
  },
  (flags) =>
    runReleaseCommand(flags, {
      run: (observer) =>
        exportRelease({
          ...flags,
          ...observer,
          folder: userPath(flags.folder),
          path: flags.path.length > 0 ? flags.path : undefined,
        }),
      describe: (result) => describeExport(result, flags.folder),
    }),
).pipe(Command.withDescription("Write a release's files into a folder, and check their hashes"));

export const releases = Command.make("releases").pipe(
  Command.withDescription("List, compare, promote, undo, import, prune and export releases"),
  Command.withSubcommands([
    listCommand,
    diffCommand,
    promoteCommand,
    rollbackCommand,
    revertCommand,
    restoreCommand,
    importCommand,
    removeChannelCommand,
    pruneCommand,
    exportCommand,
  ]),
);

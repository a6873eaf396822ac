import * as Effect from "effect/Effect";
import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import type { ReleaseSettings } from "../../domain/config/topics/releases.ts";
import { listReleases } from "../../publish/releases/list-releases.ts";
import {
  type Moved,
  promote,
  removeChannel,
  rollback,
} from "../../publish/releases/switch-channel.ts";
import { prune } from "../../publish/releases/prune.ts";
import { configFlag } from "../config/config-file.ts";
import { fail, type Failure } from "../failure.ts";
import { switchFlag } from "../flags.ts";
import { userPath } from "../places.ts";
import { inBytes } from "../publish/progress.ts";
import { toFlag } from "../account/target.ts";
import { exportRelease } from "../../publish/releases/export.ts";
import { channelFlag, checkChannel, needsReleases } from "../publish/release-flags.ts";
import { describeMove, describePruned, describeReleases } from "../publish/release-results.ts";
import { onStore, type Result, type StoreFlags, type Work } from "../publish/release-session.ts";
import { counted } from "../terminal.ts";

const reading = {
  config: configFlag,
  to: toFlag,
  json: switchFlag("json", "Print the result as JSON"),
};
const writing = {
  ...reading,
  dryRun: switchFlag("dry-run", "Say what would happen, and change nothing"),
};

const argument = (name: string, description: string): Argument.Argument<string> =>
  Argument.String(name).pipe(Argument.withDescription(description));

const id = argument("id", 'A release, as "releases list" shows it');

/** With a config that has no `releases`, the defaults could remove what the real config keeps. */
const changing = (
  flags: StoreFlags & { readonly channel?: string },
  work: (releases: ReleaseSettings) => Work,
): Effect.Effect<void, Failure> =>
  onStore(flags, ({ releases }) =>
    releases
      ? Effect.as(
          checkChannel(flags.channel),
          work({ ...releases, channel: flags.channel ?? releases.channel }),
        )
      : needsReleases("This command"),
  );

const asMove =
  (dryRun: boolean) =>
  (fields: Moved): Result => ({ fields, text: describeMove(fields, dryRun) });

const listCommand = Command.make("list", reading, (flags) =>
  onStore(flags, () =>
    Effect.succeed(
      Effect.map(listReleases, (fields) => ({ fields, text: describeReleases(fields.releases) })),
    ),
  ),
).pipe(Command.withDescription("List the releases, newest first, with their channels"));

const promoteCommand = Command.make("promote", { id, ...writing, channel: channelFlag }, (flags) =>
  changing(flags, ({ channel }) =>
    Effect.map(promote(channel, flags.id, flags.dryRun), asMove(flags.dryRun)),
  ),
).pipe(Command.withDescription("Make a stored release the live one"));

const rollbackCommand = Command.make("rollback", { ...writing, channel: channelFlag }, (flags) =>
  changing(flags, ({ channel }) =>
    Effect.map(rollback(channel, flags.dryRun), asMove(flags.dryRun)),
  ),
).pipe(Command.withDescription("Go back to the release that the channel named before"));

const removeChannelCommand = Command.make(
  "remove-channel",
  {
    name: argument("name", "The channel"),
    ...writing,
    force: switchFlag("force", "Go on even if it is the channel that the site serves"),
  },
  ({ name, force, ...flags }) =>
    changing(
      flags,
      Effect.fnUntraced(function* ({ channel }) {
        yield* checkChannel(name);
        if (name === channel && !force) {
          yield* fail(
            `The site serves "${name}", so every path would be 404. If that is right, add --force.`,
          );
        }
        return asMove(flags.dryRun)(yield* removeChannel(name, flags.dryRun));
      }),
    ),
).pipe(Command.withDescription("Remove a channel. Its releases stay until they are pruned"));

const pruneCommand = Command.make("prune", writing, ({ dryRun, ...flags }) =>
  changing({ dryRun, ...flags }, ({ keep, maxAge }) =>
    Effect.map(prune({ keep, maxAge, dryRun }), (fields) => ({
      fields,
      text: describePruned(fields, dryRun),
    })),
  ),
).pipe(Command.withDescription("Remove old releases, and the content that only they have"));

const exportCommand = Command.make(
  "export",
  { id, folder: argument("folder", "A new or empty folder"), ...writing },
  (flags) =>
    onStore(flags, () =>
      Effect.succeed(
        Effect.map(exportRelease(flags.id, userPath(flags.folder), flags.dryRun), (fields) => ({
          fields,
          text: `${flags.dryRun ? "Would export" : "Exported"} ${counted(fields.files, "file")} (${inBytes(fields.bytes)}) to ${flags.folder}.`,
        })),
      ),
    ),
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

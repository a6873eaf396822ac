// An edit changes a part of a release: `publish --into`, `alias` and `remove` each make one. This
// file works out what an edit does to a channel's live release, and changes nothing.
import * as Effect from "effect/Effect";
import { type Aliases, finalTarget } from "../../domain/releases/aliases.ts";
import { isDamage } from "../../domain/releases/format.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { Settings } from "../../services/settings.ts";
import { StorageError } from "../../support/errors.ts";
import type { RefusedError } from "../errors.ts";
import { checkAliases, filterAliases, pathsHiddenBy } from "../change/aliases.ts";
import { pathsOf } from "../store/encode.ts";
import { ReleaseError } from "../store/errors.ts";
import { type EarlierRows, isUnchanged } from "../commit/file-rows.ts";
import type { HashedFile } from "./hash-files.ts";
import { isStillLingering, readLingering } from "../store/lingering.ts";
import type { ChannelState } from "../store/next-channel.ts";
import {
  headInArea,
  nowSeconds,
  type ReadableFiles,
  readFiles,
  readRelease,
  type StoreEffect,
  type StoreServices,
  warnIfDamaged,
} from "../store/store.ts";
import { readChannelState, readParentChannel } from "../store/switch-channel.ts";
import { checkFileCount } from "../releases/plan-release.ts";
import {
  findFiles,
  findRows,
  foldersChangedBy,
  openManifest,
  type StoredManifest,
} from "../store/manifest.ts";

/** What a command asks for. After a lost race, the same edit is applied to the winner's release. */
export interface Edit {
  /** The files to put on the site, with their compressed copies. */
  readonly files: ReadonlyArray<HashedFile>;
  /** The files to take off. One stays if another command has given it other bytes since. */
  readonly drops: ReadonlyArray<FileRow>;
  /** The aliases to add or move. */
  readonly aliases: Aliases;
  /** The aliases to take off. One stays if another command has moved it since. */
  readonly droppedAliases: Aliases;
  /** For `remove`: the lingering files that end at once. With this, no dropped file lingers. */
  readonly endsLingering?: (path: string) => boolean;
  /** Whether the release gains files that a later publish of the whole site would not know of. */
  readonly addsToSite?: boolean;
  readonly message?: string | undefined;
}

export const emptyEdit: Edit = { files: [], drops: [], aliases: {}, droppedAliases: {} };

/** The release that an edit starts from. */
export interface Base {
  readonly channel: ChannelState;
  /** The channel whose release this is: `channel` itself, or for a new preview the served one. */
  readonly parent: ChannelState;
  readonly manifest: StoredManifest;
  readonly aliases: Aliases;
  /** The channel's lingering files. They are read once, and only by an edit that concerns them. */
  readonly lingering: StoreEffect<ReadableFiles>;
}

export interface EditPlan {
  readonly base: Base;
  readonly edit: Edit;
  /** The base's rows at the paths of the edit's files. */
  readonly earlier: EarlierRows;
  /** Those of the edit's files and drops that make a difference to the base. */
  readonly written: ReadonlyArray<HashedFile>;
  readonly dropped: ReadonlyArray<FileRow>;
  readonly newFolders: ReadonlyArray<string>;
  readonly emptiedFolders: ReadonlyArray<string>;
  /** The new release's aliases, and its totals. */
  readonly aliases: Aliases;
  readonly totals: { readonly files: number; readonly bytes: number };
  /** Whether the channel is as the edit wants it already. */
  readonly isAlreadyLive: boolean;
}

const refuseDamaged = (cause: string): ReleaseError =>
  new ReleaseError({
    reason: "damaged",
    message: `The live release's list of files is damaged, so changing a part of it would lose the others. Roll back first, or publish the whole site. (${cause})`,
  });

const readBase = Effect.fnUntraced(function* (
  channelName: string,
): Effect.fn.Return<Base, StorageError | ReleaseError, StoreServices> {
  const channel = yield* readChannelState(channelName);
  const parent = yield* readParentChannel(channel);
  for (const { name, etag, record } of [channel, parent]) {
    if (etag && !record) return yield* refuseDamaged(`the channel "${name}" cannot be read`);
  }
  const now = yield* nowSeconds;
  const lingering = Effect.map(readLingering(channel.record), (read) => ({
    ...read,
    files: read.files.filter((row) => isStillLingering(row, now)),
  }));
  return {
    channel,
    parent,
    manifest: openManifest(parent.record?.pages ?? []),
    aliases: parent.record?.aliases ?? {},
    lingering: yield* Effect.cached(lingering),
  };
});

/** Runs `plan` on the channel's live release. */
export const onLiveRelease = Effect.fnUntraced(function* <A, E, R>(
  channelName: string,
  plan: (base: Base) => Effect.Effect<A, E | StorageError, R>,
): Effect.fn.Return<A, E | StorageError | ReleaseError, R | StoreServices> {
  for (;;) {
    const base = yield* readBase(channelName);
    const planned = yield* Effect.result(plan(base));
    if (planned._tag === "Success") return planned.success;
    const { failure } = planned;
    if (!(failure instanceof StorageError) || !isDamage(failure))
      return yield* Effect.fail(failure);
    // A page is not damaged if the channel has moved on, and a prune has taken the page since.
    const current = yield* headInArea("channels", base.parent.name);
    if (current?.etag === base.parent.etag) return yield* refuseDamaged(failure.message);
  }
});

const bytesOf = (files: ReadonlyArray<{ readonly size: number }>): number =>
  files.reduce((sum, { size }) => sum + size, 0);

/** From the release's record. Only if that is lost are they counted from the whole manifest. */
const readTotals = Effect.fnUntraced(function* ({ parent, manifest }: Base) {
  const release = yield* warnIfDamaged(readRelease(parent.record?.release ?? ""));
  if (release) return release;
  const files = yield* readFiles(manifest.index);
  return { files: files.length, bytes: bytesOf(files) };
});

/** Checks the aliases. Only for those that are new or lead elsewhere does this read the manifest. */
const checkEditedAliases = Effect.fnUntraced(function* (
  base: Base,
  aliases: Aliases,
  arriving: ReadonlySet<string>,
  leaving: ReadonlySet<string>,
) {
  const settings = yield* Settings;
  const toLookUp = new Set(
    Object.keys(aliases).flatMap((alias) => {
      const target = finalTarget(aliases, alias);
      const isNew = !Object.hasOwn(base.aliases, alias);
      const isMoved = target && target !== finalTarget(base.aliases, alias);
      return [...(isNew ? pathsHiddenBy(settings, alias) : []), ...(isMoved ? [target] : [])];
    }),
  );
  const found = yield* findRows(base.manifest, [...toLookUp]);
  yield* checkAliases(settings, aliases, (path) => {
    if (arriving.has(path) || leaving.has(path)) return arriving.has(path);
    return toLookUp.has(path) ? found.has(path) : undefined;
  });
});

export const planEdit = Effect.fnUntraced(function* (
  base: Base,
  edit: Edit,
): Effect.fn.Return<EditPlan, StorageError | RefusedError | ReleaseError, StoreServices> {
  const { manifest } = base;
  const found = yield* findFiles(manifest, pathsOf([...edit.files, ...edit.drops]));
  const earlier = new Map(found.map((row) => [row.path, row]));
  const written = edit.files.filter((file) => !isUnchanged(file, earlier.get(file.path)));
  const dropped = edit.drops.filter(({ path, sha256 }) => earlier.get(path)?.sha256 === sha256);
  const folders = yield* foldersChangedBy(manifest, pathsOf(written), pathsOf(dropped));

  const aliases = {
    ...filterAliases(base.aliases, (alias, target) => edit.droppedAliases[alias] !== target),
    ...edit.aliases,
  };
  const arriving = new Set([...pathsOf(written), ...folders.newFolders]);
  const leaving = new Set([...pathsOf(dropped), ...folders.emptiedFolders]);
  yield* checkEditedAliases(base, aliases, arriving, leaving);

  const outgoing = [...written.flatMap(({ path }) => earlier.get(path) ?? []), ...dropped];
  const before = yield* readTotals(base);
  const totals = {
    files: before.files + written.length - outgoing.length,
    bytes: before.bytes + bytesOf(written) - bytesOf(outgoing),
  };
  yield* checkFileCount(totals.files);

  const { endsLingering } = edit;
  const isAlreadyLive =
    Boolean(base.channel.record?.release) &&
    written.length + dropped.length === 0 &&
    JSON.stringify(aliases) === JSON.stringify(base.aliases) &&
    !(endsLingering && pathsOf((yield* base.lingering).files).some(endsLingering));
  return { base, edit, earlier, written, dropped, ...folders, aliases, totals, isAlreadyLive };
});

// Takes a file, a folder or an alias off the site: from a plain bucket, or in a new release.
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { hasDotSegment } from "../../domain/http/path.ts";
import { aliasAround } from "../../domain/releases/aliases.ts";
import { ALL_ENCODINGS, hasCopySuffix, originalOf } from "../../domain/storage/compressed-copy.ts";
import { bucketListingCacheLayer } from "../../layers/listing-cache/bucket-listing-cache.ts";
import { Bucket } from "../../services/bucket.ts";
import { Settings } from "../../services/settings.ts";
import { nfc } from "../../support/text.ts";
import { counted, listed, oneLine } from "../../support/wording.ts";
import { readOnlyBucket, RefusedError } from "../errors.ts";
import { isPublishable, rulesOf } from "../source/publishable.ts";
import { deletionStages } from "../change/bucket-plan.ts";
import { managedCopies, possibleCopies } from "../change/copies.ts";
import { listAll } from "../list-all.ts";
import { preservedBy } from "../change/scope.ts";
import { warn } from "../progress.ts";
import { filterAliases } from "../change/aliases.ts";
import { applyEdit, type EditSwitch, switchMadeBy, switchPlannedBy } from "../commit/release.ts";
import { filesBelow, findFiles } from "../store/manifest.ts";
import { type Base, emptyEdit, onLiveRelease, planEdit } from "../plan/release-change.ts";
import {
  checkChannelName,
  type DryRunOptions,
  planThenExecute,
  type ReleaseOperation,
  requireWritable,
} from "../store/operation.ts";
import type { StoreEffect } from "../store/store.ts";
import type { SwitchError } from "../store/switch-channel.ts";
import { parseFolder, shownPath } from "../site-path.ts";
import { withPublishRetries } from "../retry.ts";
import { deleteFromBucket } from "../commit/bucket.ts";

export interface RemoveOptions extends DryRunOptions {
  /** A file, a folder or an alias, such as "/nightly/2026-01-31". */
  readonly path: string;
  /** With `releases`: the channel to switch. Default: the config's. */
  readonly channel?: string | undefined;
  /** Allows the path "/". */
  readonly force?: boolean | undefined;
}

/** `channel`, `release` and `previous` are there only with `releases`. */
export interface RemoveResult extends Partial<EditSwitch> {
  readonly path: string;
  /** The keys of the files that left the site, with compressed copies and lingering files. */
  readonly deleted: ReadonlyArray<string>;
  /** The aliases that left the site. */
  readonly deletedAliases: ReadonlyArray<string>;
  readonly dryRun: boolean;
}

type Removed = Omit<RemoveResult, "dryRun">;
type RemoveError = RefusedError | SwitchError;

interface RemovalPlan {
  readonly expected: Removed;
  readonly execute: StoreEffect<Removed, RemoveError>;
}

/** What a typed path covers. Paths here are below `root`, in NFC. */
interface Selection {
  /** The path as a folder, and as a file. Both are empty for the whole site. */
  readonly folder: string;
  readonly file: string;
  /** That file, and the keys that the server sends as its compressed copies. */
  readonly fileWithCopies: ReadonlyArray<string>;
  readonly covers: (path: string) => boolean;
  /** Whether `publish.preserve` keeps a covered path on the site. */
  readonly spares: (path: string) => boolean;
}

/** Fails on options that cannot work. The command line runs this before it looks for credentials. */
export const checkRemoveOptions = Effect.fnUntraced(function* (
  settings: SiteSettings,
  { path, channel, force }: RemoveOptions,
): Effect.fn.Return<Selection, RefusedError> {
  const { root, releases, precompressed } = settings;
  yield* requireWritable(settings);
  yield* checkChannelName(channel);
  if (channel !== undefined && !releases) {
    const message =
      '--channel needs "releases" in the config. Run this in the project, or give --config.';
    return yield* new RefusedError({ reason: "invalid-option", message });
  }
  const folder = yield* parseFolder(settings, path, "The path to remove");
  if (folder === "" && !force) {
    const message = "Removing / empties the whole site. If that is right, add --force.";
    return yield* new RefusedError({ reason: "mass-delete", message });
  }

  const file = folder.slice(0, -1);
  const copies = managedCopies(file, precompressed, new Map()).map(({ key }) => key);
  const fileWithCopies = file === "" ? [] : [file, ...copies];
  const isPreserved = preservedBy(settings);
  // A preserved file goes if it is asked for, and not because a folder around it is.
  const asksForPreserved =
    file !== "" && [file, `${folder}any`].some((one) => isPreserved(root + one));
  return {
    folder,
    file,
    fileWithCopies,
    covers: (other) => other.startsWith(folder) || fileWithCopies.includes(other),
    spares: (other) => !asksForPreserved && isPreserved(root + other),
  };
});

/** Warns of the preserved files that stay, and fails if nothing else is at the path. */
const checkFound = Effect.fnUntraced(function* (
  { folder }: Selection,
  count: number,
  spared: ReadonlyArray<string>,
  hint = "",
) {
  const staying = `"publish.preserve" keeps ${counted(spared.length, "file")} in /${oneLine(folder)}. To remove one, give its own path.\n${listed(spared.map(shownPath))}`;
  if (count > 0) return yield* spared.length > 0 ? warn(staying) : Effect.void;
  const absent = oneLine(`The site has no file, folder or alias at ${shownPath(folder)}.${hint}`);
  return yield* new RefusedError({
    reason: "not-found",
    message: spared.length > 0 ? `Nothing was removed: ${staying}` : absent,
  });
});

const planInBucket = Effect.fnUntraced(function* (selection: Selection) {
  const settings = yield* Settings;
  const { root } = settings;
  const site = yield* rulesOf(settings);
  const bucket = yield* Bucket;
  const inFolder = yield* listAll(root + selection.folder, Effect.succeed([]));
  const named = yield* Effect.forEach(selection.fileWithCopies, (path) =>
    withPublishRetries(bucket.head(root + path)),
  );
  const found = [...named, ...inFolder]
    .flatMap((object) => object?.key ?? [])
    // No URL can name a key with a dot segment, so such an object is no part of the site.
    .filter((key) => key !== root && !hasDotSegment(key) && isPublishable(site, key));
  const pathOf = (key: string): string => nfc(key).slice(root.length);
  const deleted = found.filter((key) => !selection.spares(pathOf(key)));
  yield* checkFound(selection, deleted.length, found.map(pathOf).filter(selection.spares));

  const expected = { path: shownPath(selection.folder), deleted, deletedAliases: [] };
  const all = new Set(deleted);
  const isCopy = (key: string): boolean => hasCopySuffix(key) && all.has(originalOf(key));
  const execute = deleteFromBucket(settings, deletionStages(root, deleted, isCopy)).pipe(
    Effect.provide(bucketListingCacheLayer, { local: true }),
    Effect.as(expected),
  );
  return { expected, execute };
});

const planInRelease = Effect.fnUntraced(function* (selection: Selection, base: Base) {
  const { root } = yield* Settings;
  const { folder, file, covers, spares } = selection;
  const copies = possibleCopies(file, ALL_ENCODINGS).map(({ key }) => key);
  const found = [
    // A copy in an encoding that has been turned off goes with its original too.
    ...(yield* findFiles(base.manifest, file === "" ? [] : [file, ...copies])).filter(
      ({ path, copyOf }) => covers(path) || copyOf !== undefined,
    ),
    ...(yield* filesBelow(base.manifest, folder)),
  ];
  const drops = found.filter(({ path }) => !spares(path));
  const droppedAliases = filterAliases(base.aliases, covers);
  const endsLingering = (path: string): boolean => covers(path) || copies.includes(path);
  const lingering = (yield* base.lingering).files.filter(({ path }) => endsLingering(path));

  const deleted = [...drops, ...lingering].map(({ path }) => root + path);
  const deletedAliases = Object.keys(droppedAliases).map(shownPath);
  const alias = aliasAround(base.aliases, folder);
  yield* checkFound(
    selection,
    deleted.length + deletedAliases.length,
    found.map(({ path }) => path).filter(spares),
    alias && ` It lies in the alias ${shownPath(alias)}: give the path that the alias leads to.`,
  );

  const path = shownPath(folder);
  const edit = { ...emptyEdit, drops, droppedAliases, endsLingering, message: `remove ${path}` };
  const plan = yield* planEdit(base, edit);
  const expected = { ...switchPlannedBy(plan), path, deleted, deletedAliases };
  const execute = Effect.map(applyEdit(plan), (applied) => ({
    ...expected,
    ...switchMadeBy(applied),
  }));
  return { expected, execute };
});

const planRemoval = Effect.fnUntraced(function* (options: RemoveOptions) {
  const settings = yield* Settings;
  const selection = yield* checkRemoveOptions(settings, options);
  if ((yield* Bucket).readOnly) return yield* readOnlyBucket();
  const channel = options.channel ?? settings.releases?.channel;
  const plan: RemovalPlan =
    channel === undefined
      ? yield* planInBucket(selection)
      : yield* onLiveRelease(channel, (base) => planInRelease(selection, base));
  return plan;
});

/**
 * Takes a file, a folder or an alias off the site at once. With `releases` that is a new release,
 * which `rollback` undoes, and no file at the path lingers. On a plain bucket the objects are deleted.
 *
 * @example
 * const { deleted } = yield* remove({ path: "/nightly/2026-01-31" });
 */
export const remove = (options: RemoveOptions): ReleaseOperation<RemoveResult, RemoveError> =>
  planThenExecute(options, planRemoval(options), ({ execute }) => execute);

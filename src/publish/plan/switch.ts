// Plans a switch to a release that is stored already, and checks that the release can be served.
import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import type { Release } from "../../domain/releases/format.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { isSiteFile } from "../../domain/site-files/lines.ts";
import { Settings } from "../../services/settings.ts";
import type { StorageError } from "../../support/errors.ts";
import { counted, listed } from "../../support/wording.ts";
import type { RefusedError } from "../errors.ts";
import { rulesOf } from "../source/publishable.ts";
import { checkImmutable, isImmutable } from "../rules/losses.ts";
import { preservedBy } from "../change/scope.ts";
import { ask, type Progress, warn } from "../progress.ts";
import { shownPath } from "../site-path.ts";
import { findDamagedContent, hasContent } from "../store/content.ts";
import { type EncodedPage, pageIndexOf, pagesNotIn, paginate } from "../store/encode.ts";
import { ReleaseError } from "../store/errors.ts";
import { replacedPaths } from "../commit/file-rows.ts";
import { isStillLingering, lingeringAfter, readLingering } from "../store/lingering.ts";
import type { ChannelChange, ChannelState } from "../store/next-channel.ts";
import {
  listArea,
  nowSeconds,
  readFiles,
  readFilesDespiteDamage,
  type StoreServices,
} from "../store/store.ts";
import { checkRecordSize } from "../store/switch-channel.ts";

/** What a promotion, a rollback or a channel's removal did. */
export interface ChannelSwitch {
  readonly channel: string;
  /** The release that the channel names now. Null if the channel was removed. */
  readonly release: string | null;
  /** The release that the channel named before. */
  readonly previous: string | null;
  /** The URL paths of the previous release's files that `linger` keeps reachable. */
  readonly lingering: ReadonlyArray<string>;
  /** Set if a forced removal found no such channel. A damaged channel has no `previous` either. */
  readonly missing?: boolean;
}

export interface SwitchPlan {
  readonly state: ChannelState;
  /** Undefined if the channel names the wanted release already. */
  readonly change: ChannelChange | undefined;
  readonly lingeringPages: ReadonlyArray<EncodedPage>;
  readonly expected: ChannelSwitch;
}

/** A rollback must take seconds, so it reads no more contents than this. */
const MAX_CONTENTS_TO_READ = 1000;

/**
 * The files that the Worker would answer with an error. The Worker checks the size of every content,
 * and the hash of a small one. Hashing takes a read, so only the files in `toHash` are hashed here.
 */
const findBrokenFiles = Effect.fnUntraced(function* (
  files: ReadonlyArray<FileRow>,
  toHash: ReadonlyArray<FileRow>,
) {
  const stored = yield* listArea("content", new Set(files.map(({ sha256 }) => sha256)));
  const small = toHash.filter(
    (row) => row.size <= limits.releaseSmallFileBytes && hasContent(stored, row),
  );
  const uploadedAt = (sha256: string): number => stored.get(sha256)?.uploaded.getTime() ?? 0;
  // Content that someone has written over is the newest.
  const newestFirst = [...new Set(small.map(({ sha256 }) => sha256))].sort(
    (a, b) => uploadedAt(b) - uploadedAt(a),
  );
  const altered = new Set(yield* findDamagedContent(newestFirst.slice(0, MAX_CONTENTS_TO_READ)));
  return files.filter((row) => !hasContent(stored, row) || altered.has(row.sha256));
});

const urlPaths = (files: ReadonlyArray<FileRow>): Array<string> =>
  files.map(({ path }) => `/${path}`);

/** A plan that leaves the channel's files alone, or removes them all. */
export const planWithoutFiles = (
  state: ChannelState,
  change: ChannelChange | undefined,
): SwitchPlan => {
  const previous = state.record?.release ?? null;
  const release = change ? (change.release?.id ?? null) : previous;
  const expected = { channel: state.name, release, previous, lingering: [] };
  return { state, change, lingeringPages: [], expected };
};

/** Refuses other bytes at an immutable path. With `onlyWarns`, it names those paths and goes on. */
const checkReplaced = Effect.fnUntraced(function* (
  paths: ReadonlyArray<string>,
  onlyWarns: boolean,
) {
  const site = yield* rulesOf(yield* Settings);
  const keys = paths.map((path) => site.settings.root + path);
  if (!onlyWarns) return yield* checkImmutable(site, keys);
  const immutable = keys.filter((key) => isImmutable(site, key));
  if (immutable.length === 0) return;
  yield* warn(
    `"immutable" covers these files, and their bytes change. Browsers keep the bytes that they have for a year\n${listed(immutable)}`,
  );
});

/**
 * A preview keeps the aliases that it began with, so promoting it may undo a later `alias`. An alias
 * that moves to files which come with the release is what that release was made for.
 */
function checkAliasesStay(
  { record }: ChannelState,
  { id, aliases = {} }: Release,
  arriving: ReadonlyArray<FileRow>,
  force: boolean,
): Effect.Effect<void, RefusedError, Progress> {
  const changes = Object.entries(record?.aliases ?? {}).flatMap(([alias, before]) => {
    const after = aliases[alias];
    if (after === before || (after && arriving.some(({ path }) => path.startsWith(after))))
      return [];
    const change = after ? `would lead to ${shownPath(after)}` : "would leave the site";
    return [`${shownPath(alias)} leads to ${shownPath(before)}, and ${change}`];
  });
  if (changes.length === 0) return Effect.void;
  return ask(`release ${id} has other aliases than the live one\n${listed(changes)}`, force);
}

/**
 * With `force`, every refusal and question becomes a warning. A rollback is urgent, so only broken
 * files stop it.
 */
export const planSwitch = Effect.fnUntraced(function* (
  state: ChannelState,
  release: Release,
  { isRollback, force }: { readonly isRollback: boolean; readonly force: boolean },
): Effect.fn.Return<SwitchPlan, StorageError | ReleaseError | RefusedError, StoreServices> {
  const settings = yield* Settings;
  const livePages = state.record?.pages ?? [];
  const ownPages = pagesNotIn(release.pages, livePages);
  const onOwnPages = yield* readFiles(ownPages);
  const after = [...onOwnPages, ...(yield* readFiles(pagesNotIn(release.pages, ownPages)))];
  const { files: before } = yield* readFilesDespiteDamage(pagesNotIn(livePages, release.pages));

  const liveHashes = new Map(before.map(({ path, sha256 }) => [path, sha256]));
  const arriving = onOwnPages.filter(({ path, sha256 }) => liveHashes.get(path) !== sha256);
  // The live site may be using the channel's own copy of a site file whose stored content is damaged.
  const siteFiles = after.filter(({ path }) => isSiteFile(path));
  const broken = yield* findBrokenFiles(after, [...siteFiles, ...arriving]);
  if (broken.length > 0) {
    const problem = `The stored content of ${counted(broken.length, "file")} of release ${release.id} is missing or damaged:\n${listed(urlPaths(broken))}`;
    if (!force) {
      return yield* new ReleaseError({
        reason: "damaged",
        message: `${problem}\nThe channel was not moved. Choose another release, or publish those files again with --repair. With --force the release goes live, and those files fail.`,
      });
    }
    yield* warn(problem);
  }

  const { files: lingering } = yield* readLingering(state.record);
  const now = yield* nowSeconds;
  const served = [...lingering.filter((row) => isStillLingering(row, now)), ...before];
  yield* checkReplaced(replacedPaths(served, arriving), force || isRollback);

  const keptPaths = new Set(after.map(({ path }) => path));
  const dropped = before.filter(({ path, copyOf }) => !keptPaths.has(path) && !copyOf);
  const isPreserved = preservedBy(settings);
  const droppedPreserved = dropped.filter(({ path }) => isPreserved(settings.root + path));
  if (droppedPreserved.length > 0) {
    yield* ask(
      `release ${release.id} lacks these preserved files, so they leave the site, and later releases will not carry them over\n${listed(urlPaths(droppedPreserved))}`,
      force || isRollback,
    );
  } else if (state.record?.addedTo && !isRollback && dropped.length > 0) {
    yield* ask(
      `"${state.name}" has been added to with --into, and release ${release.id} lacks ${counted(dropped.length, "file")} that it serves\n${listed(urlPaths(dropped))}`,
      force,
    );
  }

  if (!isRollback) yield* checkAliasesStay(state, release, arriving, force);

  const lingeringNext = lingeringAfter(settings, { lingering, before, after }, now);
  const lingeringPages = yield* paginate(lingeringNext);
  const change = { release, lingering: pageIndexOf(lingeringPages), isRollback };
  yield* checkRecordSize(state, change);

  const lingeringPaths = new Set(lingeringNext.map(({ path }) => path));
  const expected = {
    ...planWithoutFiles(state, change).expected,
    lingering: urlPaths(dropped.filter(({ path }) => lingeringPaths.has(path))),
  };
  return { state, change, lingeringPages, expected };
});

// Brings a bucket's plain files into its releases, and deletes the originals if it is asked to.
import * as Arr from "effect/Array";
import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import type { SiteRules } from "../../programs/access.ts";
import { Settings } from "../../services/settings.ts";
import { counted, listed } from "../../support/wording.ts";
import { byPath, type ReleaseChange } from "../change/release-change.ts";
import { RefusedError } from "../errors.ts";
import { type HashedObject, hashObjects } from "../plan/hash-objects.ts";
import { type LeftOutObject, listBucket, pathIn, planImport } from "../plan/import.ts";
import { warn } from "../progress.ts";
import { retryingBucket } from "../retry.ts";
import { requireConsent } from "../rules/consent.ts";
import { allows, type Overrides } from "../rules/rule.ts";
import { withFolder } from "../source/memory-folder.ts";
import { rulesOf } from "../source/publishable.ts";
import { hasContent } from "../store/content.ts";
import { type ImportNotes, noteImport, readImportNotes, versionOf } from "../store/import-notes.ts";
import { onLiveRelease } from "../store/live-release.ts";
import { findFiles } from "../store/manifest.ts";
import {
  type DryRunOptions,
  type ReleaseOperation,
  requireWritableReleases,
  runOperation,
} from "../store/operation.ts";
import { readPlainNotes } from "../store/plain-notes.ts";
import { inParallel, keyIn, listArea } from "../store/store.ts";
import { readChannelState } from "../store/switch-channel.ts";
import {
  type ChangeError,
  finishRelease,
  type Planner,
  planRelease,
  type ReleaseSwitch,
  requireWritableBucket,
} from "./pipeline.ts";

export interface ImportOptions extends DryRunOptions, Overrides {
  /**
   * Afterwards, deletes each plain object whose bytes the live release has at the same path. The
   * deployed Worker must be serving releases, so this needs `confirm` or `force`.
   */
  readonly deleteOriginals?: boolean | undefined;
}

/** Files are named by their keys. */
export interface ImportResult extends ReleaseSwitch {
  readonly added: ReadonlyArray<string>;
  readonly replaced: ReadonlyArray<string>;
  /** The size of the added and replaced files. */
  readonly bytes: number;
  /** How many objects the live release had already. */
  readonly unchanged: number;
  /** These stay in the bucket, even with `deleteOriginals`. */
  readonly leftOut: ReadonlyArray<LeftOutObject>;
  /** The keys of the imported files that have a stored header which a release does not send, by header. */
  readonly lostHeaders: Readonly<Record<string, ReadonlyArray<string>>>;
  /** With `deleteOriginals`: the objects that were deleted, and those that stay. */
  readonly deleted?: ReadonlyArray<string>;
  readonly kept?: ReadonlyArray<string>;
  readonly dryRun: boolean;
}

/** A delete takes no condition, so each small batch is looked at just before it goes. */
const DELETES_AT_ONCE = 100;

const liveRowsOf = (site: SiteRules, channel: string, objects: ReadonlyArray<ObjectInfo>) =>
  onLiveRelease(channel, ({ manifest }) =>
    Effect.map(
      findFiles(
        manifest,
        objects.map(({ key }) => pathIn(site, key)),
      ),
      byPath,
    ),
  );

const deleteOriginals = Effect.fnUntraced(function* (
  site: SiteRules,
  channel: string,
  hashed: ReadonlyArray<HashedObject>,
  notes: ImportNotes,
) {
  const bucket = yield* retryingBucket;
  const rows = yield* liveRowsOf(
    site,
    channel,
    hashed.map(({ object }) => object),
  );
  const content = yield* listArea("content");
  const stored = hashed.filter(({ object: { key, size }, facts: { sha256 } }) => {
    return rows.get(pathIn(site, key))?.sha256 === sha256 && hasContent(content, { sha256, size });
  });
  const deleted: Array<string> = [];
  for (const batch of Arr.chunksOf(stored, DELETES_AT_ONCE)) {
    const now = yield* inParallel(batch, ({ object }) => bucket.head(object.key));
    const keys = batch.flatMap(({ facts }, at) =>
      now[at] && versionOf(now[at]) === facts.version ? [facts.key] : [],
    );
    if (keys.length > 0) yield* bucket.delete(keys);
    deleted.push(...keys);
  }
  // The notes still matter for an object that stays.
  const prefix = yield* keyIn("imports");
  const outdated = deleted.length === hashed.length ? notes.names : [];
  for (const batch of Arr.chunksOf(outdated, limits.keysPerDelete))
    yield* bucket.delete(batch.map((name) => prefix + name));
  return deleted;
});

const describeImport = Effect.fnUntraced(function* (
  { site, writes, files }: ReleaseChange,
  hashed: ReadonlyArray<HashedObject>,
) {
  const keysWhere = (replaces: boolean): Array<string> =>
    writes.flatMap((write) =>
      !!write.replaces === replaces ? site.settings.root + write.path : [],
    );
  const taken = new Set(files.map(({ object }) => object));
  const lostHeaders: Record<string, Array<string>> = {};
  for (const { object, facts } of hashed) {
    if (!taken.has(object)) continue;
    for (const header of facts.headers ?? []) (lostHeaders[header] ??= []).push(object.key);
  }
  for (const [header, keys] of Object.entries(lostHeaders)) {
    const key = header === "Content-Type" ? "types" : "headers";
    yield* warn(
      `a release does not send the stored ${header} of ${counted(keys.length, "file")}. To keep it, use "${key}" in the config\n${listed(keys)}`,
    );
  }
  const bytes = files.reduce((sum, { size }) => sum + size, 0);
  return { added: keysWhere(false), replaced: keysWhere(true), bytes, lostHeaders };
});

const importObjects = Effect.fnUntraced(function* (options: ImportOptions) {
  const { dryRun = false } = options;
  const site = yield* rulesOf(yield* Settings);
  const { channel } = yield* requireWritableReleases(site.settings);
  yield* requireWritableBucket;
  const { objects, content, leftOut: unfit } = yield* listBucket(site);
  const { record } = yield* readChannelState(channel);
  if (objects.length === 0 && !record?.release) {
    const message = `The bucket has no plain file${site.settings.root && ` below "${site.settings.root}"`} that the site would serve, so there is nothing to import.`;
    return yield* new RefusedError({ reason: "not-found", message });
  }
  if (options.deleteOriginals && objects.length > 0) {
    const concern = `This imports what is new, and then deletes up to ${counted(objects.length, "plain object")} for good. A Worker that was deployed without "releases" then has no files to serve, and neither has any other program that reads them.`;
    yield* requireConsent("delete-originals", concern, options);
  }

  const notes = yield* readImportNotes(record?.undone);
  // A dry run reads an object only to learn whether it differs from the live file.
  const liveRows = dryRun ? yield* liveRowsOf(site, channel, objects) : undefined;
  const readsOnly = liveRows && (({ key }: ObjectInfo) => liveRows.has(pathIn(site, key)));
  const hashed = yield* withFolder(hashObjects(objects, { notes, content, readsOnly }));
  // `force` is the usual yes to deleting the originals, and must not bring a removed file back.
  const takesAll = !record?.release || allows({ allow: options.allow }, "withdrawn");
  const importable = {
    site,
    hashed,
    content,
    imported: takesAll ? undefined : notes.imported,
    protectedPaths: new Set((yield* readPlainNotes()).protectedPaths),
  };
  let leftOut = unfit;
  const planner: Planner<never> = (live) =>
    Effect.tap(planImport(importable, live), (change) =>
      Effect.sync(() => (leftOut = [...unfit, ...change.leftOut])),
    );
  const planned = yield* planRelease(channel, planner, options);
  const result = yield* finishRelease(planned, dryRun, (change) =>
    Effect.map(describeImport(change, hashed), (described) => ({
      ...described,
      unchanged: hashed.length + unfit.length - leftOut.length - change.files.length,
      leftOut,
    })),
  );
  if (!dryRun && result.release) yield* noteImport(notes, result.release);
  if (!options.deleteOriginals) return result;

  const staying = new Set(leftOut.map(({ key }) => key));
  const keys = hashed.map(({ object }) => object.key);
  const deleted = dryRun
    ? keys.filter((key) => !staying.has(key))
    : yield* deleteOriginals(site, channel, hashed, notes);
  const gone = new Set(deleted);
  const kept = [...unfit.map(({ key }) => key), ...keys.filter((key) => !gone.has(key))];
  return { ...result, deleted, kept };
});

/**
 * Adds the bucket's plain files to the live release, or makes the first release of them. On
 * `s3TargetLayer` the store copies the content itself. After a failure, it goes on where it stopped.
 *
 * @example
 * const { added, leftOut } = yield* importFiles({ dryRun: true });
 */
export const importFiles = (
  options: ImportOptions = {},
): ReleaseOperation<ImportResult, ChangeError> =>
  runOperation<ImportResult, ChangeError>(options, importObjects(options));

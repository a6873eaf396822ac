// `remove --purge`: takes files from every channel and every stored release, and deletes their bytes.
import * as Arr from "effect/Array";
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { ancestorPrefixes } from "../../domain/http/path.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { BLOB_TTL_SECONDS } from "../../layers/bucket/releases/blob-cache.ts";
import { makeBucketListingCache } from "../../layers/listing-cache/bucket-listing-cache.ts";
import type { SiteRules } from "../../programs/access.ts";
import { Bucket } from "../../services/bucket.ts";
import { Settings } from "../../services/settings.ts";
import { sha256Hex } from "../../support/digest.ts";
import { nfc } from "../../support/text.ts";
import { counted } from "../../support/wording.ts";
import { contentsOf, ownerOf } from "../change/release-change.ts";
import { isImmutable } from "../change/scope.ts";
import { type Selection, withNothingAt } from "../change/selection.ts";
import { overrideHint } from "../errors.ts";
import { planBucketRemoval } from "../plan/bucket-change.ts";
import { planReleaseRemoval, planRemovalElsewhere, type Removal } from "../plan/release-removal.ts";
import { isSelected } from "../plan/selected-rows.ts";
import { warn } from "../progress.ts";
import { retryingBucket, withPublishRetries } from "../retry.ts";
import { requireConsent } from "../rules/consent.ts";
import { allows, type Overrides } from "../rules/rule.ts";
import { shownPath } from "../site-path.ts";
import { isPublishable } from "../source/publishable.ts";
import { pathsOf } from "../store/encode.ts";
import {
  deleteUnnamedContent,
  type PageCache,
  rewriteWithout,
  surveyBucket,
} from "../commit/erase.ts";
import { ReleaseError } from "../store/errors.ts";
import { readImportNotes, versionOf } from "../store/import-notes.ts";
import { onLiveRelease } from "../store/live-release.ts";
import { graceMillisOf, LONGEST_WAIT_MILLIS } from "../store/needed-objects.ts";
import type { DryRunOptions } from "../store/operation.ts";
import { deleteInArea, inParallel, putRecord, readRecord, warnIfDamaged } from "../store/store.ts";
import { finishRelease, judgeBucketChange, type Planner, planRelease } from "./pipeline.ts";

/** What a purge did, besides taking the files off the site. */
export interface Erased {
  /** How many contents and plain objects were deleted. A file's versions and copies each count. */
  readonly objects: number;
  /** The ids of the stored releases that had the files, and now lack them. */
  readonly releases: ReadonlyArray<string>;
  /** How long Cloudflare's cache may keep the bytes, at no URL of the site. */
  readonly cacheSeconds: number;
  /** Whether `immutable` told browsers to keep one of the files for a year. */
  readonly wasImmutable: boolean;
}

/** Once the releases are rewritten, only this note tells a second run what is still to delete. */
interface PurgeNote {
  readonly hashes: ReadonlyArray<string>;
}

/** The hashes of every version of the selected files, and the live files that share one of them. */
const findBytes = Effect.fnUntraced(function* (
  selection: Selection,
  noted: ReadonlyArray<string>,
  pages: PageCache,
) {
  const { channels, releases, rowsWhere } = yield* surveyBucket(pages);
  const isAtPath = (row: FileRow): boolean =>
    isSelected(selection, row) && !selection.spares(row.path);
  const versions = rowsWhere(isAtPath)();
  const own = new Set([...noted, ...contentsOf(versions)]);
  const seen = new Set([...own, ...contentsOf(rowsWhere(({ copyOf = "" }) => own.has(copyOf))())]);
  const elsewhere = rowsWhere((row) => seen.has(row.sha256) && !isAtPath(row));
  const shared = channels.flatMap(({ name, record }) =>
    elsewhere(record?.pages ?? []).map((row) => ({ channel: name, row })),
  );
  // An empty file has no bytes to erase.
  const empty = versions.filter(({ size }) => size === 0);
  const spared = contentsOf([...shared.map(({ row }) => row), ...empty]);
  // Where the bytes stay, so do their compressed copies.
  for (const { sha256 } of rowsWhere(({ copyOf = "" }) => spared.has(copyOf))()) spared.add(sha256);
  const hashes = new Set([...seen].filter((sha256) => !spared.has(sha256)));
  const isErased = (row: FileRow): boolean =>
    hashes.has(row.sha256) || (seen.has(row.sha256) && isAtPath(row));
  const erasedIn = rowsWhere(isErased);
  return {
    versions,
    paths: pathsOf(erasedIn()),
    hashes,
    isErased,
    shared: shared.filter(({ row }) => row.size > 0 && !row.copyOf),
    channels: channels.filter(({ record }) => record?.release).map(({ name }) => name),
    releases: releases.flatMap(({ value }) => (erasedIn(value.pages).length > 0 ? [value.id] : [])),
  };
});

/** The plain objects at other paths that `import` found to hold these bytes. */
const findImported = Effect.fnUntraced(function* (hashes: ReadonlySet<string>) {
  const bucket = yield* retryingBucket;
  const noted = [...(yield* readImportNotes()).facts.values()].filter(({ sha256 }) =>
    hashes.has(sha256),
  );
  const objects = yield* inParallel(noted, ({ key }) => bucket.head(key));
  return noted.flatMap(({ key, version }, at) =>
    objects[at] && versionOf(objects[at]) === version ? [key] : [],
  );
});

/** `remove` leaves a denied object alone, but one at the path of an erased file is that file. */
const findDenied = Effect.fnUntraced(function* (site: SiteRules, versions: ReadonlyArray<FileRow>) {
  const bucket = yield* retryingBucket;
  const keys = [...new Set(pathsOf(versions))]
    .map((path) => site.settings.root + path)
    .filter((key) => !isPublishable(site, key));
  const objects = yield* inParallel(keys, (key) => bucket.head(key));
  return keys.filter((_, at) => objects[at]);
});

/** A listing that was cached before the site had releases may still hold a README's text. */
const deleteCachedListings = Effect.fnUntraced(function* (keys: ReadonlyArray<string>) {
  const { root, internalPrefix } = yield* Settings;
  const cache = makeBucketListingCache(yield* Bucket, internalPrefix);
  const folders = new Set(keys.flatMap((key) => ancestorPrefixes(nfc(key), root)));
  yield* inParallel(Arr.chunksOf(folders, cache.invalidateLimit), (batch) =>
    withPublishRetries(cache.invalidate(batch)),
  );
});

/** No channel names the rows by now. A running command still may, and its content is spared. */
const eraseFromStore = Effect.fnUntraced(function* (
  channel: string,
  { hashes, isErased }: Effect.Success<ReturnType<typeof findBytes>>,
  pages: PageCache,
  overrides: Overrides,
) {
  const { maxAge = 0 } = (yield* Settings).releases ?? {};
  const switchedAt = Math.max(...(yield* surveyBucket(pages)).channels.map((one) => one.writtenAt));
  const left = switchedAt * 1000 + graceMillisOf(maxAge) - (yield* Clock.currentTimeMillis);
  const waitMillis = Math.min(left, LONGEST_WAIT_MILLIS);
  if (waitMillis > 0) {
    yield* warn(`waiting ${Math.ceil(waitMillis / 1000)} s for every isolate to follow the switch`);
    yield* Effect.sleep(waitMillis);
  }

  const { drafts, channels, releases, rowsWhere } = yield* surveyBucket(pages);
  const erasedIn = rowsWhere(isErased);
  const live = new Set(channels.map(({ record }) => record?.release));
  for (const release of releases.filter(({ value }) => !live.has(value.id))) {
    const rows = erasedIn(release.value.pages);
    if (rows.length > 0) yield* rewriteWithout(release, rows, channel);
  }
  const blocking = drafts.filter((draft) => erasedIn(draft.pages).length > 0);
  if (allows(overrides, "unfinished"))
    yield* inParallel(blocking, ({ name }) => deleteInArea("drafts", name));

  if ((yield* deleteUnnamedContent(hashes, pages)).length === hashes.size) return;
  const advice =
    blocking.length > 0
      ? `Run this again once that command has ended. It may also be one that was stopped in the last 24 hours. ${yield* overrideHint("unfinished")}`
      : "Run this again.";
  return yield* new ReleaseError({
    reason: "unfinished",
    message: `The files have left the site, but some of their bytes are still stored, since another command needs them. ${advice}`,
  });
});

export const purge = Effect.fnUntraced(function* (
  removal: Removal,
  channel: string,
  options: Overrides & DryRunOptions,
) {
  const { dryRun = false } = options;
  const noteName = yield* sha256Hex(JSON.stringify(removal.selection.folders));
  const note = (yield* warnIfDamaged(readRecord<PurgeNote>("purges", noteName, ["hashes"])))?.value;
  const onSite = yield* onLiveRelease(channel, (live) =>
    planReleaseRemoval(removal, live, undefined),
  );
  const selection = onSite.withdraws ?? removal.selection;
  const pages: PageCache = new Map();
  const found = yield* findBytes(selection, note?.hashes ?? [], pages);
  const plain = yield* planBucketRemoval({ selection });
  const { site } = onSite;
  const { root, releases } = site.settings;
  const originals = new Set([
    ...plain.deleted,
    ...(yield* findImported(found.hashes)),
    ...(yield* findDenied(site, found.versions)),
  ]);

  // What has left the site already can still be erased.
  const stored = [
    ...pathsOf(found.versions),
    ...found.versions.map(ownerOf),
    ...plain.change.before,
  ];
  const inNoRelease = new Set(note ? [] : withNothingAt(removal.selection, stored));
  const planner: Planner<never> = (live, first) =>
    Effect.map(
      planReleaseRemoval({ ...removal, endsLingering: found.isErased }, live, first),
      (change) => ({
        ...change,
        notFound: change.notFound.filter((folder) => inNoRelease.has(folder)),
        sharesBytes: found.shared.map(({ channel: name, row }) =>
          name === channel ? shownPath(row.path) : `${shownPath(row.path)} on "${name}"`,
        ),
        // A site that has no release is not given an empty one.
        ...(!live.channel.record?.release && { next: undefined }),
      }),
    );
  // `force` is the usual yes to a purge, so it must not also let "/$UNSET" erase the whole site.
  const overrides = { allow: options.allow };
  const planned = yield* planRelease(channel, planner, overrides);
  const objects = found.hashes.size + originals.size;
  if (objects + found.releases.length > 0) {
    const concern = `This erases ${counted(objects, "object")} for good, from every channel and from ${counted(found.releases.length, "stored release")}. No rollback brings them back.`;
    yield* requireConsent("purge", concern, options);
  }

  if (!dryRun)
    yield* putRecord("purges", noteName, { hashes: [...found.hashes] } satisfies PurgeNote);
  const switchSite = yield* Effect.cached(
    finishRelease(planned, dryRun, (change) => Effect.succeed({ change })),
  );
  // A leak leaves the site first. With `olderThan` the site goes last, since only the site can tell a
  // second run which entries are old enough.
  if (removal.cutoff === undefined) yield* switchSite;
  const previews: Array<string> = [];
  for (const name of found.channels.filter((other) => other !== channel)) {
    const elsewhere: Planner<never> = (live) =>
      planRemovalElsewhere(selection, found.isErased, live);
    const one = yield* planRelease(name, elsewhere, overrides);
    const { release, previous } = yield* finishRelease(one, dryRun, () => Effect.succeed({}));
    if (release !== previous) previews.push(name);
  }
  if (!dryRun) {
    if (plain.deleted.length > 0) {
      const change = { ...plain.change, notFound: [], preserved: [], plain: undefined };
      const { commit } = yield* judgeBucketChange({ ...change, selection: undefined }, overrides);
      yield* Effect.catchTag(commit, "NotUploaded", Effect.die);
    }
    const bucket = yield* retryingBucket;
    const atPath = new Set(plain.deleted);
    yield* inParallel(
      [...originals].filter((key) => !atPath.has(key)),
      (key) => bucket.delete([key]),
    );
    yield* deleteCachedListings([...originals, ...found.paths.map((path) => root + path)]);
  }
  const switched = yield* switchSite;
  if (!dryRun) {
    yield* eraseFromStore(channel, found, pages, overrides);
    yield* deleteInArea("purges", noteName);
  }

  const erased: Erased = {
    objects,
    releases: found.releases,
    cacheSeconds: found.versions.reduce(
      (most, { path }) => Math.max(most, site.router.edgeTtl(`/${path}`) ?? 0),
      releases?.edgeCache ? BLOB_TTL_SECONDS : 0,
    ),
    wasImmutable: found.versions.some(({ path }) => isImmutable(site, root + path)),
  };
  return { ...switched, previews, erased };
});

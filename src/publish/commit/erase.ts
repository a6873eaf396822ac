// Takes rows out of stored releases, and deletes their content. Only `remove --purge` does that: for
// every other command, a stored release never changes.
import * as Arr from "effect/Array";
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import { finalTarget } from "../../domain/releases/aliases.ts";
import type { PageIndex, Release } from "../../domain/releases/format.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { filterAliases } from "../change/aliases.ts";
import { hashesOf, pathsOf } from "../store/encode.ts";
import { changeManifest, foldersChangedBy, openManifest } from "../store/manifest.ts";
import {
  deleteUnderSweep,
  type Draft,
  DRAFT_LIFE_MILLIS,
  removeDraft,
  waitForSweeps,
  writeUnnamedDraft,
} from "../store/prune-lock.ts";
import {
  inParallel,
  listArea,
  listChannelNames,
  listReleaseIds,
  putPages,
  putRecord,
  readPage,
  readRecord,
  type StoredRecord,
  type StoreEffect,
  warnIfDamaged,
} from "../store/store.ts";
import { readChannelState } from "../store/switch-channel.ts";

/** The files of the pages that have been read, by the page's hash. */
export type PageCache = Map<string, ReadonlyArray<FileRow>>;

/** Every record that names content. As in a prune, the drafts are read first. */
export const surveyBucket = Effect.fnUntraced(function* (pages: PageCache) {
  const now = yield* Clock.currentTimeMillis;
  const current = [...(yield* listArea("drafts"))].filter(
    ([, { size, uploaded }]) => size > 0 && now - uploaded.getTime() < DRAFT_LIFE_MILLIS,
  );
  const drafts = yield* inParallel(current, ([name]) =>
    Effect.map(warnIfDamaged(readRecord<Draft>("drafts", name, ["pages"])), (draft) => ({
      name,
      pages: draft?.value.pages ?? [],
    })),
  );
  const channels = yield* inParallel(yield* listChannelNames, readChannelState);
  const records = yield* inParallel(yield* listReleaseIds, (id) =>
    warnIfDamaged(readRecord<Release>("releases", id, ["pages"])),
  );
  const releases = records.filter((record) => record !== undefined);
  const all = new Set(
    [
      ...drafts.map((draft) => draft.pages),
      ...channels.flatMap(({ record }) => (record ? [record.pages, record.lingering] : [])),
      ...releases.map(({ value }) => value.pages),
    ].flatMap(hashesOf),
  );
  yield* inParallel(
    [...all].filter((page) => !pages.has(page)),
    (page) => Effect.map(warnIfDamaged(readPage(page)), (rows) => rows && pages.set(page, rows)),
  );

  /** Gives a search for the rows that pass `test`, in one manifest or in all. */
  function rowsWhere(test: (row: FileRow) => boolean): (index?: PageIndex) => Array<FileRow> {
    const found = new Map(Array.from(all, (page) => [page, pages.get(page)?.filter(test) ?? []]));
    return (index) => (index ? hashesOf(index) : [...all]).flatMap((page) => found.get(page) ?? []);
  }
  return { drafts, channels, releases, rowsWhere };
});

/** Writes a release again under its own id, without `rows` and the aliases that led to them. */
export const rewriteWithout = Effect.fnUntraced(function* (
  { value: release, object }: StoredRecord<Release>,
  rows: ReadonlyArray<FileRow>,
  channel: string,
) {
  const manifest = openManifest(release.pages);
  const { emptiedFolders } = yield* foldersChangedBy(manifest, [], pathsOf(rows));
  const gone = new Set([...pathsOf(rows), ...emptiedFolders]);
  const { index, pages } = yield* changeManifest(manifest, [], [...gone]);
  const before = release.aliases ?? {};
  const aliases = filterAliases(before, (alias) => !gone.has(finalTarget(before, alias) ?? ""));
  const rewritten: Release = {
    ...release,
    files: release.files - rows.length,
    bytes: rows.reduce((sum, { size }) => sum - size, release.bytes),
    pages: index,
    aliases: Object.keys(aliases).length > 0 ? aliases : undefined,
  };
  const draft = yield* writeUnnamedDraft({ channel, release: release.id, pages: index });
  yield* waitForSweeps({ releases: new Set([release.id]), pages: new Set(hashesOf(index)) });
  yield* putPages(pages);
  // A release that a prune has just deleted must not come back.
  yield* putRecord("releases", release.id, rewritten, { etagMatches: object.etag });
  yield* removeDraft(draft);
});

/** Deletes those of these contents that no record names, and gives their hashes. */
export const deleteUnnamedContent = (
  hashes: ReadonlySet<string>,
  pages: PageCache,
): StoreEffect<Array<string>> => {
  const recheck = Effect.map(surveyBucket(pages), ({ rowsWhere }) => {
    const rows = rowsWhere(({ sha256 }) => hashes.has(sha256))();
    const named = new Set(rows.map(({ sha256 }) => sha256));
    return (sha256: string): boolean => !named.has(sha256);
  });
  return Effect.forEach(Arr.chunksOf(hashes, limits.keysPerDelete), (batch) =>
    deleteUnderSweep("content", batch, recheck),
  ).pipe(Effect.map((batches) => batches.flat()));
};

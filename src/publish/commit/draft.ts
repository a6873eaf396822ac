// Encodes the next release, and writes the draft that keeps `prune` away from it.
import * as Context from "effect/Context";
import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import type { MadeBy, Release } from "../../domain/releases/format.ts";
import { isCoveredByLinger } from "../../domain/releases/linger.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { isSiteFile } from "../../domain/site-files/lines.ts";
import type { StorageError } from "../../support/errors.ts";
import { isWholePublish } from "../change/change.ts";
import {
  contentsOf,
  hasSameContent,
  type ManifestEdit,
  ownerOf,
  type ReleaseChange,
  uploadsOf,
  type WantedFile,
} from "../change/release-change.ts";
import { shownPath } from "../site-path.ts";
import { type EncodedPage, pageIndexOf, paginate, pathsOf } from "../store/encode.ts";
import type { ChannelMovedError, ReleaseError } from "../store/errors.ts";
import { lingeringAfter } from "../store/lingering.ts";
import { changeManifest } from "../store/manifest.ts";
import type { ChannelChange } from "../store/next-channel.ts";
import {
  removeDraft,
  type StoredDraft,
  writeDraft,
  writeUnnamedDraft,
} from "../store/prune-lock.ts";
import { releaseId, secondOf } from "../store/release-id.ts";
import {
  hasReleaseFrom,
  listArea,
  listReleaseIds,
  nowSeconds,
  type StoreEffect,
  type StoreServices,
} from "../store/store.ts";
import { checkRecordSize, movedByAnother } from "../store/switch-channel.ts";
import { dateForNewBytes } from "./metadata.ts";

/**
 * Finds the commit and the author to note in a new release. The command line asks git or CI.
 *
 * @example
 * publish({ source: "dist" }).pipe(
 *   Effect.provideService(Authorship, Effect.succeed({ author: "importer" })),
 * );
 */
export const Authorship = Context.Reference<Effect.Effect<Pick<MadeBy, "commit" | "author">>>(
  "effect-r2-serve/Authorship",
  { defaultValue: () => Effect.succeed({}) },
);

/** What the channel is to serve next. */
export interface NextRelease extends ChannelChange {
  readonly release: Release;
  /** The pages that may not be stored yet, of the release and of the lingering files. */
  readonly pages: ReadonlyArray<EncodedPage>;
}

/** The date to store where `modified: "mtime"` serves it. A compressed copy has its original's date. */
function servedDate(file: WantedFile, replaced: FileRow | undefined, created: number): number {
  if (replaced?.sha256 === (file.copyOf ?? file.sha256)) return replaced.mtime;
  // A stored date may lie in the future, if the machine that published it had a fast clock.
  const replacedMillis = replaced && Math.min(replaced.mtime, created - 1) * 1000;
  return dateForNewBytes(Math.round(file.mtime * 1000), replacedMillis, created * 1000) / 1000;
}

/** An unchanged file keeps its row, and so its dates. Its page then need not be written again. */
function rowFor({ earlier, site }: ReleaseChange, file: WantedFile, created: number): FileRow {
  const row = earlier.get(file.path);
  // An import could not tell whose file it was. A publish that has the file shows that.
  const known = file.source && row?.origin === "import" ? undefined : row?.origin;
  const origin = file.origin ?? known;
  if (hasSameContent(file, row)) {
    const { isProtected, crc32 = row.crc32 } = file;
    return { ...row, origin: known ?? file.origin, isProtected, crc32 };
  }
  const isDated = site.settings.modified === "mtime" && file.changed === undefined;
  const mtime = isDated ? servedDate(file, earlier.get(ownerOf(file)), created) : file.mtime;
  return { ...file, changed: file.changed ?? created, mtime, origin };
}

/** The files that linger once the Change is live. */
export const lingeringNext = Effect.fnUntraced(function* (change: ReleaseChange, now: number) {
  const { live, site, files, dropped, missing, endsLingering } = change;
  const uploaded = contentsOf(uploadsOf(change));
  const isStored = ({ sha256 }: FileRow): boolean => !missing.has(sha256) || uploaded.has(sha256);
  const lingering = (yield* live.lingering).files.filter(isStored);
  if (endsLingering) return lingering.filter((row) => !endsLingering(row));
  // A new preview has never served the files that it drops.
  const before = live.parent === live.channel ? dropped.filter(isStored) : [];
  return lingeringAfter(site.settings, { lingering, before, after: files }, now);
});

/** The index of the lingering files, and those of its pages that are new. */
const encodeLingering = Effect.fnUntraced(function* (change: ReleaseChange, now: number) {
  const { live, site, written, dropped } = change;
  const isConcerned =
    isWholePublish(change) ||
    change.release.id !== undefined ||
    change.endsLingering !== undefined ||
    [...written, ...dropped].some(({ path }) => isCoveredByLinger(site.settings, path));
  if (!isConcerned) return { lingering: live.channel.record?.lingering ?? [], pages: [] };
  const pages = yield* paginate(yield* lingeringNext(change, now));
  const stored = new Set((yield* live.lingering).intactPages);
  return {
    lingering: pageIndexOf(pages),
    pages: pages.filter(({ sha256 }) => !stored.has(sha256)),
  };
});

const ownKeep = ({ site: { settings }, release }: ReleaseChange): ChannelChange["keeps"] =>
  release.channel === settings.releases?.channel ? settings.releases : undefined;

const MOST_NOTED_PATHS = 20;

function pathsGiven({ selection, folder }: ReleaseChange): Array<string> {
  const folders = selection?.folders ?? (folder === "" ? [] : [folder]);
  return folders.slice(0, MOST_NOTED_PATHS).map(shownPath);
}

/** `created` is the release's second. It is later than `now` if the id for `now` may be taken. */
const encodeRelease = Effect.fnUntraced(function* (
  change: ReleaseChange,
  edit: ManifestEdit,
  { now, created }: { readonly now: number; readonly created: number },
): Effect.fn.Return<NextRelease, StorageError, StoreServices> {
  const { written, dropped, newFolders, emptiedFolders } = edit;
  const manifest = yield* changeManifest(
    edit.manifest,
    [
      ...written.map((file) => rowFor(change, file, created)),
      ...newFolders.map((path) => ({ path })),
    ],
    [...pathsOf(dropped), ...emptiedFolders],
  );
  const { lingering, pages } = yield* encodeLingering(change, now);
  const { after: aliases } = change.release.aliases;
  const keepsSiteFiles =
    !isWholePublish(change) && !pathsOf([...written, ...dropped]).some(isSiteFile);
  return {
    release: {
      id: releaseId(created),
      created,
      message: change.message?.slice(0, limits.releaseMessageCharacters),
      ...edit.totals,
      pages: manifest.index,
      aliases: Object.keys(aliases).length > 0 ? aliases : undefined,
      channel: change.release.channel,
      parent: change.live.parent.record?.release ?? undefined,
      madeBy: { command: change.command, paths: pathsGiven(change), ...(yield* yield* Authorship) },
    },
    lingering,
    pages: [...manifest.pages, ...pages],
    isPartial: !isWholePublish(change),
    withdraws: change.withdraws?.folders,
    keeps: ownKeep(change),
    knownInlined: keepsSiteFiles ? change.live.parent.record : undefined,
  };
});

/**
 * A new release reserves an id that no other has, by writing its draft under that id. The rows hold
 * the release's second, so they are encoded again for each id that is tried.
 */
export const draftRelease = Effect.fnUntraced(function* (
  change: ReleaseChange,
  wanted: ManifestEdit | Release,
): Effect.fn.Return<
  { readonly next: NextRelease; readonly draft: StoredDraft },
  StorageError | ReleaseError | ChannelMovedError,
  StoreServices
> {
  const { channel } = change.live;
  const draftOf = (next: NextRelease): StoreEffect<StoredDraft["draft"], ReleaseError> =>
    Effect.as(checkRecordSize(channel, next), {
      channel: channel.name,
      release: next.release.id,
      pages: [...next.release.pages, ...next.lingering],
    });

  if ("id" in wanted) {
    const lingering = yield* encodeLingering(change, yield* nowSeconds);
    const next = {
      release: wanted,
      ...lingering,
      isRollback: change.command === "rollback",
      isStored: true,
      keeps: ownKeep(change),
    };
    return { next, draft: yield* writeUnnamedDraft(yield* draftOf(next)) };
  }
  const takenIds = [...(yield* listReleaseIds), ...(yield* listArea("drafts")).keys()];
  const now = yield* nowSeconds;
  const firstFree = takenIds.reduce((free, id) => Math.max(free, (secondOf(id) ?? 0) + 1), now);
  // Of several jobs that start at once, all but one would lose the race. They learn that here, cheaply.
  const givesWay = !isWholePublish(change);
  for (let created = firstFree; ; created++) {
    const next = yield* encodeRelease(change, wanted, { now, created });
    const { id } = next.release;
    const draft = yield* writeDraft(id, yield* draftOf(next), givesWay);
    // Since the lists above, another command may have used this id, and removed its draft. If it
    // discarded the release, it has stored a later one.
    if (draft && !(yield* hasReleaseFrom(created))) return { next, draft };
    if (draft) yield* removeDraft(draft);
    if (givesWay) return yield* movedByAnother(channel);
  }
});

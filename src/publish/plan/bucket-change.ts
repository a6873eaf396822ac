// Works out a Change to a plain bucket. Nothing here writes.
import * as Effect from "effect/Effect";
import { hasDotSegment } from "../../domain/http/path.ts";
import type { Origin } from "../../domain/releases/format.ts";
import { type ObjectInfo, toSeconds } from "../../domain/storage/object.ts";
import { folderOf } from "../../domain/releases/manifest.ts";
import { hasCopySuffix, originalOf } from "../../domain/storage/compressed-copy.ts";
import { originalSha256Of } from "../../domain/storage/file-facts.ts";
import { Settings } from "../../services/settings.ts";
import { nfc } from "../../support/text.ts";
import { type BucketChange, deletionStages, makeBucketPlan } from "../change/bucket-plan.ts";
import type { Intent } from "../change/change.ts";
import { preservedBy, sparingFor } from "../change/scope.ts";
import { olderEntries, withNothingAt } from "../change/selection.ts";
import { listAll } from "../list-all.ts";
import { retryingBucket } from "../retry.ts";
import type { FolderContents } from "../source/folder-contents.ts";
import { isPublishable, rulesOf } from "../source/publishable.ts";
import { readPlainNotes } from "../store/plain-notes.ts";
import { inParallel } from "../store/store.ts";
import { findFalseCopies } from "./own-copies.ts";
import { compareProtection } from "./protection.ts";
import type { Removal } from "./release-removal.ts";
import { compare, type CompareOptions } from "./compare.ts";

const pathIn =
  (root: string) =>
  (key: string): string =>
    nfc(key).slice(root.length);

export function storedOrigin(object: ObjectInfo | undefined): Origin | undefined {
  const origin = object?.customMetadata?.["origin"] ?? "";
  if (origin === "site") return origin;
  return /^\d+$/.test(origin) ? Number(origin) : undefined;
}

/** The objects with their metadata, which S3's list call does not give. */
const headAll = Effect.fnUntraced(function* (keys: ReadonlyArray<string>) {
  const bucket = yield* retryingBucket;
  return new Map(
    yield* inParallel(keys, (key) =>
      Effect.map(bucket.head(key), (object) => [key, object] as const),
    ),
  );
});

export interface BucketOptions extends CompareOptions {
  /** Whether to ask for the origin of each file that is to go. */
  readonly findsAdded: boolean;
}

export const planBucketPublish = Effect.fnUntraced(function* <E, R>(
  intent: Intent & BucketOptions,
  readSource: Effect.Effect<FolderContents, E, R>,
) {
  const site = yield* rulesOf(yield* Settings);
  const settings = sparingFor(site.settings, intent);
  const { root } = settings;
  const { folder, deletes } = intent;
  const isPreserved = preservedBy(settings);
  const source = yield* compare(site, readSource, { ...intent, prefix: root + folder });
  const notes = yield* readPlainNotes(folder === "" ? source.otherKeys : undefined);

  const rough = makeBucketPlan(settings, source);
  const overwritten = rough.uploads
    .flat()
    .flatMap(({ state, stored, outdated }) =>
      state === "changed" && stored ? [stored.key, ...outdated] : outdated,
    );
  const deleted = deletes && intent.findsAdded ? rough.extraFiles : [];
  const objects = yield* headAll([...overwritten.filter(isPreserved), ...deleted]);
  const ownCopies = new Set(
    rough.uploads
      .flat()
      .flatMap(({ outdated }) => outdated)
      .filter((key) => {
        const object = objects.get(key);
        return object && originalSha256Of(object) === undefined;
      }),
  );
  const plan = ownCopies.size > 0 ? makeBucketPlan(settings, { ...source, ownCopies }) : rough;

  const pathOf = pathIn(root);
  const fileAt = (key: string) => ({ path: pathOf(key), origin: storedOrigin(objects.get(key)) });
  const sent = plan.uploads.flat().filter(({ state }) => state === "new" || state === "changed");
  const sentKeys = new Set(sent.map(({ key }) => key));
  const { lapsed, ...toRemember } = yield* compareProtection(site, notes.protectedPaths, source);
  const going = new Set(deletes && lapsed.length > 0 ? plan.extras.flat().map(pathOf) : []);
  const change: BucketChange = {
    ...intent,
    site,
    source,
    before: plan.storedFiles.map(pathOf),
    writes: sent.map(({ key, stored }) => ({
      path: pathOf(key),
      replaces: stored && fileAt(stored.key),
      changesBytes: stored !== undefined,
    })),
    drops: deletes ? plan.extraFiles.map(fileAt) : [],
    preserved: deletes ? plan.keptFiles.filter(isPreserved).map(pathOf) : [],
    inTheWay: plan.blockingObjects.filter((key) => !deletes || isPreserved(key)).map(pathOf),
    falseCopies: yield* findFalseCopies(source, (key) => !!intent.repair || sentKeys.has(key)),
    exposed: lapsed.filter((path) => !going.has(path)),
    plain: { ...plan, hasReleases: notes.hasReleases, lapsed },
    uploads: plan.uploads,
    deletions: deletes ? plan.extras : [],
    ...toRemember,
    unfinished: notes.changing,
  };
  return { change, unchanged: plan.unchanged, kept: deletes ? 0 : plan.extraFiles.length };
});

export const planBucketRemoval = Effect.fnUntraced(function* ({ selection, cutoff }: Removal) {
  const settings = yield* Settings;
  const { root } = settings;
  const { folders, files, spares } = selection;
  const site = yield* rulesOf(settings);
  const bucket = yield* retryingBucket;
  const pathOf = pathIn(root);
  const inFolders = yield* inParallel(folders, (folder) =>
    listAll(root + folder, Effect.succeed([])),
  );
  const named = yield* inParallel(files, (path) => bucket.head(root + path));
  const objects = [...named, ...inFolders.flat()]
    .filter((object) => object !== undefined)
    // No URL can name a key with a dot segment, so such an object is no part of the site.
    .filter(({ key }) => key !== root && !hasDotSegment(key) && isPublishable(site, key));
  const all = new Set(objects.map(({ key }) => key));
  const isCopy = (key: string): boolean => hasCopySuffix(key) && all.has(originalOf(key));
  const dated = objects.map(({ key, uploaded }) => ({
    path: pathOf(key),
    changed: toSeconds(uploaded),
  }));
  const going = cutoff === undefined ? selection : olderEntries(settings, selection, dated, cutoff);
  const found = [...all].filter((key) => going.covers(pathOf(key)));
  const deleted = found.filter((key) => !spares(pathOf(key)));
  const { hasReleases, changing } = yield* readPlainNotes();
  // A run that was killed may have deleted all, and has still to clear the listings.
  const isUnfinished = (folder: string): boolean =>
    [...changing.values()].some((noted) => noted.includes(root + folderOf(folder)));
  const atPaths = (cutoff === undefined ? deleted : [...all]).map(pathOf);
  const change: BucketChange = {
    command: "remove",
    folder: folders[0] ?? "",
    selection,
    site,
    before: found.map(pathOf),
    writes: [],
    drops: deleted.filter((key) => !isCopy(key)).map((key) => ({ path: pathOf(key) })),
    preserved: found.map(pathOf).filter(spares),
    inTheWay: [],
    notFound: withNothingAt(selection, atPaths).filter((folder) => !isUnfinished(folder)),
    plain: { hasReleases, lapsed: [], staleCopies: [], strayCopies: [] },
    uploads: [],
    deletions: deletionStages(root, deleted, isCopy),
    toNote: [],
    toForget: [],
    unfinished: changing,
  };
  return { change, deleted, folders: going.folders };
});

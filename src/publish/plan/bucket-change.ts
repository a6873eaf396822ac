// Works out a Change to a plain bucket. Nothing here writes.
import * as Effect from "effect/Effect";
import { hasDotSegment } from "../../domain/http/path.ts";
import { releasesKey } from "../../domain/releases/keys.ts";
import { hasCopySuffix, originalOf } from "../../domain/storage/compressed-copy.ts";
import { Settings } from "../../services/settings.ts";
import { nfc } from "../../support/text.ts";
import { type BucketChange, deletionStages, makeBucketPlan } from "../change/bucket-plan.ts";
import type { Intent } from "../change/change.ts";
import { preservedBy } from "../change/scope.ts";
import type { Selection } from "../change/selection.ts";
import { listAll } from "../list-all.ts";
import { retryingBucket } from "../retry.ts";
import type { FolderContents } from "../source/folder-contents.ts";
import { isPublishable, rulesOf } from "../source/publishable.ts";
import { compare, type CompareOptions } from "./compare.ts";

const pathIn =
  (root: string) =>
  (key: string): string =>
    nfc(key).slice(root.length);

const hasChannel = Effect.fnUntraced(function* (root: string) {
  const bucket = yield* retryingBucket;
  const { objects } = yield* bucket.list({ prefix: releasesKey(root, "channels"), limit: 1 });
  return objects.length > 0;
});

export const planBucketPublish = Effect.fnUntraced(function* <E, R>(
  intent: Intent & CompareOptions,
  readSource: Effect.Effect<FolderContents, E, R>,
) {
  const settings = yield* Settings;
  const { root } = settings;
  const { folder, deletes } = intent;
  const site = yield* rulesOf(settings);
  const source = yield* compare(site, readSource, { ...intent, prefix: root + folder });
  const plan = makeBucketPlan(settings, source);
  const pathOf = pathIn(root);
  const isPreserved = preservedBy(settings);
  const change: BucketChange = {
    ...intent,
    site,
    source,
    before: plan.storedFiles.map(pathOf),
    writes: plan.uploads.flat().flatMap(({ key, state, stored }) => {
      const path = pathOf(key);
      const write = { path, replaces: stored && { path }, changesBytes: state === "changed" };
      return state === "new" || state === "changed" ? [write] : [];
    }),
    drops: deletes ? plan.extraFiles.map((key) => ({ path: pathOf(key) })) : [],
    preserved: deletes ? plan.keptFiles.filter(isPreserved).map(pathOf) : [],
    inTheWay: plan.blockingObjects.filter((key) => !deletes || isPreserved(key)).map(pathOf),
    plain: {
      ...plan,
      hasReleases:
        folder === ""
          ? source.otherKeys.some((key) => key.startsWith(releasesKey(root, "channels")))
          : yield* hasChannel(root),
    },
    uploads: plan.uploads,
    deletions: deletes ? plan.extras : [],
  };
  return { change, unchanged: plan.unchanged, kept: deletes ? 0 : plan.extraFiles.length };
});

export const planBucketRemoval = Effect.fnUntraced(function* (selection: Selection) {
  const settings = yield* Settings;
  const { root } = settings;
  const { folder, fileWithCopies, spares } = selection;
  const site = yield* rulesOf(settings);
  const bucket = yield* retryingBucket;
  const inFolder = yield* listAll(root + folder, Effect.succeed([]));
  const named = yield* Effect.forEach(fileWithCopies, (path) => bucket.head(root + path));
  const found = [...named, ...inFolder]
    .flatMap((object) => object?.key ?? [])
    // No URL can name a key with a dot segment, so such an object is no part of the site.
    .filter((key) => key !== root && !hasDotSegment(key) && isPublishable(site, key));
  const pathOf = pathIn(root);
  const deleted = found.filter((key) => !spares(pathOf(key)));
  const all = new Set(deleted);
  const isCopy = (key: string): boolean => hasCopySuffix(key) && all.has(originalOf(key));
  const change: BucketChange = {
    command: "remove",
    folder,
    site,
    before: found.map(pathOf),
    writes: [],
    drops: deleted.filter((key) => !isCopy(key)).map((key) => ({ path: pathOf(key) })),
    preserved: found.map(pathOf).filter(spares),
    inTheWay: [],
    findsNothing: deleted.length === 0,
    plain: { hasReleases: false, staleCopies: [], strayCopies: [] },
    uploads: [],
    deletions: deletionStages(root, deleted, isCopy),
  };
  return { change, deleted };
});

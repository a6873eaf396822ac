import * as Effect from "effect/Effect";
import * as Fiber from "effect/Fiber";
import type { StorageError } from "../../support/errors.ts";
import { type FolderContents, isServersOwn } from "../folder/folder-contents.ts";
import { ownPartSize, partSizesOf } from "../upload/parts.ts";
import { byNormalKey, type Comparison } from "./plan.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import { nfc } from "../../support/text.ts";
import type { Bucket } from "../../services/bucket.ts";
import { isSiteFile } from "../../domain/site-files/lines.ts";
import { type EtagJob, Folder } from "../folder/folder.ts";
import { isServable, pathOf, type SiteRules } from "../../programs/access.ts";
import { listAll } from "./list-all.ts";
import { Progress } from "../progress.ts";

/** Whether a folder decides what this key holds. What the config denies is no part of the site. */
export function isPublishable(site: SiteRules, key: string): boolean {
  const path = pathOf(site, nfc(key));
  return (
    !isServersOwn(key, site.settings.internalPrefix) &&
    ((site.settings.siteFiles && isSiteFile(path.slice(1))) || isServable(site, path))
  );
}

interface Job extends EtagJob {
  readonly key: string;
}

const hash = Effect.fnUntraced(function* (jobs: ReadonlyArray<Job>) {
  const progress = yield* Progress;
  progress.compared = 0;
  progress.toCompare = jobs.length;
  const etags = yield* (yield* Folder).etags(jobs, (done) => (progress.compared = done));
  return etags.map((etag, index) => ({ ...(jobs[index] as Job), etag }));
});

const weightOf = (jobs: ReadonlyArray<Job>): number =>
  jobs.reduce((sum, { file }) => sum + file.size + 1, 0);

/** Finds the files whose content the bucket has, with list calls alone. */
export const compare = Effect.fnUntraced(function* <E>(
  site: SiteRules,
  readFolder: Effect.Effect<FolderContents, E>,
): Effect.fn.Return<Comparison, E | StorageError, Bucket | Folder | Progress> {
  const reading = yield* Effect.forkChild(readFolder);
  const expected = Effect.map(Fiber.join(reading), ({ files }) => files.keys());
  const listing = yield* Effect.forkChild(listAll(site.settings.root, expected));
  const contents = yield* Fiber.join(reading);

  // The wait for the listing is spent on a guess: that the bucket has each file as we would send it.
  const guesses = Array.from(contents.files, ([key, file]) => ({
    key,
    file,
    partSize: ownPartSize(file.size),
  }));
  const guessing = yield* Effect.forkChild(hash(guesses));

  const stored = new Map<string, ObjectInfo>();
  for (const object of yield* Fiber.join(listing)) {
    const { key } = object;
    if (contents.files.has(key) || isPublishable(site, key)) stored.set(key, object);
  }
  const find = byNormalKey(stored);
  const jobs = guesses.flatMap(({ key, file }) => {
    const object = find(key);
    const partSizes = object?.size === file.size ? partSizesOf(object.etag, file.size) : [];
    return partSizes.map((partSize) => ({ key, file, partSize }));
  });
  const isGuessed = ({ file, partSize }: Job): boolean => partSize === ownPartSize(file.size);

  // A file that cannot be read counts as changed, and its upload says what is wrong.
  const same = new Set<string>();
  const note = (hashed: ReadonlyArray<Job & { readonly etag: string | undefined }>): void => {
    for (const { key, etag } of hashed) {
      if (etag !== undefined && etag === find(key)?.etag.toLowerCase()) same.add(key);
    }
  };
  if (weightOf(jobs.filter(isGuessed)) > weightOf(guesses) / 2) {
    note(yield* Fiber.join(guessing));
    note(yield* hash(jobs.filter((job) => !isGuessed(job) && !same.has(job.key))));
  } else {
    yield* Fiber.interrupt(guessing);
    note(yield* hash(jobs));
  }
  return { ...contents, stored, same, isPublishable: (key) => isPublishable(site, key) };
});

import * as Effect from "effect/Effect";
import * as Fiber from "effect/Fiber";
import type { StorageError } from "../../domain/errors.ts";
import {
  type FolderContents,
  type FolderFile,
  isServersOwn,
  isSiteFile,
} from "../../domain/publish/folder-contents.ts";
import { partSizesOf } from "../../domain/publish/parts.ts";
import { byNormalKey, type Comparison } from "../../domain/publish/plan.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import { nfc } from "../../support/text.ts";
import type { Bucket } from "../../services/bucket.ts";
import { type FileError, Folder } from "../../services/folder.ts";
import { isServable, pathOf, type SiteRules } from "../access.ts";
import { eachFile } from "./each-file.ts";
import { listAll } from "./list-all.ts";
import { Tally } from "./tally.ts";

/** Whether a folder decides what this key holds. What the config denies is no part of the site. */
export function isPublishable(site: SiteRules, key: string): boolean {
  const path = pathOf(site, nfc(key));
  return (
    !isServersOwn(key, site.settings.internalPrefix) &&
    (isSiteFile(path.slice(1)) || isServable(site, path))
  );
}

export const hasContent = Effect.fnUntraced(function* (
  { size, etag }: ObjectInfo,
  file: FolderFile,
): Effect.fn.Return<boolean, FileError, Folder> {
  if (size !== file.size) return false;
  const folder = yield* Folder;
  for (const partSize of partSizesOf(etag, size)) {
    if ((yield* folder.etag(file, partSize)) === etag.toLowerCase()) return true;
  }
  return false;
});

/** Finds the files whose content the bucket has, with list calls alone. */
export const compare = Effect.fnUntraced(function* <E>(
  site: SiteRules,
  readFolder: Effect.Effect<FolderContents, E>,
): Effect.fn.Return<Comparison, E | StorageError, Bucket | Folder | Tally> {
  const tally = yield* Tally;
  const reading = yield* Effect.forkChild(readFolder);
  const expected = Effect.map(Fiber.join(reading), ({ files }) => files.keys());
  const [contents, objects] = yield* Effect.all(
    [Fiber.join(reading), listAll(site.settings.root, expected)],
    { concurrency: 2 },
  );
  const stored = new Map<string, ObjectInfo>();
  for (const object of objects) {
    const { key } = object;
    if (contents.files.has(key) || isPublishable(site, key)) stored.set(key, object);
  }

  const find = byNormalKey(stored);
  const same = new Set<string>();
  tally.toCompare = contents.files.size;
  yield* eachFile(
    Array.from(contents.files, ([key, file]) => ({ key, file })),
    Effect.fnUntraced(function* ({ key, file }) {
      const object = find(key);
      // A file that fails here counts as changed, and its upload says what is wrong.
      if (object && (yield* Effect.orElseSucceed(hasContent(object, file), () => false)))
        same.add(key);
      tally.compared++;
    }),
  );
  return { ...contents, stored, same };
});

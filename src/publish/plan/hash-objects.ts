// Finds the checksums of plain objects, for `import`. A copy cannot compute one, so an object is read
// once if its metadata lacks one that the site needs.
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { mediaTypeOf } from "../../domain/http/media-type.ts";
import { hasCopySuffix } from "../../domain/storage/compressed-copy.ts";
import {
  crc32Of,
  crc32Text,
  mtimeOf,
  originalSha256Of,
  sha256Of,
} from "../../domain/storage/file-facts.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import { Bucket } from "../../services/bucket.ts";
import { Settings } from "../../services/settings.ts";
import { StorageError } from "../../support/errors.ts";
import { chooseUploadMethod } from "../commit/uploader.ts";
import { makeHasher } from "../hasher.ts";
import { Progress } from "../progress.ts";
import { retryingBucket, withPublishRetries } from "../retry.ts";
import { Folder } from "../source/folder.ts";
import { MIB } from "../source/parts.ts";
import type { StoredContent } from "../store/content.ts";
import {
  idOf,
  type ImportNotes,
  noteFacts,
  type ObjectFacts,
  versionOf,
} from "../store/import-notes.ts";
import { inParallel } from "../store/store.ts";
import { storedOrigin } from "./bucket-change.ts";

/** A kill loses no more work than this. */
const OBJECTS_PER_NOTE = 250;
const BYTES_PER_NOTE = 64 * MIB;

export interface HashedObject {
  readonly object: ObjectInfo;
  readonly facts: ObjectFacts;
}

export interface HashOptions {
  readonly notes: ImportNotes;
  readonly content: StoredContent;
  /** Only for a dry run, which writes no note, and reads only the objects that this chooses. */
  readonly readsOnly?: ((object: ObjectInfo) => boolean) | undefined;
}

const bareType = (type: string): string => type.replace(/\s*;\s*charset=utf-8$/i, "").toLowerCase();

/** A release sends the type that a file's name gives, and the headers of the config. */
function lostHeaders({ types }: SiteSettings, { key, httpMetadata = {} }: ObjectInfo) {
  const { contentType, contentEncoding = "identity" } = httpMetadata;
  const [stored, byName] = [contentType, undefined].map((type) =>
    bareType(mediaTypeOf(key, type, types)),
  );
  const headers = Object.entries({
    "Cache-Control": httpMetadata.cacheControl,
    "Content-Disposition": httpMetadata.contentDisposition,
    "Content-Encoding":
      /gzip|br|deflate|zstd|compress/i.test(contentEncoding) && !hasCopySuffix(key),
    "Content-Language": httpMetadata.contentLanguage,
    "Content-Type": stored !== byName && !hasCopySuffix(key),
    Expires: httpMetadata.cacheExpiry,
  }).flatMap(([name, isLost]) => (isLost ? [name] : []));
  return headers.length > 0 ? headers : undefined;
}

/** Undefined if the object is no longer this version. */
const readChecksums = Effect.fnUntraced(
  function* ({ key, etag }: ObjectInfo, needsCrc32: boolean) {
    const body = (yield* (yield* Bucket).get(key, { onlyIf: { etagMatches: etag } }))?.body;
    if (body === undefined) return undefined;
    const { crc32 } = yield* Folder;
    return yield* Effect.tryPromise({
      async try(signal) {
        const hasher = makeHasher();
        let crc = 0;
        for await (const chunk of body) {
          signal.throwIfAborted();
          await hasher.update(chunk);
          if (needsCrc32) crc = crc32(chunk, crc);
        }
        return { sha256: await hasher.digest(), crc32: needsCrc32 ? crc32Text(crc) : undefined };
      },
      catch: (cause) => new StorageError({ kind: "transient", operation: "download", key, cause }),
    });
  },
  (attempt) => withPublishRetries(attempt),
);

/** The hashes that objects with different bytes have. Some tools carry metadata over to a new version. */
const findDisputed = Effect.fnUntraced(function* (
  hashed: ReadonlyArray<HashedObject>,
  content: StoredContent,
) {
  const { hasMd5Etags } = yield* chooseUploadMethod;
  const isMd5 = ({ etag }: ObjectInfo): boolean => hasMd5Etags && !etag.includes("-");
  const firstSeen = new Map(content);
  const disputed = new Set<string>();
  for (const { object, facts } of hashed) {
    const other = firstSeen.get(facts.sha256) ?? object;
    firstSeen.set(facts.sha256, other);
    if (other.size !== object.size || (isMd5(other) && isMd5(object) && other.etag !== object.etag))
      disputed.add(facts.sha256);
  }
  return disputed;
});

/** An object that is replaced meanwhile is taken as it is then. One that is deleted is left out. */
export const hashObjects = Effect.fnUntraced(function* (
  listed: ReadonlyArray<ObjectInfo>,
  { notes, content, readsOnly }: HashOptions,
) {
  const settings = yield* Settings;
  const bucket = yield* retryingBucket;
  const progress = yield* Progress;
  const needsCrc32 = !!settings.listings?.zip;
  const lacksCrc32 = ({ crc32, copyOf }: Partial<ObjectFacts>): boolean =>
    needsCrc32 && !crc32 && !copyOf;
  const unsaved: Array<ObjectFacts> = [];
  let unsavedBytes = 0;
  const save = Effect.suspend(() => {
    unsavedBytes = 0;
    return readsOnly ? Effect.void : noteFacts(notes, unsaved.splice(0));
  });

  const look = Effect.fnUntraced(function* (asListed: ObjectInfo, trustsMetadata: boolean) {
    const { key } = asListed;
    for (let found = yield* bucket.head(key); found; found = yield* bucket.head(key)) {
      const { etag, size, uploaded } = found;
      const version = versionOf(found);
      const object = version === versionOf(asListed) ? asListed : { key, etag, size, uploaded };
      const copyOf = originalSha256Of(found);
      const sha256 = trustsMetadata ? sha256Of(found) : undefined;
      const stored = needsCrc32 ? crc32Of(found) : undefined;
      const crc32 = stored === undefined ? undefined : crc32Text(stored);
      const isRead = (!sha256 || lacksCrc32({ crc32, copyOf })) && (readsOnly?.(object) ?? true);
      // In a dry run, the object's own name stands for a hash that is not known.
      const checksums = isRead
        ? yield* readChecksums(object, needsCrc32)
        : { sha256: sha256 ?? idOf(key, version), crc32 };
      if (checksums === undefined) continue;
      const facts: ObjectFacts = {
        key,
        version,
        ...checksums,
        wasRead: isRead || undefined,
        mtime: Number(mtimeOf(found)) || undefined,
        copyOf,
        origin: storedOrigin(found),
        headers: lostHeaders(settings, found),
      };
      unsaved.push(facts);
      unsavedBytes += isRead ? size : 0;
      if (unsaved.length >= OBJECTS_PER_NOTE || unsavedBytes >= BYTES_PER_NOTE) yield* save;
      return { object, facts };
    }
    return undefined;
  });

  const lookAtAll = Effect.gen(function* () {
    progress.toCompare += listed.length;
    const all = yield* inParallel(listed, (object) => {
      const facts = notes.facts.get(idOf(object.key, versionOf(object)));
      const looked =
        facts && !lacksCrc32(facts) ? Effect.succeed({ object, facts }) : look(object, true);
      return Effect.tap(looked, () => Effect.sync(() => progress.compared++));
    });
    const hashed = all.filter((one) => one !== undefined);
    const disputed = yield* findDisputed(hashed, content);
    const checked = yield* inParallel(hashed, (one) =>
      disputed.has(one.facts.sha256) && !one.facts.wasRead
        ? look(one.object, false)
        : Effect.succeed(one),
    );
    yield* save;
    const result: Array<HashedObject> = checked.filter((one) => one !== undefined);
    return result;
  });
  return yield* Effect.onError(lookAtAll, () => Effect.ignore(Effect.timeout(save, "3 seconds")));
});

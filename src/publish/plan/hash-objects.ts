// Finds the SHA-256 of plain objects, for `import`. A copy cannot compute one, so an object whose
// metadata has none is read once.
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { mediaTypeOf } from "../../domain/http/media-type.ts";
import { hasCopySuffix } from "../../domain/storage/compressed-copy.ts";
import { mtimeOf, originalSha256Of, sha256Of } from "../../domain/storage/file-facts.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import { Bucket } from "../../services/bucket.ts";
import { Settings } from "../../services/settings.ts";
import { StorageError } from "../../support/errors.ts";
import { chooseUploadMethod } from "../commit/uploader.ts";
import { sha256OfStream } from "../hasher.ts";
import { Progress } from "../progress.ts";
import { retryingBucket, withPublishRetries } from "../retry.ts";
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
const readHash = Effect.fnUntraced(
  function* ({ key, etag }: ObjectInfo) {
    const body = (yield* (yield* Bucket).get(key, { onlyIf: { etagMatches: etag } }))?.body;
    if (body === undefined) return undefined;
    return yield* Effect.tryPromise({
      try: (signal) => sha256OfStream(body, signal),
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
  const unsaved: Array<ObjectFacts> = [];
  let unsavedBytes = 0;
  const save = Effect.suspend(() => {
    unsavedBytes = 0;
    return readsOnly ? Effect.void : noteFacts(notes, unsaved.splice(0));
  });

  const look = Effect.fnUntraced(function* (key: string, trustsMetadata: boolean) {
    for (let found = yield* bucket.head(key); found; found = yield* bucket.head(key)) {
      const { etag, size, uploaded } = found;
      const object = { key, etag, size, uploaded };
      const version = versionOf(object);
      const stated = trustsMetadata ? sha256Of(found) : undefined;
      const isRead = stated === undefined && (readsOnly?.(object) ?? true);
      const sha256 = isRead ? yield* readHash(object) : (stated ?? idOf(key, version));
      if (sha256 === undefined) continue;
      const facts: ObjectFacts = {
        key,
        version,
        sha256,
        wasRead: isRead || undefined,
        mtime: Number(mtimeOf(found)) || undefined,
        copyOf: originalSha256Of(found),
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
      const looked = facts ? Effect.succeed({ object, facts }) : look(object.key, true);
      return Effect.tap(looked, () => Effect.sync(() => progress.compared++));
    });
    const hashed = all.filter((one) => one !== undefined);
    const disputed = yield* findDisputed(hashed, content);
    const checked = yield* inParallel(hashed, (one) =>
      disputed.has(one.facts.sha256) && !one.facts.wasRead
        ? look(one.object.key, false)
        : Effect.succeed(one),
    );
    yield* save;
    const result: Array<HashedObject> = checked.filter((one) => one !== undefined);
    return result;
  });
  return yield* Effect.onError(lookAtAll, () => Effect.ignore(Effect.timeout(save, "3 seconds")));
});

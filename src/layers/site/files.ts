// The site's files by path: as a service for overrides, and behind a user's `files` wrapper.
import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { hasCopySuffix } from "../../domain/storage/compressed-copy.ts";
import { originalSha256Of } from "../../domain/storage/file-facts.ts";
import { infoOf, type ObjectInfo, type StoredObject } from "../../domain/storage/object.ts";
import { Bucket } from "../../services/bucket.ts";
import { Files, type FilesWrapper } from "../../services/files.ts";
import { Settings } from "../../services/settings.ts";
import type { Site } from "../../services/site.ts";
import { withRetryAndTimeout } from "../../support/retry.ts";
import { discard } from "../../support/streams.ts";
import { nfc } from "../../support/text.ts";
import { noWrites } from "../bucket/read-only-bucket.ts";
import { liveRelease } from "../bucket/releases/follow-releases.ts";
import { noListingCache } from "../listing-cache/no-listing-cache.ts";

type Reads = Files["Service"];

/** The same files under other names. `toInner` and `toOuter` must undo each other. */
function renamed(
  inner: Reads,
  toInner: (key: string) => string,
  toOuter: (key: string) => string,
): Reads {
  const rename = (object: StoredObject): StoredObject => ({
    ...infoOf(object),
    key: toOuter(object.key),
    body: object.body,
  });
  return {
    get: (key, options) =>
      Effect.map(inner.get(toInner(key), options), (one) => one && rename(one)),
    head: (key) => Effect.map(inner.head(toInner(key)), (one) => one && rename(one)),
    list: ({ prefix, startAfter, ...options }) =>
      Effect.map(
        inner.list({
          ...options,
          prefix: toInner(prefix),
          ...(startAfter !== undefined && { startAfter: toInner(startAfter) }),
        }),
        ({ objects, prefixes, cursor }) => ({
          objects: objects.map(rename),
          prefixes: prefixes.map(toOuter),
          cursor,
        }),
      ),
  };
}

/** Paths are in NFC, or another spelling of a name would get past a wrapper that hides it. */
function conversions({ root }: SiteSettings): Record<"keyOf" | "pathOf", (name: string) => string> {
  return {
    keyOf: (path) => root + path.replace(/^\//, ""),
    pathOf: (key) => nfc(key).slice(root.length),
  };
}

/** Provides the live site's files. Unlike a Bucket, they come with retries and timeouts. */
export const filesLayer: Layer.Layer<Files, never, Settings | Bucket> = Layer.effect(
  Files,
  Effect.gen(function* () {
    const settings = yield* Settings;
    const stored = yield* Bucket;
    const { keyOf, pathOf } = conversions(settings);
    const live = settings.releases ? liveRelease(stored, settings, settings.releases) : stored;
    const { get, head, list } = renamed(live, keyOf, pathOf);
    return {
      get: (path, options) => withRetryAndTimeout(get(path, options), "get", path),
      head: (path) => withRetryAndTimeout(head(path), "head", path),
      list: (options) => withRetryAndTimeout(list(options), "list", options.prefix),
    };
  }),
);

const isOwnCopy = (object: ObjectInfo): boolean =>
  hasCopySuffix(object.key) &&
  (object.mayBeCompressedCopy === true || originalSha256Of(object) !== undefined);

function withoutOwnCopies({ get, head, list }: Reads, { precompressed }: SiteSettings): Reads {
  const unlessCopy = (object: StoredObject | undefined): StoredObject | undefined =>
    object && isOwnCopy(object) ? void discard(object.body) : object;
  const needsMetadata = precompressed.length > 0 && { withCustomMetadata: true };
  return {
    get: (key, options) => Effect.map(get(key, options), unlessCopy),
    head: (key) => Effect.map(head(key), unlessCopy),
    list: (options) =>
      Effect.map(list({ ...options, ...needsMetadata }), (page) => ({
        ...page,
        objects: page.objects.filter((object) => !isOwnCopy(object)),
      })),
  };
}

/**
 * The site as `wrap` shows it. A wrapper may answer differently at any time, so no listing is
 * cached. A compressed copy would give away a file that the wrapper hides or changes, so none is used.
 */
export function behindWrapper(site: Site, wrap: FilesWrapper): Site {
  const { settings, bucket } = site;
  const { keyOf, pathOf } = conversions(settings);
  const wrapped = wrap(renamed(withoutOwnCopies(bucket, settings), keyOf, pathOf));
  return {
    ...site,
    settings: { ...settings, precompressed: [] },
    bucket: { ...noWrites, ...renamed(wrapped, pathOf, keyOf), maxRanges: bucket.maxRanges },
    cache: noListingCache,
    hasFilesWrapper: true,
  };
}

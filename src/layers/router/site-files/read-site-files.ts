import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../../domain/config/settings.ts";
import { StorageError } from "../../../support/errors.ts";
import { limits } from "../../../domain/limits.ts";
import { SITE_FILES, type SiteFileName } from "../../../domain/site-files/lines.ts";
import {
  joinSiteFiles,
  parseSiteFile,
  type SiteFiles,
} from "../../../domain/site-files/site-files.ts";
import {
  asUnavailable,
  emptyCachedValue,
  getIfChanged,
  type CachedValue,
  refreshIfStale,
} from "../../refresh-if-stale.ts";
import { logWarning } from "../../../support/log.ts";
import { readWhole } from "../../../support/read-whole.ts";
import { withRetryAndTimeout } from "../../../support/retry.ts";
import type { Bucket } from "../../../services/bucket.ts";
import { withoutEdgeCache } from "../../../services/call-context/edge-cache-policy.ts";
import type { RouterRules } from "../../../services/router.ts";
import type { Site } from "../../../services/site.ts";
import { shortDigest } from "../../../support/digest.ts";
import { partitionedCache } from "../../../support/bounded-cache.ts";
import { warningsOf } from "./guards.ts";
import { linesForListings, type RulesWithSiteFiles, withSiteFiles } from "./with-site-files.ts";

/** On a plain bucket, an isolate reads the site files again after this long. */
export const SITE_FILES_MILLIS = 10_000;

interface StoredFile extends SiteFiles {
  readonly etag: string;
  readonly size: number;
}

interface LoadedRules {
  /** In the order of SITE_FILES. */
  readonly files: ReadonlyArray<StoredFile | undefined>;
  readonly joined: SiteFiles;
  /** A digest of the guards. */
  readonly digest: string;
}

const releaseRules = partitionedCache<CachedValue<LoadedRules>>(limits.releaseMemory.siteFiles);

/** Measured sizes in memory. A path with a wildcard or a name is indexed segment by segment. */
const BYTES_PER = { rule: 300, indexedSegment: 250, character: 6 };

/**
 * What the rules take in memory, with their index. Files that exceed the whole bound count as just
 * within it, or each request would parse them again.
 */
function bytesInMemory({ files, joined: { headers, redirects, guarded } }: LoadedRules): number {
  let bytes = files.reduce((sum, file) => sum + BYTES_PER.character * (file?.size ?? 0), 0);
  for (const { path } of [...headers, ...redirects, ...guarded]) {
    const segments = typeof path === "string" ? 0 : path.join("").split("/").length - 1;
    bytes += BYTES_PER.rule + BYTES_PER.indexedSegment * segments;
  }
  return Math.min(bytes, 0.9 * limits.releaseMemory.siteFiles);
}

const readFile = Effect.fnUntraced(function* (
  bucket: Bucket["Service"],
  settings: SiteSettings,
  name: SiteFileName,
  last: StoredFile | undefined,
): Effect.fn.Return<StoredFile | undefined, StorageError> {
  const key = settings.root + name;
  const object = yield* getIfChanged(bucket, key, last?.etag);
  if (!object?.body) return object && last;
  const bytes = yield* readWhole(object, limits.siteFileBytes);
  const parsed = /gzip|br|zstd|deflate/i.test(object.httpMetadata?.contentEncoding ?? "")
    ? "it is stored compressed"
    : parseSiteFile(name, bytes, settings);
  if (typeof parsed === "string")
    return yield* new StorageError({ kind: "permanent", operation: "get", key, cause: parsed });
  return { ...parsed, etag: object.etag, size: object.size };
});

const load = Effect.fnUntraced(function* (
  router: RouterRules,
  bucket: Bucket["Service"],
  settings: SiteSettings,
  last: LoadedRules | undefined,
): Effect.fn.Return<LoadedRules, StorageError> {
  const files = yield* Effect.forEach(
    SITE_FILES,
    (name, index) => readFile(bucket, settings, name, last?.files[index]),
    { concurrency: 2 },
  );
  if (last?.files.every((file, index) => file === files[index])) return last;
  const present = files.filter((file) => file !== undefined);
  for (const file of present.filter((file) => !last?.files.includes(file))) {
    for (const warning of warningsOf(file, router))
      yield* logWarning(warning, { operation: "siteFiles" });
  }
  const joined = joinSiteFiles(present);
  const digest = yield* shortDigest(JSON.stringify(linesForListings(joined)));
  return { files, joined, digest };
});

/** The hashes of a release's site files, which its manifest has. */
const readHashes = (
  release: Bucket["Service"],
  { root }: SiteSettings,
): Effect.Effect<string, StorageError> =>
  Effect.forEach(
    SITE_FILES,
    (name) => withRetryAndTimeout(withoutEdgeCache(release.head(root + name)), "head", root + name),
    { concurrency: 2 },
  ).pipe(Effect.map((objects) => objects.map((object) => object?.etag).join()));

/** Gives a function that adds the rules of `_headers` and `_redirects`, as a site's bucket has them. */
export function followSiteFiles(
  settings: SiteSettings,
): (site: Site) => Effect.Effect<Site, StorageError> {
  const maxMillis = settings.siteFilesMaxAgeMillis ?? SITE_FILES_MILLIS;
  const plainBucketRules = emptyCachedValue<LoadedRules>();
  const rulesByHashes = releaseRules();
  const hashesByRelease = new WeakMap<Bucket["Service"], string>();
  // The indexed rules refer to the site, so the isolate's memory must not hold them.
  const indexed = new WeakMap<LoadedRules, RulesWithSiteFiles>();

  const key = settings.root + SITE_FILES[0];
  const staleMessage = "A site file cannot be read, so the last rules stay";

  const ofPlainBucket = ({ router, bucket }: Site) =>
    refreshIfStale(plainBucketRules, {
      key,
      staleMessage,
      maxAgeMillis: maxMillis,
      load: (last) => load(router, bucket, settings, last),
    });

  /** All releases and previews with the same site files share their rules, which are read once. */
  function ofRelease(site: Site): Effect.Effect<LoadedRules | undefined, StorageError> {
    const { router, bucket } = site;
    const hashes = hashesByRelease.get(bucket);
    if (hashes === undefined) {
      return Effect.flatMap(readHashes(bucket, settings), (found) => {
        hashesByRelease.set(bucket, found);
        return ofRelease(site);
      });
    }
    const cached = rulesByHashes.getOrSet(hashes, emptyCachedValue);
    return refreshIfStale(cached, {
      key,
      staleMessage,
      maxAgeMillis: Infinity,
      load: (last) =>
        Effect.tap(load(router, bucket, settings, last), (loaded) =>
          Effect.sync(() => rulesByHashes.set(hashes, cached, bytesInMemory(loaded))),
        ),
    });
  }

  function withRules(site: Site, loaded: LoadedRules): Site {
    let rules = indexed.get(loaded);
    if (!rules) {
      rules = withSiteFiles(site.router, loaded.joined, settings, loaded.digest);
      indexed.set(loaded, rules);
    }
    return { ...site, ...rules };
  }

  return (site) =>
    Effect.matchEffect(site.contentVersion === undefined ? ofPlainBucket(site) : ofRelease(site), {
      onFailure: (error) => Effect.fail(asUnavailable(error)),
      onSuccess: (loaded) => Effect.succeed(withRules(site, loaded as LoadedRules)),
    });
}

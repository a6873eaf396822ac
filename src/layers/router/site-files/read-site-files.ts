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
import type { Bucket } from "../../../services/bucket.ts";
import type { RouterRules } from "../../../services/router.ts";
import type { Site } from "../../../services/site.ts";
import { shortDigest } from "../../../support/digest.ts";
import { BoundedCache } from "../../../support/bounded-cache.ts";
import { warningsOf } from "./guards.ts";
import { type RulesWithSiteFiles, withSiteFiles } from "./with-site-files.ts";

/** On a plain bucket, an isolate reads the site files again after this long. */
export const SITE_FILES_MILLIS = 10_000;

/** Parsed rules take about this many times the bytes of their text. */
const PARSED_SIZE_FACTOR = 6;

interface StoredFile extends SiteFiles {
  readonly etag: string;
  readonly size: number;
}

interface LoadedRules {
  /** In the order of SITE_FILES. */
  readonly files: ReadonlyArray<StoredFile | undefined>;
  readonly rules: RulesWithSiteFiles;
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
  const guardsVersion = yield* shortDigest(JSON.stringify(joined.guarded));
  return { files, rules: withSiteFiles(router, joined, settings, guardsVersion) };
});

/** Gives a function that adds the rules of `_headers` and `_redirects`, as a site's bucket has them. */
export function followSiteFiles(
  settings: SiteSettings,
): (site: Site) => Effect.Effect<Site, StorageError> {
  const maxMillis = settings.siteFilesMaxAgeMillis ?? SITE_FILES_MILLIS;
  const plainBucketRules = emptyCachedValue<LoadedRules>();
  const rulesByRelease = new BoundedCache<CachedValue<LoadedRules>>({
    maxBytes: limits.releaseMemory.siteFiles,
  });

  return (site) => {
    const { router, bucket, contentVersion: version } = site;
    const cached =
      version === undefined ? plainBucketRules : rulesByRelease.getOrSet(version, emptyCachedValue);
    const loaded = refreshIfStale(cached, {
      key: settings.root + SITE_FILES[0],
      // A release never changes, so its rules are read once.
      maxAgeMillis: version === undefined ? maxMillis : Infinity,
      load: (last) =>
        Effect.map(load(router, bucket, settings, last), (value) => {
          const size = value.files.reduce((sum, file) => sum + (file?.size ?? 0), 0);
          if (version !== undefined) rulesByRelease.set(version, cached, PARSED_SIZE_FACTOR * size);
          return value;
        }),
      staleMessage: "A site file cannot be read, so the last rules stay",
    });
    return Effect.matchEffect(loaded, {
      onFailure: (error) => Effect.fail(asUnavailable(error)),
      onSuccess: (value) => Effect.succeed({ ...site, ...(value as LoadedRules).rules }),
    });
  };
}

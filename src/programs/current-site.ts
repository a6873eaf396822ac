// A Bucket may offer snapshots, as releases do, and a Router may have rules that are stored in the
// bucket, as site files are. This file loads both. Other programs get a Site whose Bucket is the
// snapshot, and whose Router has the stored rules.
import * as Effect from "effect/Effect";
import { notFound, type Refusal } from "../domain/http/refusal.ts";
import type { Site } from "../services/site.ts";
import type { StorageError } from "../support/errors.ts";
import { withAliases } from "./site-aliases.ts";

function withStoredRules(site: Site): Effect.Effect<Site, StorageError> {
  const rules = site.router.withStoredRules?.(site.router, site.bucket, site.contentVersion);
  return rules ? Effect.map(rules, (router) => ({ ...site, router })) : Effect.succeed(site);
}

/** The content and the rules that one request sees from start to end. */
export function siteForRequest(
  site: Site,
  request: Request,
): Effect.Effect<Site, StorageError | Refusal> {
  const takeSnapshot = site.bucket.snapshot?.(request);
  if (takeSnapshot === undefined) return withStoredRules(site);
  return Effect.flatMap(takeSnapshot, (snapshot): Effect.Effect<Site, StorageError | Refusal> => {
    if (snapshot === undefined) return Effect.fail(notFound);
    const { bucket, cache, version, headers, aliases } = snapshot;
    const current = withStoredRules({
      ...site,
      bucket,
      cache,
      contentVersion: version,
      hasCheapHead: true,
      responseHeaders: headers,
    });
    return aliases ? Effect.map(current, (ruled) => withAliases(ruled, aliases)) : current;
  });
}

/**
 * The site whose cached listings the cron run checks and the Workflow warms. Undefined for a Bucket
 * with snapshots, since each snapshot brings its own listings.
 */
export const siteForListingUpkeep = (site: Site): Effect.Effect<Site | undefined, StorageError> =>
  site.bucket.snapshot ? Effect.undefined : withStoredRules(site);

/**
 * The site with an empty bucket, for a request whose snapshot or rules cannot be read. The unread
 * rules might protect a stored error page, so no stored page may be sent.
 */
export const withEmptyBucket = (site: Site): Site => ({
  ...site,
  bucket: { ...site.bucket, get: () => Effect.undefined, head: () => Effect.undefined },
});

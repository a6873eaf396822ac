import * as Effect from "effect/Effect";
import { notFound, type Refusal } from "../domain/http/refusal.ts";
import type { Site } from "../services/site.ts";
import type { StorageError } from "../support/errors.ts";
import { withClosedFiles } from "./protected-files.ts";
import { withAliases } from "./site-aliases.ts";

/** The files and the rules that one request sees from start to end. */
export const siteForRequest = (
  configured: Site,
  request: Request,
): Effect.Effect<Site, StorageError | Refusal> =>
  Effect.flatMapEager(configured.loader.forRequest(configured, request.url), (loaded) => {
    if (loaded === undefined) return Effect.fail(notFound);
    const site = loaded.hasProtectedFiles ? withClosedFiles(loaded) : loaded;
    return Effect.succeed(site.aliases ? withAliases(site, site.aliases) : site);
  });

/**
 * The site with an empty bucket, for a request whose release or rules cannot be read. The unread
 * rules might protect a stored error page, so no stored page may be sent.
 */
export const withEmptyBucket = (site: Site): Site => ({
  ...site,
  bucket: { ...site.bucket, get: () => Effect.undefined, head: () => Effect.undefined },
});

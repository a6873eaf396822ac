import * as Effect from "effect/Effect";
import { withoutCopySuffix } from "../../../domain/storage/compressed-copy.ts";
import { nfc } from "../../../support/text.ts";
import { CurrentEdgeCachePolicy } from "../../../services/call-context/edge-cache-policy.ts";
import { guardsOf, isProtectedOnAnyHost } from "../../access.ts";
import type { RequestContext } from "../context.ts";

/**
 * Runs `read` with a policy that lets the layers use the Cache API, if an `edgeCache` rule or
 * `releases.edgeCache` allows that. A read gets no policy if `path` or the requested path is
 * protected.
 */
export function allowEdgeCache<A, E>(
  context: RequestContext,
  path: string,
  read: Effect.Effect<A, E>,
): Effect.Effect<A, E> {
  const { site, request } = context;
  const requested = request.path ?? path;
  const ruleTtl = site.router.edgeTtl(nfc(requested)) ?? site.router.edgeTtl(nfc(path));
  if (ruleTtl === undefined && !site.settings.releases?.edgeCache) return read;
  // Several ranges must come from one version of the object. A look-up for each would also double
  // the subrequests of a bucket that is read over HTTP.
  const range = request.raw.headers.get("range");
  if (range?.includes(",")) return read;

  // Only the read will show whether `x.gz` is a copy of `x`, and so under the rules for `x`.
  const paths = [requested, path, withoutCopySuffix(path) ?? path];
  const ttl =
    ruleTtl !== undefined && !paths.some((one) => isProtectedOnAnyHost(site, one)) ? ruleTtl : 0;
  // Each host has its own cached copy of a release's blobs, so only this host's guards count. A
  // password on the previews does not keep the public site out of the cache.
  const isPublicHere = (one: string): boolean => guardsOf(site, one, request.url).length === 0;
  if (ttl === 0 && !(site.settings.releases?.edgeCache && paths.every(isPublicHere))) return read;
  return Effect.provideService(read, CurrentEdgeCachePolicy, {
    ttl,
    mayStore: request.method === "GET" && range === null,
    origin: request.url.slice(0, request.url.indexOf("/", "https://".length)),
    budget: context.edgeBudget,
  });
}

import * as Effect from "effect/Effect";
import { nfc } from "../../../support/text.ts";
import { CurrentEdgeCachePolicy } from "../../../services/call-context/edge-cache-policy.ts";
import { guardsOf } from "../../access.ts";
import type { RequestContext } from "../context.ts";

/**
 * Lets the Cache API answer a read of `path`, unless that path or the requested one is protected.
 * An `edgeCache` rule allows it, and so does `releases`.
 */
export function allowEdgeCache<A, E>(
  context: RequestContext,
  path: string,
  read: Effect.Effect<A, E>,
): Effect.Effect<A, E> {
  const { site, request } = context;
  const requested = request.path ?? path;
  const isPublic = (url?: string): boolean =>
    guardsOf(site, requested, url).length + guardsOf(site, path, url).length === 0;
  const ruleTtl = site.router.edgeTtl(nfc(requested)) ?? site.router.edgeTtl(nfc(path));
  const ttl = ruleTtl !== undefined && isPublic() ? ruleTtl : 0;
  // A release is cached by host, so a password on its previews does not keep it out of the cache.
  if (ttl === 0 && !(site.settings.releases?.edgeCache && isPublic(request.url))) return read;
  const range = request.raw.headers.get("range");
  return Effect.provideService(read, CurrentEdgeCachePolicy, {
    ttl,
    mayStore: request.method === "GET" && range === null,
    hasOneRange: range !== null && !range.includes(","),
    origin: request.url.slice(0, request.url.indexOf("/", "https://".length)),
    budget: context.edgeBudget,
  });
}

import * as Effect from "effect/Effect";
import { nfc } from "../../../support/text.ts";
import { CurrentEdgeCachePolicy } from "../../../services/call-context/edge-cache-policy.ts";
import { guardsOf } from "../../access.ts";
import type { Visit } from "../visit.ts";

/** Lets the edge cache answer a read of `path`, if a rule asks for it and nothing is protected. */
export function viaEdge<A, E>(
  visit: Visit,
  path: string,
  read: Effect.Effect<A, E>,
): Effect.Effect<A, E> {
  const { site, request } = visit;
  const requested = visit.isTooLong ? path : (visit.path ?? path);
  const ttl = site.router.edgeTtl(nfc(requested)) ?? site.router.edgeTtl(nfc(path));
  if (ttl === undefined || guardsOf(site, requested).length + guardsOf(site, path).length > 0)
    return read;
  const range = request.headers.get("range");
  return Effect.provideService(read, CurrentEdgeCachePolicy, {
    ttl,
    fills: visit.method === "GET" && range === null,
    hasOneRange: range !== null && !range.includes(","),
    origin: new URL(request.url).origin,
    budget: visit.edgeBudget,
  });
}

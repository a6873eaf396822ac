import * as Effect from "effect/Effect";
import type { StorageError } from "../support/errors.ts";
import type { Site } from "../services/site.ts";

/** The site with the rules that lie in its bucket. Undefined if its Router reads none. */
export function withStoredRules(site: Site): Effect.Effect<Site, StorageError> | undefined {
  const rules = site.router.withStoredRules?.(site.router, site.bucket, site.snapshot?.version);
  return rules && Effect.map(rules, (router) => ({ ...site, router }));
}

export const withAllRules = (site: Site): Effect.Effect<Site, StorageError> =>
  withStoredRules(site) ?? Effect.succeed(site);

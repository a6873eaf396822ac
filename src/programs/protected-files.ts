// A file that was published under an `auth` rule must not become public because the rule has moved
// or gone. A release marks such files, and each is closed while no rule covers it.
import * as Effect from "effect/Effect";
import type { Guard } from "../domain/config/topics/auth.ts";
import { ANY_NAME } from "../domain/rules/guard-pattern.ts";
import { isForEveryHost, protects } from "../domain/rules/guards.ts";
import type { ObjectInfo } from "../domain/storage/object.ts";
import type { Site } from "../services/site.ts";
import { StorageError } from "../support/errors.ts";
import { discard } from "../support/streams.ts";
import { guardPaths, pathOf, type SiteRules } from "./access.ts";

/**
 * A rule that closes a whole host, such as the previews', says nothing about one file. Nor does a
 * `public` rule for every path, on a site that still protects some.
 */
function rulesFor(site: SiteRules, path: string): ReadonlyArray<Guard> {
  const ofAnyPath = site.router.guards(`/${ANY_NAME}/${ANY_NAME}`);
  const isGeneral = (guard: Guard): boolean =>
    ofAnyPath.includes(guard) &&
    (protects(guard) ? !isForEveryHost(guard) : site.settings.rules.auth.some(protects));
  return guardPaths(site, path)
    .flatMap(site.router.guards)
    .filter((guard) => !isGeneral(guard));
}

export const isProtectedFile = (site: SiteRules, path: string): boolean =>
  rulesFor(site, path).some(protects);

/** A `public` rule counts, unless it is for one host: it would open the file under every other too. */
export const hasAuthRule = (site: SiteRules, path: string): boolean =>
  rulesFor(site, path).some((guard) => protects(guard) || isForEveryHost(guard));

/** The cause of the StorageError with which a closed file's read fails. The answer is 403. */
export const CLOSED_FILE = 'it was published under an "auth" rule, and no rule covers it now';

/** Every read fails, so that no listing, README, copy or error page can show a closed file. */
export function withClosedFiles(site: Site): Site {
  const { bucket } = site;
  const isClosed = ({ key, wasProtected }: ObjectInfo): boolean =>
    wasProtected === true && !hasAuthRule(site, pathOf(site, key));
  function unlessClosed<A extends ObjectInfo & { readonly body?: ReadableStream }>(
    object: A | undefined,
  ): Effect.Effect<A | undefined, StorageError> {
    if (object === undefined || !isClosed(object)) return Effect.succeed(object);
    void discard(object.body);
    const { key } = object;
    return new StorageError({ kind: "permanent", operation: "get", key, cause: CLOSED_FILE });
  }
  return {
    ...site,
    bucket: {
      ...bucket,
      get: (key, options) => Effect.flatMap(bucket.get(key, options), unlessClosed),
      head: (key) => Effect.flatMap(bucket.head(key), unlessClosed),
      list: (options) =>
        Effect.map(bucket.list(options), (page) => ({
          ...page,
          objects: page.objects.filter((object) => !isClosed(object)),
        })),
    },
  };
}

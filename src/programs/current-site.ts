import * as Effect from "effect/Effect";
import { notFound } from "../domain/http/refusal.ts";
import type { Site } from "../services/site.ts";
import { withAllRules, withStoredRules } from "./stored-rules.ts";
import type { ServeFailure } from "./serve/request.ts";

/** The site as one request sees it from start to end. Undefined if all see the same. */
export function viewFor(
  site: Site,
  request: Request,
): Effect.Effect<Site, ServeFailure> | undefined {
  const snapshot = site.bucket.snapshot?.(request);
  if (snapshot === undefined) return withStoredRules(site);
  return Effect.flatMap(snapshot, (taken): Effect.Effect<Site, ServeFailure> =>
    taken === undefined
      ? Effect.fail(notFound)
      : withAllRules({ ...site, bucket: taken.bucket, cache: taken.cache, snapshot: taken }),
  );
}

const absent = (): Effect.Effect<undefined> => Effect.succeed(undefined);

/** For a request that got no view: without one, no stored error page is known to be fit to send. */
export const withoutContent = (site: Site): Site => ({
  ...site,
  bucket: { ...site.bucket, get: absent, head: absent },
});

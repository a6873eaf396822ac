import * as Effect from "effect/Effect";
import { notFound } from "../../domain/http/refusal.ts";
import type { Site } from "../../services/site.ts";
import type { ServeFailure } from "./visit.ts";

/** The site as one request sees it from start to end. Undefined if all see the same. */
export function viewFor(
  site: Site,
  request: Request,
): Effect.Effect<Site, ServeFailure> | undefined {
  const snapshot = site.bucket.snapshot?.(request);
  return (
    snapshot &&
    Effect.flatMap(snapshot, (taken) =>
      taken === undefined
        ? Effect.fail(notFound)
        : Effect.succeed({ ...site, bucket: taken.bucket, cache: taken.cache, snapshot: taken }),
    )
  );
}

const absent = (): Effect.Effect<undefined> => Effect.succeed(undefined);

/** For a request that got no view: without one, no stored error page is known to be fit to send. */
export const withoutContent = (site: Site): Site => ({
  ...site,
  bucket: { ...site.bucket, get: absent, head: absent },
});

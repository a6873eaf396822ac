import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { D1Binding } from "../../domain/storage/bindings.ts";
import { Bucket } from "../../services/bucket.ts";
import type { FilesWrapper } from "../../services/files.ts";
import type { ResponseObserver } from "../../services/response-observer.ts";
import { Settings } from "../../services/settings.ts";
import { CurrentSiteLoader, type Site, type SiteLoader } from "../../services/site.ts";
import type { StorageError } from "../../support/errors.ts";
import { fromEnv } from "../bindings/env.ts";
import { followReleases } from "../bucket/releases/follow-releases.ts";
import { followSiteFiles } from "../router/site-files/read-site-files.ts";
import { countingObserver } from "../stats/counts.ts";
import { behindWrapper } from "./files.ts";

/** The config's `onResponse`, its `stats`, and the user's `observer` layer. */
function observersOf(
  { onResponse, stats }: SiteSettings,
  env: unknown,
  own: ResponseObserver["Service"] | undefined,
): SiteLoader["observers"] {
  const observers = own ? [own] : [];
  if (onResponse)
    observers.push({ onResponse: (event) => Effect.promise(async () => onResponse(event, env)) });
  if (stats) observers.push(countingObserver(stats, fromEnv(env, stats.binding) as D1Binding));
  return observers.length > 0 ? observers : undefined;
}

export const siteLoaderLayer = (
  wrap: FilesWrapper | undefined,
  env: unknown,
  observer?: ResponseObserver["Service"],
): Layer.Layer<never, never, Settings | Bucket> =>
  Layer.effect(
    CurrentSiteLoader,
    Effect.gen(function* (): Effect.gen.Return<SiteLoader, never, Settings | Bucket> {
      const settings = yield* Settings;
      const { releases } = settings;
      const releaseAt = releases && followReleases(yield* Bucket, settings, releases);
      const withStoredRules = settings.siteFiles ? followSiteFiles(settings) : Effect.succeed<Site>;
      // The site files are read before the wrapper applies, so that it cannot hide their rules.
      const complete = (site: Site): Effect.Effect<Site, StorageError> =>
        wrap
          ? Effect.map(withStoredRules(site), (ruled) => behindWrapper(ruled, wrap))
          : withStoredRules(site);
      return {
        forRequest: (site, url) =>
          releaseAt
            ? Effect.flatMap(releaseAt(url), (release) =>
                release ? complete({ ...site, ...release }) : Effect.undefined,
              )
            : complete(site),
        forListingUpkeep: (site) => (releases || wrap ? Effect.undefined : withStoredRules(site)),
        observers: observersOf(settings, env, observer),
      };
    }),
  );

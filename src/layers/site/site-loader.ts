import * as Effect from "effect/Effect";
import * as Layer from "effect/Layer";
import { Bucket } from "../../services/bucket.ts";
import type { FilesWrapper } from "../../services/files.ts";
import { Settings } from "../../services/settings.ts";
import { CurrentSiteLoader, type Site, type SiteLoader } from "../../services/site.ts";
import type { StorageError } from "../../support/errors.ts";
import { followReleases } from "../bucket/releases/follow-releases.ts";
import { followSiteFiles } from "../router/site-files/read-site-files.ts";
import { behindWrapper } from "./files.ts";

export const siteLoaderLayer = (
  wrap: FilesWrapper | undefined,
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
      };
    }),
  );

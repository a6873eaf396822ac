import * as Schema from "effect/Schema";
import { type StructOf, unsetOr, type Valid } from "./fields.ts";
import { authFields } from "./topics/auth.ts";
import { corsFields } from "./topics/cors.ts";
import { edgeCacheFields } from "./topics/edge-cache.ts";
import { errorFields } from "./topics/errors.ts";
import { fileFields } from "./topics/files.ts";
import { headerFields } from "./topics/headers.ts";
import { immutableFields } from "./topics/immutable.ts";
import { listingFields } from "./topics/listings.ts";
import { locationFields } from "./topics/location.ts";
import { pageFields } from "./topics/pages.ts";
import { publishFields } from "./topics/publish.ts";
import { releaseFields } from "./topics/releases.ts";
import { routeFields } from "./topics/routes.ts";
import { siteFileFields } from "./topics/site-files.ts";
import { statsFields } from "./topics/stats.ts";
import { visibilityFields } from "./topics/visibility.ts";

const configFields = {
  $schema: () => unsetOr(Schema.String),
  ...authFields,
  ...corsFields,
  ...edgeCacheFields,
  ...errorFields,
  ...fileFields,
  ...headerFields,
  ...immutableFields,
  ...listingFields,
  ...locationFields,
  ...pageFields,
  ...publishFields,
  ...releaseFields,
  ...routeFields,
  ...siteFileFields,
  ...statsFields,
  ...visibilityFields,
};

export type ValidConfig = Valid<typeof configFields>;

/**
 * Validates library and standalone mode alike, after the config's functions have run. Building the
 * Schema of every key would slow each start-up, so `isNeeded` can leave out the keys that a config
 * lacks.
 */
export function configSchema(
  isNeeded: (key: string) => boolean = () => true,
): StructOf<typeof configFields> {
  const fields = Object.entries(configFields)
    // A Struct with no keys at all would accept any value.
    .filter(([key]) => key === "$schema" || isNeeded(key))
    .map(([key, build]) => [key, build()]);
  return Schema.Struct(Object.fromEntries(fields));
}

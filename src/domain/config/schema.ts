import * as Schema from "effect/Schema";
import { unsetOr } from "./fields.ts";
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
import { visibilityFields } from "./topics/visibility.ts";

/** Validates library and standalone mode alike, after the config's functions have run. */
export const ConfigSchema = Schema.Struct({
  $schema: unsetOr(Schema.String),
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
  ...visibilityFields,
});

export type ValidConfig = typeof ConfigSchema.Type;

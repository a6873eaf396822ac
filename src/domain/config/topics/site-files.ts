import * as Schema from "effect/Schema";
import { type LazyFields, unsetOr } from "../fields.ts";

/** The hosting service whose syntax `_headers` and `_redirects` are written in. */
export type Dialect = "cloudflare" | "netlify";

export interface SiteFileKeys {
  /** Apply the `_headers` and `_redirects` at the top of the site, as this host does. */
  siteFiles?: "cloudflare" | "netlify";
}

export const siteFileFields = {
  siteFiles: () => unsetOr(Schema.Literals(["cloudflare", "netlify"])),
} satisfies LazyFields;

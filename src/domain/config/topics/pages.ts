import * as Schema from "effect/Schema";
import { limits } from "../../limits.ts";
import { file, type LazyFields, toSitePath, trimSlashes, unsetOr, type Valid } from "../fields.ts";

const urlStyles = ["auto-trailing-slash", "force-trailing-slash", "drop-trailing-slash"] as const;

export type UrlStyle = (typeof urlStyles)[number];

export interface SpaConfig {
  /** The page, such as "/index.html". */
  page: string;
  /** Also answer clients that do not ask for HTML, unless the path has a file's extension. */
  anyAccept?: boolean;
}

export interface PageKeys {
  /** File names that stand for their directory, in order. Default: index.html, index.htm. */
  indexes?: string[];
  /** Serve about.html for /about. A named style also redirects a page's other URLs to its own. */
  cleanUrls?: boolean | "auto-trailing-slash" | "force-trailing-slash" | "drop-trailing-slash";
  /** The page that a browser gets in place of a 404, such as "/index.html". */
  spa?: string | SpaConfig;
  /** Redirect /docs to /docs/. "extensionless" spares that look-up for /x.php. Default: true. */
  slashRedirect?: boolean | "extensionless";
}

export interface PageSettings {
  readonly indexes: ReadonlyArray<string>;
  readonly cleanUrls: boolean;
  /** Set if `cleanUrls` is the name of a style, and not just `true`. */
  readonly urlStyle?: UrlStyle;
  readonly spa: string | undefined;
  readonly spaForAnyAccept?: boolean;
  /** Absent means true. */
  readonly slashRedirect?: boolean | "extensionless";
}

const spaPageSchema = () => file("/index.html");

export const pageFields = {
  indexes: () =>
    unsetOr(
      Schema.Array(file("index.html")).check(
        Schema.isMaxLength(limits.indexes, { message: `may name at most ${limits.indexes} files` }),
      ),
    ),
  cleanUrls: () => unsetOr(Schema.Union([Schema.Boolean, Schema.Literals(urlStyles)])),
  spa: () =>
    unsetOr(
      Schema.Union([
        spaPageSchema(),
        Schema.Struct({ page: spaPageSchema(), anyAccept: unsetOr(Schema.Boolean) }),
      ]),
    ),
  slashRedirect: () => unsetOr(Schema.Union([Schema.Boolean, Schema.Literal("extensionless")])),
} satisfies LazyFields;

export const toPageSettings = (
  config: Valid<typeof pageFields>,
  hasReleases: boolean,
): PageSettings => ({
  indexes: config.indexes?.map(trimSlashes) ?? ["index.html", "index.htm"],
  cleanUrls: Boolean(config.cleanUrls),
  urlStyle: typeof config.cleanUrls === "string" ? config.cleanUrls : undefined,
  spa: toSitePath(typeof config.spa === "string" ? config.spa : config.spa?.page),
  spaForAnyAccept: typeof config.spa === "object" && config.spa?.anyAccept === true,
  // "extensionless" exists only to save a storage call. A release's manifest needs no such call, so
  // on a release it means `true`.
  slashRedirect:
    hasReleases && config.slashRedirect === "extensionless"
      ? true
      : (config.slashRedirect ?? undefined),
});

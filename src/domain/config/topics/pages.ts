import * as Schema from "effect/Schema";
import { limits } from "../../limits.ts";
import { file, toSitePath, trimSlashes, unsetOr, type Valid } from "../fields.ts";

export interface PageKeys {
  /** File names that stand for their directory, in order. Default: index.html, index.htm. */
  indexes?: string[];
  /** Serve about.html for /about. */
  cleanUrls?: boolean;
  /** The page that a browser gets in place of a 404, such as "/index.html". */
  spa?: string;
  /** Redirect /docs to /docs/. "extensionless" spares that look-up for /x.php. Default: true. */
  slashRedirect?: boolean | "extensionless";
}

export interface PageSettings {
  readonly indexes: ReadonlyArray<string>;
  readonly cleanUrls: boolean;
  readonly spa: string | undefined;
  /** Absent means true. */
  readonly slashRedirect?: boolean | "extensionless";
}

export const pageFields = {
  indexes: unsetOr(
    Schema.Array(file("index.html")).check(
      Schema.isMaxLength(limits.indexes, { message: `may name at most ${limits.indexes} files` }),
    ),
  ),
  cleanUrls: unsetOr(Schema.Boolean),
  spa: unsetOr(file("/index.html")),
  slashRedirect: unsetOr(Schema.Union([Schema.Boolean, Schema.Literal("extensionless")])),
};

export const toPageSettings = (config: Valid<typeof pageFields>): PageSettings => ({
  indexes: config.indexes?.map(trimSlashes) ?? ["index.html", "index.htm"],
  cleanUrls: config.cleanUrls ?? false,
  spa: toSitePath(config.spa),
  slashRedirect: config.slashRedirect ?? undefined,
});

import * as Schema from "effect/Schema";
import { limits } from "../../limits.ts";
import { nfc } from "../../../support/text.ts";
import { compileExactCasePattern, type Pattern } from "../../rules/pattern.ts";
import {
  BindingName,
  type LazyFields,
  type RouteSource,
  Source,
  textLike,
  unsetOr,
  type Valid,
  wholeNumber,
  YEAR_SECONDS,
} from "../fields.ts";

export interface ZipConfig {
  /** A folder with more files comes in several zips. Default: 900. */
  maxFiles?: number;
}

export interface ListingsConfig {
  /** List only these folders, and the folders below them. Default: all. */
  sources?: RouteSource[];
  /** "plain" is nginx's autoindex layout. Default: "modern". */
  style?: "modern" | "plain";
  /** Entries on one page. Default: 10000, and no pages of HTML for clients other than browsers. */
  pageSize?: number;
  /** Seconds after which a cached listing is rebuilt even without an event. Default: 3600. */
  maxAge?: number;
  /** The name of a KV binding to cache in, instead of the bucket. */
  kv?: string;
  /** The most storage calls that one cron run makes. Default: 40. */
  reconcileBudget?: number;
  /** The site's name, in the page's title and breadcrumb. */
  title?: string;
  /** Show a folder's README with its "modern" listing. */
  readme?: boolean;
  /** Show each file's SHA-256 where it is known, and answer `?format=sha256`. */
  checksums?: boolean;
  /** Offer each folder as a zip, with a button and `?format=zip`. */
  zip?: boolean | ZipConfig;
  /** Search all that lies below a folder, with `?q=words`. */
  search?: boolean;
  /** Let a zip or a search go into a folder that has an index file, and so has no listing. */
  pastIndexes?: boolean;
}

export interface ListingKeys {
  /** Directory listings, or false for none. */
  listings?: false | ListingsConfig;
}

export interface ListingSettings {
  readonly style: "modern" | "plain";
  readonly pageSize: number;
  /** Whether the config sets `pageSize`, which then holds for every client. */
  readonly hasPageSize: boolean;
  /** @internal Undefined if every folder is listed. */
  readonly sources: ReadonlyArray<Pattern> | undefined;
  readonly maxAge: number;
  readonly kv: string | undefined;
  readonly reconcileBudget: number;
  readonly title?: string;
  readonly readme?: boolean;
  readonly checksums?: boolean;
  readonly zip?: { readonly maxFiles: number } | undefined;
  readonly search?: boolean;
  readonly pastIndexes?: boolean;
}

export const DEFAULT_PAGE_SIZE = 10_000;

/** Each file is a storage call, and the Free plan allows a request 1,000. */
const DEFAULT_ZIP_FILES = 900;

const listingsSchema = () =>
  Schema.Struct({
    sources: unsetOr(Schema.Array(Source)),
    style: unsetOr(Schema.Literals(["modern", "plain"])),
    pageSize: unsetOr(wholeNumber(1, limits.pageSize)),
    maxAge: unsetOr(wholeNumber(0, 10 * YEAR_SECONDS)),
    kv: unsetOr(BindingName),
    reconcileBudget: unsetOr(wholeNumber(20, 1_000_000)),
    title: unsetOr(textLike(/^(?=.*\S).{1,200}$/, "must be one line of 1 to 200 characters")),
    readme: unsetOr(Schema.Boolean),
    checksums: unsetOr(Schema.Boolean),
    zip: unsetOr(
      Schema.Union([
        Schema.Boolean,
        Schema.Struct({ maxFiles: unsetOr(wholeNumber(1, limits.zipFiles)) }),
      ]),
    ),
    search: unsetOr(Schema.Boolean),
    pastIndexes: unsetOr(Schema.Boolean),
  });

export const listingFields = {
  listings: () => unsetOr(Schema.Union([Schema.Literal(false), listingsSchema()])),
} satisfies LazyFields;

export const toListingSettings = ({
  listings,
}: Valid<typeof listingFields>): ListingSettings | undefined =>
  listings === false
    ? undefined
    : {
        style: listings?.style ?? "modern",
        pageSize: listings?.pageSize ?? DEFAULT_PAGE_SIZE,
        hasPageSize: listings?.pageSize != null,
        sources: listings?.sources?.map(compileExactCasePattern),
        maxAge: listings?.maxAge ?? 3600,
        kv: listings?.kv ?? undefined,
        reconcileBudget: listings?.reconcileBudget ?? 40,
        title: listings?.title ?? undefined,
        readme: listings?.readme ?? false,
        checksums: listings?.checksums ?? false,
        zip: listings?.zip
          ? {
              maxFiles:
                (listings.zip === true ? undefined : listings.zip.maxFiles) ?? DEFAULT_ZIP_FILES,
            }
          : undefined,
        search: listings?.search ?? false,
        pastIndexes: listings?.pastIndexes ?? false,
      };

/** Whether the directory may have a listing. A RegExp names no folder that it does not match. */
export function listsDirectory(listings: ListingSettings | undefined, directory: string): boolean {
  if (listings?.sources === undefined) return listings !== undefined;
  const path = nfc(directory);
  const foldersAbove = Array.from(path.matchAll(/\//g), ({ index }) => path.slice(0, index + 1));
  return listings.sources.some(({ source, matches }) =>
    typeof source === "string" ? foldersAbove.some(matches) : matches(path),
  );
}

import * as Schema from "effect/Schema";
import { limits } from "../../limits.ts";
import {
  BindingName,
  type LazyFields,
  textLike,
  unsetOr,
  type Valid,
  wholeNumber,
  YEAR_SECONDS,
} from "../fields.ts";

export interface ListingsConfig {
  /** "plain" is nginx's autoindex layout. Default: "modern". */
  style?: "modern" | "plain";
  /** Entries on one page. Default: 10000. */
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
}

export interface ListingKeys {
  /** Directory listings, or false for none. */
  listings?: false | ListingsConfig;
}

export interface ListingSettings {
  readonly style: "modern" | "plain";
  readonly pageSize: number;
  readonly maxAge: number;
  readonly kv: string | undefined;
  readonly reconcileBudget: number;
  readonly title?: string;
  readonly readme?: boolean;
  readonly checksums?: boolean;
}

const listingsSchema = () =>
  Schema.Struct({
    style: unsetOr(Schema.Literals(["modern", "plain"])),
    pageSize: unsetOr(wholeNumber(1, limits.pageSize)),
    maxAge: unsetOr(wholeNumber(0, 10 * YEAR_SECONDS)),
    kv: unsetOr(BindingName),
    reconcileBudget: unsetOr(wholeNumber(20, 1_000_000)),
    title: unsetOr(textLike(/^(?=.*\S).{1,200}$/, "must be one line of 1 to 200 characters")),
    readme: unsetOr(Schema.Boolean),
    checksums: unsetOr(Schema.Boolean),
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
        pageSize: listings?.pageSize ?? 10_000,
        maxAge: listings?.maxAge ?? 3600,
        kv: listings?.kv ?? undefined,
        reconcileBudget: listings?.reconcileBudget ?? 40,
        title: listings?.title ?? undefined,
        readme: listings?.readme ?? false,
        checksums: listings?.checksums ?? false,
      };

import { compareUtf8, encodeComponent } from "../../support/text.ts";

/** "sha256" has the one form that `sha256sum` reads, so no Renderer draws it and no cache keeps it. */
export type ListingFormat = "html" | "json" | "sha256";

export const cachedFormats: ReadonlyArray<ListingFormat> = ["html", "json"];

export type ListingEntry =
  | { readonly type: "directory"; readonly name: string }
  | {
      readonly type: "file";
      readonly name: string;
      readonly size: number;
      readonly modified: Date;
      /** In hex. Given with `listings.checksums`, where it is known. */
      readonly sha256?: string;
    };

/** One page of a directory, as a Renderer gets it. */
export interface Listing {
  /** The directory's URL path, decoded, with `basePath` and a trailing slash. */
  readonly path: string;
  /** The config's `basePath`: empty, or the start of `path`. The site has no page above it. */
  readonly basePath: string;
  /** The visible entries: directories first, then in natural order. */
  readonly entries: ReadonlyArray<ListingEntry>;
  readonly isFirstPage: boolean;
  /** The next page, as a URL relative to this one. */
  readonly next: string | undefined;
  /**
   * Set if the directory's pages are sent one after another, as one body. A Renderer may then leave
   * out the end of the document, its start, or both. `next` is undefined.
   */
  readonly part?: "first" | "middle" | "last";
  /** The folder's README, with `listings.readme`, if this visitor may read it. */
  readonly readme?: { readonly name: string; readonly text: string };
  /** Set if the directory has a sign-in page, so that `?sign-out` offers to end the session. */
  readonly canSignOut?: boolean;
}

/** An entry's name as storage orders it: a directory's ends in a slash. */
export const storageName = (entry: ListingEntry): string =>
  entry.type === "directory" ? `${entry.name}/` : entry.name;

/**
 * A URL, relative to the listing, that fetches exactly this entry. Two more things are escaped for
 * Python's fsspec, which ends a link at an apostrophe and takes a leading "http" for an absolute URL.
 */
export const entryHref = (entry: ListingEntry): string =>
  encodeComponent(entry.name).replace(/'|^h(?=ttp)/g, (found) => (found === "h" ? "%68" : "%27")) +
  (entry.type === "directory" ? "/" : "");

export const nextPageUrl = (after: string, format: ListingFormat): string =>
  `?after=${encodeComponent(after)}${format === "html" ? "" : `&format=${format}`}`;

// Made on first use: loading the collation tables would slow every start.
let collator: Intl.Collator | undefined;

export function sortEntries(entries: ReadonlyArray<ListingEntry>): Array<ListingEntry> {
  const { compare } = (collator ??= new Intl.Collator("en", { numeric: true }));
  return entries.toSorted((a, b) =>
    a.type === b.type
      ? compare(a.name, b.name) || compareUtf8(a.name, b.name)
      : a.type === "directory"
        ? -1
        : 1,
  );
}

const checksumEscapes: Readonly<Record<string, string>> = {
  "\\": "\\\\",
  "\n": "\\n",
  "\r": "\\r",
};

function checksumLine(name: string, sha256: string): string {
  // To sha256sum, "-" is standard input, and a leading backslash says that the name is escaped.
  const written =
    name === "-" ? "./-" : name.replace(/[\\\n\r]/g, (found) => checksumEscapes[found] ?? found);
  return `${written.includes("\\") ? "\\" : ""}${sha256}  ${written}\n`;
}

/** What `sha256sum -c` reads, for the files whose hash is known. */
export const checksumList = (entries: ReadonlyArray<ListingEntry>): string =>
  entries
    .map((entry) =>
      entry.type === "file" && entry.sha256 ? checksumLine(entry.name, entry.sha256) : "",
    )
    .join("");

import { counted } from "../../support/wording.ts";
import { compareUtf8, encodeComponent } from "../../support/text.ts";
import { encodePath } from "../http/path.ts";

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
  /**
   * The visible entries: directories first, then in natural order. In the results of a search, a
   * name is a path from the directory.
   */
  readonly entries: ReadonlyArray<ListingEntry>;
  readonly isFirstPage: boolean;
  /** The next page, as a URL relative to this one. */
  readonly next: string | undefined;
  /** Counted from 1. Set on an HTML page of a directory that has several, if it is known. */
  readonly pageNumber?: number | undefined;
  /** The page before this one, as a URL relative to this one, if it is known. */
  readonly previous?: string | undefined;
  /**
   * Set if the directory's pages are sent one after another, as one body. A Renderer may then leave
   * out the end of the document, its start, or both. `next` is undefined.
   */
  readonly part?: "first" | "middle" | "last";
  /** The folder's README, with `listings.readme`, if this visitor may read it. */
  readonly readme?: { readonly name: string; readonly text: string };
  /** The README's name, if the README is too long to show or is not text. */
  readonly unshownReadme?: string;
  /** Set if `?format=zip` gives the directory as a zip. */
  readonly canZip?: boolean;
  /** Set if `?q=words` searches below the directory. */
  readonly canSearch?: boolean;
  /**
   * Set if the entries are the results of a search for these words, which are not yet escaped. While
   * there is a `next`, part of the directory has not been searched.
   */
  readonly query?: string;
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
export const entryHref = (entry: Pick<ListingEntry, "type" | "name">): string =>
  (entry.name.includes("/") ? encodePath : encodeComponent)(entry.name).replace(
    /'|^h(?=ttp)/g,
    (found) => (found === "h" ? "%68" : "%27"),
  ) + (entry.type === "directory" ? "/" : "");

export const nextPageUrl = (after: string, format: ListingFormat): string =>
  `?after=${encodeComponent(after)}${format === "html" ? "" : `&format=${format}`}`;

// Made on first use: loading the collation tables would slow every start.
let collator: Intl.Collator | undefined;

/** A version's number and the mark that follows it, as in "2.0.0-rc1", "2.0.0.beta.2" or Python's "3.14.0a1". */
const preRelease =
  /(\d\.\d+)(?:[-._~]?(alpha|beta|rc|pre|preview|dev|snapshot|nightly|canary)(?![a-z])|([ab])(?=\d))/i;

/** A tab sorts before a line feed, and both before all else. So a pre-release precedes its release. */
const sortKeyOf = (name: string): string => `${name.replace(preRelease, "$1\t$2$3")}\n`;

export function sortEntries(entries: ReadonlyArray<ListingEntry>): Array<ListingEntry> {
  const { compare } = (collator ??= new Intl.Collator("en", { numeric: true }));
  // Most directories have no pre-release, and making the keys would cost as much as sorting.
  const keys = entries.some(({ name }) => preRelease.test(name))
    ? new Map(entries.map((entry) => [entry, sortKeyOf(entry.name)]))
    : undefined;
  return entries.toSorted((a, b) =>
    a.type === b.type
      ? compare(keys?.get(a) ?? a.name, keys?.get(b) ?? b.name) || compareUtf8(a.name, b.name)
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

export const countWithoutChecksum = (entries: ReadonlyArray<ListingEntry>): number =>
  entries.filter((entry) => entry.type === "file" && !entry.sha256).length;

/** The last line of a list that lacks files. It is no comment, so `sha256sum --check` warns of it. */
export const incompleteListNote = (missing: number): string =>
  missing === 0 ? "" : `Not listed, for lack of a checksum: ${counted(missing, "file")}\n`;

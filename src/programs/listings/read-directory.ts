import * as Effect from "effect/Effect";
import type { StorageError } from "../../support/errors.ts";
import { type ListingEntry, sortEntries, storageName } from "../../domain/listing/listing.ts";
import { isAddressable, lastSegment } from "../../domain/http/path.ts";
import { dateOf, sha256Of } from "../../domain/storage/file-facts.ts";
import type { ObjectInfo } from "../../domain/storage/object.ts";
import { isHadoopFolderMarker } from "../../domain/storage/folder-marker.ts";
import { withRetryAndTimeout } from "../../support/retry.ts";
import { compareUtf8, nfc } from "../../support/text.ts";
import type { ListOptions, ListPage } from "../../services/bucket.ts";
import type { Site } from "../../services/site.ts";
import {
  entryFilterOf,
  isHidden,
  isListed,
  isReadableByAllWhoList,
  keyOf,
  pathsToPass,
} from "../access.ts";

export interface ReadDirectoryOptions {
  readonly pageSize: number;
  /** Start after this name. A directory's name ends in a slash. */
  readonly after?: string;
  /** The requested path, if a rewrite led to the directory. The rules for that path hide entries too. */
  readonly rewrittenFrom?: string;
  /** Stop as soon as the directory is known to have a listing. The page may then be incomplete. */
  readonly stopsEarly?: boolean;
}

export interface DirectoryPage {
  readonly entries: ReadonlyArray<ListingEntry>;
  readonly isFirstPage: boolean;
  /** The last storage name on the page, if another page follows. */
  readonly after: string | undefined;
  /** Whether the rules for `rewrittenFrom` left out an entry that the directory's own listing has. */
  readonly isNarrowedByRewrite?: boolean;
  /** Set if `stopsEarly` cut the page short. */
  readonly isIncomplete?: boolean;
}

/** A protected file's checksum is left out, since a short secret can be guessed from its hash. */
function checksumToShow(site: Site, directory: string, object: ObjectInfo): string | undefined {
  const sha256 = site.settings.listings?.checksums ? sha256Of(object) : undefined;
  if (sha256 === undefined) return undefined;
  const paths = pathsToPass(site, directory + lastSegment(object.key), object);
  return paths?.every((path) => isReadableByAllWhoList(site, path, directory)) ? sha256 : undefined;
}

// A name is its key's last segment. Cutting off the prefix by its length would go wrong where R2
// answers in another Unicode form than it was asked in.
function fileEntry(site: Site, directory: string, object: ObjectInfo): ListingEntry {
  const { key, size } = object;
  const entry = {
    type: "file" as const,
    name: lastSegment(key),
    size,
    modified: dateOf(object, site.settings.modified),
  };
  const sha256 = checksumToShow(site, directory, object);
  return sha256 === undefined ? entry : { ...entry, sha256 };
}

const entriesOf = (
  site: Site,
  directory: string,
  { objects, prefixes }: ListPage,
): Array<ListingEntry> => [
  ...prefixes.map((prefix) => ({
    type: "directory" as const,
    name: lastSegment(prefix.slice(0, -1)),
  })),
  ...objects.map((object) => fileEntry(site, directory, object)),
];

/** Asking for metadata makes R2's pages shorter, so only a listing that shows some asks for it. */
const listOptions = ({ settings }: Site): Pick<ListOptions, "delimiter" | "withCustomMetadata"> =>
  settings.modified === "mtime" || settings.listings?.checksums
    ? { delimiter: "/", withCustomMetadata: true }
    : { delimiter: "/" };

const list = ({ bucket }: Site, options: ListOptions): Effect.Effect<ListPage, StorageError> =>
  withRetryAndTimeout(bucket.list(options), "list", options.prefix);

/**
 * Merges a storage page's files and directories into the order that `startAfter` goes by. A store
 * may order keys as they are spelled, or by their NFC form. If the two orders differ on this page, a
 * second list call finds out which one the store uses.
 */
const inStorageOrder = Effect.fnUntraced(function* (
  site: Site,
  directory: string,
  options: ListOptions,
  entries: ReadonlyArray<ListingEntry>,
) {
  const asSpelled = entries.toSorted((a, b) => compareUtf8(storageName(a), storageName(b)));
  if (entries.every(({ name }) => nfc(name) === name)) return asSpelled;
  const asNfc = entries.toSorted((a, b) => compareUtf8(nfc(storageName(a)), nfc(storageName(b))));
  const at = asSpelled.findIndex((entry, index) => entry !== asNfc[index]);
  const firstToDiffer = asSpelled[at];
  if (firstToDiffer === undefined) return asSpelled;
  const leading = entriesOf(site, directory, yield* list(site, { ...options, limit: at + 1 }));
  return leading.map(storageName).includes(storageName(firstToDiffer)) ? asSpelled : asNfc;
});

export const hasKeysBelow: (site: Site, directory: string) => Effect.Effect<boolean, StorageError> =
  Effect.fnUntraced(function* (site, directory) {
    const prefix = keyOf(site, directory);
    let cursor: string | undefined;
    do {
      const page = yield* list(site, { prefix, cursor, limit: 1 });
      if (page.objects.length > 0) return true;
      cursor = page.cursor;
    } while (cursor !== undefined);
    return false;
  });

/** An empty file `docs` beside a folder `docs/` only marks that folder, and is not listed. */
const isEmptyFile = (entry: ListingEntry): boolean => entry.type === "file" && entry.size === 0;

/**
 * The empty files among `entries` that mark a folder which no list call has returned yet. That can
 * happen because "docs.txt" sorts between "docs" and "docs/".
 */
const markersOfLaterFolders = (
  site: Site,
  directory: string,
  entries: ReadonlyArray<ListingEntry>,
  lastNameRead: string,
): Effect.Effect<Array<ListingEntry>, StorageError> =>
  Effect.filter(
    entries.filter(
      (entry) =>
        isEmptyFile(entry) &&
        lastNameRead.startsWith(entry.name) &&
        compareUtf8(lastNameRead, `${entry.name}/`) < 0,
    ),
    ({ name }) => hasKeysBelow(site, `${directory}${name}/`),
  );

/** One page of a directory's visible entries, or undefined if the directory has no listing. */
export const readDirectory: (
  site: Site,
  directory: string,
  request: ReadDirectoryOptions,
) => Effect.Effect<DirectoryPage | undefined, StorageError> = Effect.fnUntraced(function* (
  site,
  directory,
  { pageSize, after, rewrittenFrom, stopsEarly },
) {
  const prefix = keyOf(site, directory);
  const startAfter = after === undefined ? undefined : prefix + after;
  let entries: Array<ListingEntry> = [];
  let exists = directory === "/";
  // Asked to start after a name inside a subdirectory, storage lists that subdirectory again.
  const seenFolders = new Set([nfc(after ?? "").replace(/\/.*/s, "/")]);
  const isShown = entryFilterOf(site, directory);
  let isNarrowedByRewrite = false;
  let cursor: string | undefined;
  // One entry beyond the page shows that another page follows.
  do {
    const options = {
      prefix,
      ...listOptions(site),
      ...(cursor === undefined ? { startAfter } : { cursor }),
    };
    const page = yield* list(site, options);
    const found = entriesOf(site, directory, page);
    const mayEndPage = entries.length + found.length >= pageSize;
    for (const entry of mayEndPage
      ? yield* inStorageOrder(site, directory, options, found)
      : found) {
      exists = true;
      const name = storageName(entry);
      if (entry.type === "directory") {
        if (seenFolders.has(nfc(name))) continue;
        seenFolders.add(nfc(name));
      }
      if (entry.type === "file" && isHadoopFolderMarker(name, entry.size)) continue;
      if (!isAddressable(entry.name) || !isShown(name)) continue;
      if (rewrittenFrom === undefined || isListed(site, rewrittenFrom + name)) entries.push(entry);
      else isNarrowedByRewrite = true;
    }
    if (page.prefixes.length > 0) {
      entries = entries.filter(
        (entry) => !(isEmptyFile(entry) && seenFolders.has(nfc(`${entry.name}/`))),
      );
    }
    cursor = page.cursor;
    const hasListing = entries.length > 0 || (exists && !isHidden(site, directory));
    if (stopsEarly && hasListing && cursor !== undefined)
      return { entries, isFirstPage: after === undefined, after: undefined, isIncomplete: true };
  } while (cursor !== undefined && entries.length <= pageSize);

  if (entries.length === 0) {
    if (isHidden(site, directory)) return undefined;
    if (!exists && (after === undefined || !(yield* hasKeysBelow(site, directory))))
      return undefined;
  }
  const last = entries.length > pageSize ? entries[pageSize - 1] : undefined;
  const shown = entries.slice(0, pageSize);
  const lastRead = cursor === undefined ? undefined : entries.at(-1);
  const markers = lastRead
    ? yield* markersOfLaterFolders(site, directory, shown, storageName(lastRead))
    : [];
  return {
    entries: sortEntries(shown.filter((entry) => !markers.includes(entry))),
    isFirstPage: after === undefined,
    after: last && storageName(last),
    isNarrowedByRewrite,
  };
});

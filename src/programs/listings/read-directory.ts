import * as Effect from "effect/Effect";
import type { StorageError } from "../../domain/errors.ts";
import { type ListingEntry, sortEntries, storageName } from "../../domain/listing/listing.ts";
import { isAddressable } from "../../domain/http/path.ts";
import { resilient } from "../../policy/retry.ts";
import { compareUtf8, nfc } from "../../support/text.ts";
import type { ListOptions, ListPage } from "../../services/bucket.ts";
import type { Site } from "../../services/site.ts";
import { isHidden, isListed, keyOf } from "../access.ts";

export interface PageRequest {
  readonly pageSize: number;
  /** Start after this storage name. */
  readonly after?: string;
  /** The path that the directory is shown at, whose rules then hide entries too. */
  readonly alias?: string;
}

export interface DirectoryPage {
  readonly entries: ReadonlyArray<ListingEntry>;
  readonly isFirstPage: boolean;
  /** The last storage name on the page, if another page follows. */
  readonly after: string | undefined;
}

// Not cut by the prefix's length: R2 may answer in another Unicode form than it was asked in.
const lastSegment = (key: string): string => key.slice(key.lastIndexOf("/") + 1);

const entriesOf = ({ objects, prefixes }: ListPage): Array<ListingEntry> => [
  ...prefixes.map((prefix) => ({
    type: "directory" as const,
    name: lastSegment(prefix.slice(0, -1)),
  })),
  ...objects.map(({ key, size, uploaded }) => ({
    type: "file" as const,
    name: lastSegment(key),
    size,
    modified: uploaded,
  })),
];

const list = ({ bucket }: Site, options: ListOptions): Effect.Effect<ListPage, StorageError> =>
  resilient(bucket.list(options), "list", options.prefix);

/**
 * Merges a storage page's files and directories into the order that `startAfter` goes by. A store
 * may order keys as they are spelled or by their NFC form. Where that matters, it is asked.
 */
const inStorageOrder = Effect.fnUntraced(function* (
  site: Site,
  options: ListOptions,
  entries: ReadonlyArray<ListingEntry>,
) {
  const asSpelled = entries.toSorted((a, b) => compareUtf8(storageName(a), storageName(b)));
  if (entries.every(({ name }) => nfc(name) === name)) return asSpelled;
  const asNfc = entries.toSorted((a, b) => compareUtf8(nfc(storageName(a)), nfc(storageName(b))));
  const at = asSpelled.findIndex((entry, index) => entry !== asNfc[index]);
  const telltale = asSpelled[at];
  if (telltale === undefined) return asSpelled;
  const leading = entriesOf(yield* list(site, { ...options, limit: at + 1 }));
  return leading.map(storageName).includes(storageName(telltale)) ? asSpelled : asNfc;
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

/** One page of a directory's visible entries, or undefined if the directory has no listing. */
export const readDirectory: (
  site: Site,
  directory: string,
  request: PageRequest,
) => Effect.Effect<DirectoryPage | undefined, StorageError> = Effect.fnUntraced(function* (
  site,
  directory,
  { pageSize, after, alias },
) {
  const prefix = keyOf(site, directory);
  const startAfter = after === undefined ? undefined : prefix + after;
  const entries: Array<ListingEntry> = [];
  let exists = directory === "/";
  // Storage repeats a directory when asked to start inside it.
  const seen = new Set([nfc(after ?? "").replace(/\/.*/s, "/")]);
  let cursor: string | undefined;
  // One entry beyond the page shows that another page follows.
  do {
    const options = { prefix, delimiter: "/" as const, startAfter, cursor };
    const page = yield* list(site, options);
    const found = entriesOf(page);
    const mayEndPage = entries.length + found.length >= pageSize;
    for (const entry of mayEndPage ? yield* inStorageOrder(site, options, found) : found) {
      exists = true;
      const name = storageName(entry);
      if (entry.type === "directory") {
        if (seen.has(nfc(name))) continue;
        seen.add(nfc(name));
      }
      if (!isAddressable(entry.name) || !isListed(site, directory + name)) continue;
      if (alias === undefined || isListed(site, alias + name)) entries.push(entry);
    }
    cursor = page.cursor;
  } while (cursor !== undefined && entries.length <= pageSize);

  if (entries.length === 0) {
    if (isHidden(site, directory)) return undefined;
    if (!exists && (after === undefined || !(yield* hasKeysBelow(site, directory))))
      return undefined;
  }
  const last = entries.length > pageSize ? entries[pageSize - 1] : undefined;
  return {
    entries: sortEntries(entries.slice(0, pageSize)),
    isFirstPage: after === undefined,
    after: last && storageName(last),
  };
});

// Reads the keys below a directory, in storage's order, and counts what that costs.
import * as Effect from "effect/Effect";
import type { ObjectInfo } from "../../../domain/storage/object.ts";
import { limits } from "../../../domain/limits.ts";
import type { Site } from "../../../services/site.ts";
import type { StorageError } from "../../../support/errors.ts";
import { withRetryAndTimeout } from "../../../support/retry.ts";
import { compareUtf8, fitsBytes, nfc } from "../../../support/text.ts";
import { keyOf } from "../../access.ts";
import { hasKeysBelow } from "../../listings/read-directory.ts";
import { CLOSED_FILE } from "../../protected-files.ts";

/** Where a page starts. A name is a path from the walk's directory, and a folder's ends in a slash. */
export interface PageStart {
  /** The page has only names below this folder. Empty for the directory itself. */
  readonly folder: string;
  /** The page has only names that follow this one. Empty for none. */
  readonly after: string;
  readonly cursor?: string;
}

export interface TreePage {
  /** An item without an object is a subfolder, whose keys take a page of their own. */
  readonly items: ReadonlyArray<{ readonly name: string; readonly object?: ObjectInfo }>;
  readonly next: PageStart | undefined;
  /**
   * Whether the bucket has a file or folder. `stem` is the start of both `name` and one of the
   * page's names. If the page has every name with that start, no storage call is needed.
   */
  readonly has: (name: string, stem: string) => Effect.Effect<boolean, StorageError>;
}

export interface TreeReader {
  readonly read: (start: PageStart) => Effect.Effect<TreePage, StorageError>;
  /** Moves a page's start past the rest of a subfolder, which then need not be listed. */
  readonly skip: (start: PageStart, subfolder: string) => PageStart;
  readonly spent: { readonly calls: number; readonly keys: number };
}

/** A folder's name plus this suffix sorts after every name in the folder. */
const PAST_FOLDER = "\u{10ffff}";

/** The folder that holds `name`, with its slash. Empty if that is the walk's directory. */
export const parentOf = (name: string): string =>
  name.slice(0, name.slice(0, -1).lastIndexOf("/") + 1);

export function makeTreeReader(
  site: Site,
  directory: string,
  withCustomMetadata: boolean,
): TreeReader {
  const prefix = keyOf(site, directory);
  const depth = prefix.split("/").length - 1;
  // One call for each 1,000 keys is far cheaper than one for each folder. But a `files` wrapper may
  // hide a folder from its parent's listing alone, so it is asked as a listing would ask it.
  const goesByFolder = site.hasFilesWrapper === true;
  const spent = { calls: 0, keys: 0 };

  // R2 may answer in another Unicode form than it was asked in.
  const nameOf = (key: string): string =>
    key.startsWith(prefix) ? key.slice(prefix.length) : key.split("/").slice(depth).join("/");

  function askStorage(name: string): Effect.Effect<boolean, StorageError> {
    if (!site.hasCheapHead) spent.calls++;
    if (name.endsWith("/")) return hasKeysBelow(site, directory + name);
    const key = prefix + name;
    return withRetryAndTimeout(site.bucket.head(key), "head", key).pipe(
      Effect.map(Boolean),
      // A closed file is there, although it cannot be read.
      Effect.catchIf(
        ({ cause }) => cause === CLOSED_FILE,
        () => Effect.succeed(true),
      ),
    );
  }

  const read = Effect.fnUntraced(function* ({ folder, after, cursor }: PageStart) {
    const options = {
      prefix: prefix + folder,
      ...(goesByFolder && { delimiter: "/" as const }),
      ...(withCustomMetadata && { withCustomMetadata }),
      ...(cursor === undefined ? after !== "" && { startAfter: prefix + after } : { cursor }),
    };
    const page = yield* withRetryAndTimeout(site.bucket.list(options), "list", options.prefix);
    const items: Array<TreePage["items"][number]> = [
      ...page.objects.map((object) => ({ name: nameOf(object.key), object })),
      ...page.prefixes.map((subfolder) => ({ name: nameOf(subfolder) })),
    ];
    if (goesByFolder) items.sort((a, b) => compareUtf8(a.name, b.name));
    spent.calls++;
    spent.keys += items.length;

    const names = new Set<string>();
    for (const item of items)
      for (let name = nfc(item.name); !names.has(name); name = parentOf(name)) names.add(name);
    const last = items.at(-1)?.name ?? after;
    const next =
      page.cursor === undefined ? undefined : { folder, after: last, cursor: page.cursor };
    const edges = (next ? [after, last] : [after]).map(nfc);
    const has: TreePage["has"] = (name, stem) => {
      if (names.has(nfc(name))) return Effect.succeed(true);
      const mayBeElsewhere =
        edges.some((edge) => edge.startsWith(nfc(stem))) || (goesByFolder && stem.endsWith("/"));
      return mayBeElsewhere ? askStorage(name) : Effect.succeed(false);
    };
    return { items, next, has };
  });

  function skip(start: PageStart, subfolder: string): PageStart {
    const after = subfolder + PAST_FOLDER;
    const helps = !goesByFolder && compareUtf8(after, start.after) > 0;
    return helps && fitsBytes(prefix + after, limits.keyBytes)
      ? { folder: start.folder, after }
      : start;
  }

  return { read, skip, spent };
}

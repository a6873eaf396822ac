// The one walk of the tree below a directory, for zips and searches. It gives only what the visitor
// could find by browsing.
import * as Effect from "effect/Effect";
import { isAddressable } from "../../../domain/http/path.ts";
import { limits } from "../../../domain/limits.ts";
import { hasCopySuffix, originalOf } from "../../../domain/storage/compressed-copy.ts";
import { isHadoopFolderMarker } from "../../../domain/storage/folder-marker.ts";
import type { ObjectInfo } from "../../../domain/storage/object.ts";
import { StorageError } from "../../../support/errors.ts";
import { compareUtf8, nfc } from "../../../support/text.ts";
import {
  compressedCopiesOf,
  entryFilterOf,
  indexPaths,
  isHidden,
  isListed,
  pathsToPass,
} from "../../access.ts";
import { hasKeysBelow } from "../../listings/read-directory.ts";
import type { RequestContext, ServeFailure } from "../context.ts";
import { makeReach } from "./reach.ts";
import { makeTreeReader, type PageStart, parentOf, type TreePage } from "./tree-reader.ts";

/** Something that a listing shows. Its name is a path from the directory; a folder's ends in a slash. */
export type TreeEntry =
  | { readonly _tag: "File"; readonly name: string; readonly object: ObjectInfo }
  /** The walk goes on into a `Folder`, but not into a `FolderWithIndex`. */
  | { readonly _tag: "Folder" | "FolderWithIndex"; readonly name: string }
  /** A file or folder that the visitor may not open, or whose URL leads elsewhere, as an alias's does. */
  | { readonly _tag: "Closed"; readonly name: string };

export interface WalkOptions {
  /** Start after this name. */
  readonly after: string | undefined;
  /** End with this name. */
  readonly through?: string | undefined;
  /** The walk pauses once it has made so many storage calls, or has read so many keys. */
  readonly budget: { readonly calls: number; readonly keys: number };
  readonly withCustomMetadata: boolean;
  /** The files for which this is false are passed over, and no `auth` rule is asked about them. */
  readonly wantsFile?: (name: string) => boolean;
  /** Gets each entry, in storage's order. */
  readonly visit: (entry: TreeEntry) => void;
  /** The walk pauses when this is true. */
  readonly isFull?: () => boolean;
}

export interface WalkResult {
  /** Set if the walk has paused: the name to go on after. A listing shows it, so it is no secret. */
  readonly pausedAfter: string | undefined;
  /** Whether another visitor might have been given other entries. */
  readonly isPrivate: boolean;
}

/** The test of which names an open folder's listing shows, or else the outermost folder that is not open. */
type FolderState = ((name: string) => boolean) | { readonly closedAt: string };

/** Undefined if the directory has no listing. */
export const walkTree: (
  context: RequestContext,
  directory: string,
  options: WalkOptions,
) => Effect.Effect<WalkResult | undefined, ServeFailure> = Effect.fnUntraced(
  function* (context, directory, options) {
    const { site, request } = context;
    const { precompressed, listings } = site.settings;
    const { after = "", through, budget, wantsFile, visit, isFull } = options;
    const requested = request.path ?? directory;
    const reader = makeTreeReader(site, directory, options.withCustomMetadata);
    const { spent } = reader;
    const reach = makeReach(context, directory);
    const folders = new Map<string, FolderState>([["", filterOf("")]]);
    let lastShown: string | undefined;
    let ending: "paused" | "through" | undefined;

    function filterOf(folder: string): FolderState {
      const isShown = entryFilterOf(site, directory + folder);
      return (name) =>
        isAddressable(name.replace(/\/$/, "")) &&
        isShown(name) &&
        (requested === directory || isListed(site, requested + folder + name));
    }

    /** Notes that the walk has come to a name that a listing shows. False if the walk ends before it. */
    function arriveAt(name: string): boolean {
      if (ending === undefined && through !== undefined && follows(name, through))
        ending = "through";
      if (ending === undefined && isFull?.()) ending = "paused";
      if (ending !== undefined) return false;
      lastShown = name;
      if (name === through) ending = "through";
      return true;
    }

    const hasIndex = Effect.fnUntraced(function* (page: TreePage, folder: string) {
      for (const index of indexPaths(site, directory + folder)) {
        const copies = compressedCopiesOf(site, index, precompressed).map(({ path }) => path);
        for (const path of [index, ...copies])
          if (yield* page.has(path.slice(directory.length), folder)) return true;
      }
      return false;
    });

    /**
     * Decides on a folder when its first key comes. That never depends on what the folder holds, so
     * a response's privacy headers tell nothing of a closed folder's names.
     */
    const meetFolder: (page: TreePage, folder: string) => Effect.Effect<FolderState, ServeFailure> =
      Effect.fnUntraced(function* (page, folder) {
        const parent = parentOf(folder);
        const around = folders.get(nfc(parent)) ?? (yield* meetFolder(page, parent));
        let state: FolderState = typeof around === "function" ? { closedAt: folder } : around;
        // The walk that paused has visited the folders around `after`.
        const isNew = !nfc(after).startsWith(nfc(folder));
        const isShown = typeof around === "function" && around(folder.slice(parent.length));
        if (isShown && (!isNew || arriveAt(folder))) {
          const _tag = !(yield* reach.mayOpen(folder))
            ? "Closed"
            : !listings?.pastIndexes && (yield* hasIndex(page, folder))
              ? "FolderWithIndex"
              : "Folder";
          if (_tag === "Folder") state = filterOf(folder);
          if (isNew) visit({ _tag, name: folder });
        }
        folders.set(nfc(folder), state);
        return state;
      });

    const visitFile = Effect.fnUntraced(function* (
      page: TreePage,
      name: string,
      object: ObjectInfo,
    ) {
      const isCopy =
        pathsToPass(site, directory + name, object)?.length !== 1 ||
        (hasCopySuffix(name, precompressed) &&
          (yield* page.has(originalOf(name), originalOf(name))));
      if (isCopy || (object.size === 0 && (yield* page.has(`${name}/`, name)))) return;
      visit(
        (yield* reach.mayOpen(name)) ? { _tag: "File", name, object } : { _tag: "Closed", name },
      );
    });

    /** A walk cannot pause at a hidden name, since the visitor would get that name to go on from. */
    function pauseIfSpent(isSpent: boolean): Effect.Effect<void, StorageError> {
      if (isSpent && lastShown !== undefined) ending ??= "paused";
      if (ending !== undefined || spent.calls < budget.calls + limits.walkHiddenCalls)
        return Effect.void;
      const cause = `${spent.calls} storage calls in a row found only hidden or denied files; move them into a folder that is hidden or denied as a whole`;
      return new StorageError({ kind: "permanent", operation: "walk", key: directory, cause });
    }

    const walkFolder: (folder: string) => Effect.Effect<void, ServeFailure> = Effect.fnUntraced(
      function* (folder) {
        const isResumed = nfc(after).startsWith(nfc(folder));
        let start: PageStart | undefined = { folder, after: isResumed ? after : "" };
        while (start !== undefined) {
          yield* pauseIfSpent(spent.calls >= budget.calls || spent.keys >= budget.keys);
          if (ending !== undefined) return;
          const page: TreePage = yield* reader.read(start);
          let state: FolderState | undefined;
          for (const { name, object } of page.items) {
            if (spent.calls > budget.calls) yield* pauseIfSpent(true);
            if (ending !== undefined) return;
            const parent = name.slice(0, name.lastIndexOf("/") + 1);
            const ownName = name.slice(parent.length);
            state = folders.get(nfc(parent)) ?? (yield* meetFolder(page, parent));
            if (typeof state !== "function") continue;
            if (object === undefined) yield* walkFolder(name);
            else if (state(ownName) && !isHadoopFolderMarker(name, object.size) && arriveAt(name))
              if (wantsFile?.(name) ?? true) yield* visitFile(page, name, object);
          }
          start =
            page.next && typeof state === "object"
              ? reader.skip(page.next, state.closedAt)
              : page.next;
        }
      },
    );

    yield* walkFolder("");
    if (lastShown === undefined) {
      if (isHidden(site, directory)) return undefined;
      const isKnownToExist = directory === "/" || spent.keys > 0;
      if (!isKnownToExist && (after === "" || !(yield* hasKeysBelow(site, directory))))
        return undefined;
    }
    const pausedAfter = ending === "paused" ? lastShown : undefined;
    return { pausedAfter, isPrivate: reach.hasMetRule() };
  },
);

/** A store may order names as they are spelled or by their NFC form, so both orders must agree. */
const follows = (name: string, other: string): boolean =>
  compareUtf8(name, other) > 0 && compareUtf8(nfc(name), nfc(other)) > 0;

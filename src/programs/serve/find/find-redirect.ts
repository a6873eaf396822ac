// The look-ups that end in a redirect. They ask only whether something exists.
import * as Effect from "effect/Effect";
import { mayBeFolderMarker } from "../../../domain/storage/folder-marker.ts";
import type { StorageError } from "../../../support/errors.ts";
import { indexPaths, isHidden } from "../../access.ts";
import { hasKeysBelow, readDirectory } from "../../listings/read-directory.ts";
import type { RequestContext } from "../context.ts";
import type { FolderLookup, MovedPageLookup, Redirect } from "../route/steps.ts";
import { allowEdgeCache } from "./edge-cache.ts";
import { headObject } from "./read-object.ts";

const allAtOnce = { concurrency: "unbounded" } as const;

/** The redirect, if a request for the directory would get an index file or a listing. */
export const findFolder = Effect.fnUntraced(function* (
  context: RequestContext,
  { path, countsListing, redirect }: FolderLookup,
): Effect.fn.Return<Redirect | undefined, StorageError> {
  const { site } = context;
  if (countsListing) {
    if (path !== "/" && !(yield* allowEdgeCache(context, path, hasKeysBelow(site, path))))
      return undefined;
    // A hidden directory has a listing only if something in it is visible.
    if (!isHidden(site, path)) return redirect();
  }
  const indexFiles = yield* Effect.forEach(
    indexPaths(site, path),
    (index) => headObject(context, index),
    allAtOnce,
  );
  const hasPage =
    indexFiles.some(Boolean) ||
    (countsListing && (yield* readDirectory(site, path, { pageSize: 1 })) !== undefined);
  return hasPage ? redirect() : undefined;
});

/**
 * The redirect, if the page exists and no other file takes precedence at the page's canonical URL.
 */
export const findMovedPage = Effect.fnUntraced(function* (
  context: RequestContext,
  { path, shadowingFiles, redirect }: MovedPageLookup,
): Effect.fn.Return<Redirect | undefined, StorageError> {
  const isFile = (file: string): Effect.Effect<boolean, StorageError> =>
    Effect.map(headObject(context, file), (object) => !!object && !mayBeFolderMarker(file, object));
  if (!(yield* isFile(path))) return undefined;
  const isShadowed = (yield* Effect.forEach(shadowingFiles, isFile, allAtOnce)).includes(true);
  return isShadowed ? undefined : redirect;
});

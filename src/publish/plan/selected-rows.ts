// Finds the rows of a manifest that a command's paths concern.
import * as Effect from "effect/Effect";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { ALL_ENCODINGS } from "../../domain/storage/compressed-copy.ts";
import { possibleCopies } from "../change/copies.ts";
import { byPath, ownerOf } from "../change/release-change.ts";
import type { Selection } from "../change/selection.ts";
import { filesBelow, findFiles, type StoredManifest } from "../store/manifest.ts";
import type { StoreEffect } from "../store/store.ts";

/** The rows at these paths, and at the paths of their compressed copies in any encoding. */
export const findWithCopies = (
  manifest: StoredManifest,
  paths: ReadonlyArray<string>,
): StoreEffect<Array<FileRow>> =>
  findFiles(
    manifest,
    paths.flatMap((path) => [path, ...possibleCopies(path, ALL_ENCODINGS).map(({ key }) => key)]),
  );

/** A copy in an encoding that has been turned off goes with its original too. */
export const isSelected = ({ covers }: Selection, row: FileRow): boolean =>
  covers(row.path) || covers(ownerOf(row));

export const findSelected = Effect.fnUntraced(function* (
  manifest: StoredManifest,
  selection: Selection,
) {
  const named = yield* findWithCopies(manifest, selection.files);
  const below = yield* Effect.forEach(selection.folders, (folder) => filesBelow(manifest, folder));
  const rows = [...named.filter((row) => isSelected(selection, row)), ...below.flat()];
  return [...byPath(rows).values()];
});

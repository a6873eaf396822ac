// How two stored releases differ. Only the pages that they do not share are read.
import * as Effect from "effect/Effect";
import type { Aliases } from "../../domain/releases/aliases.ts";
import type { PageIndex } from "../../domain/releases/format.ts";
import type { FileRow } from "../../domain/releases/manifest.ts";
import { compareUtf8 } from "../../support/text.ts";
import { pagesNotIn } from "./encode.ts";
import { filesBelow, openManifest, type StoredManifest } from "./manifest.ts";

/** One side is undefined for something that only the other release has. */
export interface Difference<A> {
  readonly path: string;
  readonly before: A | undefined;
  readonly after: A | undefined;
}

function differences<A>(
  before: ReadonlyMap<string, A>,
  after: ReadonlyMap<string, A>,
  identityOf: (value: A | undefined) => unknown,
): Array<Difference<A>> {
  return [...new Set([...before.keys(), ...after.keys()])]
    .map((path) => ({ path, before: before.get(path), after: after.get(path) }))
    .filter((pair) => identityOf(pair.before) !== identityOf(pair.after))
    .sort((a, b) => compareUtf8(a.path, b.path));
}

/** The files whose bytes differ. Compressed copies go with their files, and are left out. */
export const differingFiles = Effect.fnUntraced(function* (
  before: PageIndex,
  after: PageIndex,
  knownPages?: StoredManifest["pages"],
) {
  const ownFiles = (index: PageIndex, other: PageIndex) =>
    Effect.map(
      filesBelow(openManifest(pagesNotIn(index, other), knownPages), ""),
      (rows) => new Map(rows.filter(({ copyOf }) => !copyOf).map((row) => [row.path, row])),
    );
  const sides = yield* Effect.all([ownFiles(before, after), ownFiles(after, before)]);
  return differences<FileRow>(...sides, (row) => row?.sha256);
});

export const differingAliases = (
  before: Aliases = {},
  after: Aliases = {},
): Array<Difference<string>> =>
  differences(new Map(Object.entries(before)), new Map(Object.entries(after)), (target) => target);

import * as Effect from "effect/Effect";
import type { FolderFile } from "./folder-contents.ts";
import { MIB } from "./parts.ts";

const SMALL_AT_ONCE = 32;
const LARGE_AT_ONCE = 4;

export interface KeyedFile {
  readonly key: string;
  readonly file: FolderFile;
}

/** Works on many small files and a few large ones at a time, which bounds the memory in use. */
export function eachFile<A extends KeyedFile, E, R>(
  items: ReadonlyArray<A>,
  work: (item: A) => Effect.Effect<void, E, R>,
): Effect.Effect<void, E, R> {
  const lane = (isLarge: boolean, concurrency: number): Effect.Effect<void, E, R> =>
    Effect.forEach(
      items.filter(({ file }) => file.size > MIB === isLarge),
      work,
      { concurrency, discard: true },
    );
  return Effect.all([lane(true, LARGE_AT_ONCE), lane(false, SMALL_AT_ONCE)], {
    concurrency: 2,
    discard: true,
  });
}

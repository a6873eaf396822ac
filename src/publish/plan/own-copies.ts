import * as Effect from "effect/Effect";
import { isCompressedAlready } from "../../domain/http/media-type.ts";
import { Settings } from "../../services/settings.ts";
import { possibleCopies } from "../change/copies.ts";
import type { FolderContents } from "../source/folder-contents.ts";
import { Folder } from "../source/folder.ts";

const PAIRS_AT_ONCE = 4;

/**
 * The source's own compressed copies, such as `app.js.gz`, that do not unpack to their files. Only a
 * pair of which one `isSent` is read. A file that cannot be read is left for its upload to report.
 */
export const findFalseCopies = Effect.fnUntraced(function* (
  { files }: FolderContents,
  isSent: (key: string) => boolean,
) {
  const { precompressed } = yield* Settings;
  if (precompressed.length === 0) return [];
  const folder = yield* Folder;
  const pairs = [...files].flatMap(([original, file]) =>
    possibleCopies(original, isCompressedAlready(original) ? [] : precompressed).flatMap(
      ({ key, encoding }) => {
        const copy = files.get(key);
        return copy && (isSent(key) || isSent(original)) ? [{ key, encoding, file, copy }] : [];
      },
    ),
  );
  const found = yield* Effect.filter(
    pairs,
    Effect.fnUntraced(
      function* ({ encoding, file, copy }) {
        return !(yield* folder.unpacksTo(
          yield* folder.open(copy),
          encoding,
          yield* folder.open(file),
        ));
      },
      Effect.orElseSucceed(() => false),
    ),
    { concurrency: PAIRS_AT_ONCE },
  );
  return found.map(({ key }) => key);
});

import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import { decodeText, isGarbled, NOT_UTF8 } from "../../support/text.ts";
import { FolderError } from "../errors.ts";
import { compileGitignore } from "./gitignore.ts";
import type { SourceReader } from "./source.ts";

export const IGNORE_FILE = ".assetsignore";

/**
 * Ignored by default. These patterns come first, so that a "!" line in `.assetsignore` can override
 * them.
 */
const byDefault = [
  [`/${IGNORE_FILE}`, `/${IGNORE_FILE}.txt`, ".git", ".env*", ".dev.vars*", "_worker.js"],
  // What macOS and Windows leave in folders, in archives and on drives.
  [".DS_Store", "._*", "__MACOSX/", ".Spotlight-V100/", ".Trashes/", ".fseventsd/"],
  ["Thumbs.db", "ehthumbs.db", "desktop.ini", "*:Zone.Identifier", "$RECYCLE.BIN/"],
].flat();

/** Empty if the source has no such file. A line that was misread would let its file be published. */
export const readIgnoreLines = Effect.fnUntraced(function* (
  source: SourceReader,
  name = IGNORE_FILE,
): Effect.fn.Return<Array<string>, FolderError> {
  const unusable = (reason: string): FolderError =>
    new FolderError({ message: `Cannot read "${source.pathOf(name)}": ${reason}` });
  const bytes = (yield* source.read(name, limits.ignoreFileBytes)) ?? new Uint8Array();
  if (bytes.length > limits.ignoreFileBytes) {
    return yield* unusable(`it is over ${limits.ignoreFileBytes} bytes`);
  }
  const lines = decodeText(bytes).split(/\r\n?|\n/);
  for (const [index, line] of lines.entries()) {
    if (isGarbled(line)) return yield* unusable(`line ${index + 1} ${NOT_UTF8}`);
    if (line.length > limits.ignoreLineCharacters) {
      return yield* unusable(`line ${index + 1} is over ${limits.ignoreLineCharacters} characters`);
    }
  }
  return lines;
});

/** Gives a test of whether a path in the source is ignored. A folder's path ends in a slash. */
export const readIgnoreRules = (
  source: SourceReader,
): Effect.Effect<(name: string) => boolean, FolderError> =>
  Effect.map(readIgnoreLines(source), (lines) => {
    const findLine = compileGitignore([...byDefault, ...lines]);
    return (name) => findLine(name) !== undefined;
  });

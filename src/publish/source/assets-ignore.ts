import * as Effect from "effect/Effect";
import ignore from "ignore";
import { limits } from "../../domain/limits.ts";
import { decodeText, isGarbled, nfc, NOT_UTF8 } from "../../support/text.ts";
import { FolderError } from "../errors.ts";
import type { SourceReader } from "./source.ts";

export const IGNORE_FILE = ".assetsignore";

/**
 * Ignored by default. These patterns come first, so that a "!" line in `.assetsignore` can override
 * them.
 */
const byDefault = [`/${IGNORE_FILE}`, ".git", ".env*", ".dev.vars*", ".DS_Store", "_worker.js"];

/** Gives a test of whether a path in the source is ignored. A folder's path ends in a slash. */
export const readIgnoreRules = Effect.fnUntraced(function* (
  source: SourceReader,
): Effect.fn.Return<(name: string) => boolean, FolderError> {
  const unusable = (reason: string): FolderError =>
    new FolderError({ message: `Cannot read "${source.pathOf(IGNORE_FILE)}": ${reason}` });
  const bytes = (yield* source.read(IGNORE_FILE, limits.ignoreFileBytes)) ?? new Uint8Array();
  if (bytes.length > limits.ignoreFileBytes) {
    return yield* unusable(`it is over ${limits.ignoreFileBytes} bytes`);
  }
  // A misread line would match nothing, and the file that it names would be published.
  const text = decodeText(bytes);
  if (isGarbled(text)) return yield* unusable(`it ${NOT_UTF8}`);
  // Without the option, `ignores` throws at a file named "...".
  const rules = ignore({ allowRelativePaths: true })
    .add(byDefault)
    .add(nfc(text).split(/\r\n?|\n/));
  return (name) => rules.ignores(nfc(name));
});

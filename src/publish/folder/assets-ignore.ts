import { join } from "node:path";
import type * as Effect from "effect/Effect";
import ignore from "ignore";
import { limits } from "../../domain/limits.ts";
import { decodeTextFile, nfc } from "../../support/text.ts";
import { tryOnDisk, codeOf, type FolderError } from "../errors.ts";
import { readUpTo } from "./read-up-to.ts";

export const IGNORE_FILE = ".assetsignore";

/** They come first, so that a "!" line can bring one back. */
const byDefault = [`/${IGNORE_FILE}`, ".git", ".env*", ".dev.vars*", ".DS_Store", "_worker.js"];

async function readLines(path: string): Promise<Array<string>> {
  const bytes = await readUpTo(path, limits.ignoreFileBytes).catch((cause) =>
    codeOf(cause) === "ENOENT" ? new Uint8Array() : Promise.reject(cause),
  );
  if (bytes.length > limits.ignoreFileBytes) {
    throw new Error(`it is over ${limits.ignoreFileBytes} bytes`);
  }
  // A line that is misread names nothing, and its file would be published.
  const text = decodeTextFile(bytes);
  if (text === undefined) throw new Error("it is neither UTF-8 nor UTF-16; save it as UTF-8");
  return nfc(text).split(/\r\n?|\n/);
}

/** Gives a test of a path in the folder. A folder's path ends in a slash. */
export const readIgnoreRules = (
  folder: string,
): Effect.Effect<(name: string) => boolean, FolderError> =>
  tryOnDisk(`read "${join(folder, IGNORE_FILE)}"`, async () => {
    // Without the option, it throws at a file named "...".
    const rules = ignore({ allowRelativePaths: true })
      .add(byDefault)
      .add(await readLines(join(folder, IGNORE_FILE)));
    return (name) => rules.ignores(nfc(name));
  });

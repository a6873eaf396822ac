import ignore, { type Ignore } from "ignore";
import { nfc } from "../../support/text.ts";

/** The index of the line that ignores a path, or undefined. A folder's path ends in a slash. */
export type FindIgnoringLine = (path: string) => number | undefined;

/** Finds the last of its lines that matches a path, whatever matches the folders above the path. */
class Lines {
  /** By "/a/b" for a line that names one path, and by "b" for one that names it in any folder. */
  readonly #literals = new Map<string, number>();
  // Without the option, the library throws at a file named "...".
  readonly #patterns: Ignore = ignore({ allowRelativePaths: true });

  constructor(lines: ReadonlyArray<readonly [index: number, pattern: string]>) {
    for (const [index, pattern] of lines) {
      if (/[*?[\\]/.test(pattern)) {
        this.#patterns.add({ pattern: pattern.replace(/^[!#]/, "\\$&"), mark: String(index) });
      } else {
        const isAnchored = pattern.includes("/");
        this.#literals.set(pattern.toLowerCase().replace(/^\/?/, isAnchored ? "/" : ""), index);
      }
    }
    this.#patterns.add("!*/");
  }

  lastMatch(path: string): number {
    const folded = `/${path.toLowerCase()}`;
    return Math.max(
      this.#literals.get(folded) ?? -1,
      this.#literals.get(folded.slice(folded.lastIndexOf("/") + 1)) ?? -1,
      Number(this.#patterns.test(path).rule?.mark ?? -1),
    );
  }
}

/**
 * Compiles lines in gitignore's syntax. The library tries each line on each path, and a build may list
 * thousands of files, so only the lines with a wildcard go to it.
 */
export function compileGitignore(lines: ReadonlyArray<string>): FindIgnoringLine {
  const patterns = lines.flatMap((line, index) => {
    const pattern = nfc(line).replace(/^!|(?<![\\ ]) +$/g, "");
    return pattern === "" || line.startsWith("#") ? [] : [[index, pattern] as const];
  });
  const forFiles = new Lines(patterns.filter(([, pattern]) => !pattern.endsWith("/")));
  const forFolders = new Lines(patterns.map(([index, line]) => [index, line.replace(/\/$/, "")]));
  const folders = new Map<string, number | undefined>([["", undefined]]);

  function find(path: string, candidates: Lines): number | undefined {
    const parent = findFolder(path.slice(0, path.lastIndexOf("/") + 1));
    if (parent !== undefined) return parent;
    const index = candidates.lastMatch(path);
    return index < 0 || lines[index]?.startsWith("!") ? undefined : index;
  }

  function findFolder(path: string): number | undefined {
    if (!folders.has(path)) folders.set(path, find(path.slice(0, -1), forFolders));
    return folders.get(path);
  }

  return (path) => (path.endsWith("/") ? findFolder(nfc(path)) : find(nfc(path), forFiles));
}

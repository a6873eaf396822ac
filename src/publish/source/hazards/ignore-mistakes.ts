import * as Effect from "effect/Effect";
import { listed } from "../../../support/wording.ts";
import { IGNORE_FILE, readIgnoreLines } from "../assets-ignore.ts";
import { compileGitignore } from "../gitignore.ts";
import type { SourceReader } from "../source.ts";
import type { FindHazard } from "./hazard.ts";

/** With the ".txt" that Notepad adds, without the dot or an "s", or in a subfolder. */
const MISPLACED = /(?:^|\/)\.?assets?ignore(?:\.txt)?$/i;

/**
 * The line as its author probably meant it. `folder` is the path of the source: a line may start with
 * any end of that path, as in the project's `.gitignore`.
 */
function cleaned(line: string, folder: string): string {
  const path = line
    .replace(/(?:^|\s)#.*/s, "")
    .trim()
    .replace(/^["'\u2018-\u201e]|["'\u2018-\u201e]?[,;]?$/g, "")
    .replaceAll("\\", "/")
    .replace(/^\.\/+|\/\/+/g, "/");
  const segments = `${folder.replaceAll("\\", "/")}/`.replace(/^\/|(?<=\/)\/$/g, "").split("/");
  const start = segments
    .slice(0, -1)
    .flatMap((_, index) => ["", "/"].map((slash) => slash + segments.slice(index).join("/")))
    .find((candidate) => path.startsWith(candidate) && path !== candidate);
  return start ? `/${path.slice(start.length)}` : path;
}

/** A line of a subfolder's file, for the file at the top. */
const movedUp = (line: string, subfolder: string): string =>
  line === "" || subfolder === ""
    ? line
    : `/${subfolder}${/\/./.test(line) ? line.replace(/^\//, "") : `**/${line}`}`;

/** A line that is meant to ignore a file does not, since it is mistyped or in the wrong file. */
export const findIgnoreMistakes: FindHazard = Effect.fnUntraced(function* (source) {
  const { reader, files, ignored } = source;
  const ignoreFiles: Array<readonly [SourceReader, string]> = [
    ...reader.parents.flatMap((parent) =>
      [IGNORE_FILE, `${IGNORE_FILE}.txt`].map((name) => [parent, name] as const),
    ),
    ...[...files.keys(), ...source.denied, ...ignored]
      .filter((name) => name !== IGNORE_FILE && MISPLACED.test(name))
      .map((name) => [reader, name] as const),
    [reader, IGNORE_FILE],
  ];

  const meant: Array<{ readonly place: string; readonly line: string }> = [];
  for (const [folder, name] of ignoreFiles) {
    const lines = yield* readIgnoreLines(folder, name);
    const isApplied = folder === reader && name === IGNORE_FILE;
    const used = new Set(isApplied ? ignored.map(compileGitignore(lines)) : []);
    const subfolder = name.slice(0, name.lastIndexOf("/") + 1);
    lines.forEach((written, index) => {
      const [, negation = "", pattern = ""] = /^(!?)(.*)/s.exec(written) ?? [];
      const line = movedUp(cleaned(pattern, reader.folder ?? ""), subfolder);
      if (line === "" || (isApplied && !negation && (line === written || used.has(index)))) return;
      meant.push({ place: `${folder.pathOf(name)} line ${index + 1}`, line: negation + line });
    });
  }
  if (meant.every(({ line }) => line.startsWith("!"))) return undefined;

  const findLine = compileGitignore(meant.map(({ line }) => line));
  const named = new Map(Array.from(files.keys(), (name) => [findLine(name), name]));
  const mistakes = meant.flatMap((one, index) =>
    named.has(index) ? [{ ...one, file: named.get(index) }] : [],
  );
  if (mistakes.length === 0) return undefined;
  return {
    problem: `These lines have no effect, so the files that they name would be published:\n${listed(mistakes.map(({ place, file }) => `${place}: ${file}`))}`,
    advice: `Only "${reader.pathOf(IGNORE_FILE)}" counts, and its paths start at its own folder. Write the lines there as:\n${listed(mistakes.map(({ line }) => line))}`,
  };
});

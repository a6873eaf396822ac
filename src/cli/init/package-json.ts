// Reads and extends an app's package.json. The file is the user's, so its indentation, line endings,
// order and byte-order mark stay as they are.
import { isUtf8 } from "node:buffer";
import { readFile, stat } from "node:fs/promises";
import * as Predicate from "effect/Predicate";
import { applyEdits, modify, parseTree } from "jsonc-parser";

type Entries = Readonly<Record<string, unknown>>;

export interface AppPackage {
  readonly text: string;
  /** The version range of each package that the app depends on, in any way. */
  readonly dependencies: Entries;
  /** The command of each script. */
  readonly scripts: Entries;
}

const MOST_BYTES = 4 * 1024 * 1024;
const DEPENDENCY_SECTIONS = ["optionalDependencies", "devDependencies", "dependencies"];
const OBJECT_SECTIONS = [...DEPENDENCY_SECTIONS, "allowScripts"];

/** A space in place of a byte-order mark keeps every offset. */
const parseable = (text: string): string => text.replace(/^\uFEFF/, " ");

/** Throws, with the reason, if npm could not read the text either, or if it is ambiguous. */
function parsePackageJson(text: string): Entries {
  const value: unknown = JSON.parse(parseable(text));
  if (!Predicate.isObject(value)) throw new Error("it must hold a JSON object");
  const keys = parseTree(parseable(text))?.children?.map(({ children }) => children?.[0]?.value);
  for (const section of OBJECT_SECTIONS) {
    // npm reads the last of two, and jsonc-parser would extend the first.
    if (keys?.indexOf(section) !== keys?.lastIndexOf(section)) {
      throw new Error(`it has "${section}" twice`);
    }
    if (section in value && !Predicate.isObject(value[section])) {
      throw new Error(`its "${section}" must be an object`);
    }
  }
  return value;
}

export async function readAppPackage(path: string): Promise<AppPackage> {
  if ((await stat(path)).size > MOST_BYTES) throw new Error("it is over 4 MiB");
  const bytes = await readFile(path);
  if (!isUtf8(bytes) || bytes.includes(0)) throw new Error("it is not UTF-8, which npm needs");
  const text = bytes.toString();
  const value = parsePackageJson(text);
  const sections = DEPENDENCY_SECTIONS.map((section) => value[section]);
  return {
    text,
    dependencies: Object.assign({}, ...sections),
    scripts: Predicate.isObject(value.scripts) ? value.scripts : {},
  };
}

/** A new key goes before the first that sorts after it. */
const alphabetically =
  (key: string) =>
  (keys: Array<string>): number => {
    const next = keys.findIndex((other) => other.localeCompare(key, "en") > 0);
    return next === -1 ? keys.length : next;
  };

/** Adds entries to sections such as "devDependencies". An entry that is there already stays. */
export function withEntries(text: string, sections: Readonly<Record<string, Entries>>): string {
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? "  ";
  const formattingOptions = { insertSpaces: indent[0] === " ", tabSize: indent.length };
  let edited = text;
  for (const [section, entries] of Object.entries(sections)) {
    for (const [key, value] of Object.entries(entries)) {
      const present = parsePackageJson(edited)[section] as Entries | undefined;
      if (value === undefined || (present && key in present)) continue;
      const options = { formattingOptions, getInsertionIndex: present && alphabetically(key) };
      edited = applyEdits(edited, modify(edited, [section, key], value, options));
    }
  }
  return edited;
}

// Reads and extends an app's package.json. The file is the user's, so only text is inserted: its
// indentation, line endings, order and byte-order mark stay as they are.
import { isUtf8 } from "node:buffer";
import { readFile, stat } from "node:fs/promises";
import * as Predicate from "effect/Predicate";
import { type Node, parseTree } from "jsonc-parser";

type Entries = Readonly<Record<string, unknown>>;

export interface AppPackage {
  readonly text: string;
  /** The version range of each package that the app depends on, in any way. */
  readonly dependencies: Entries;
  /** The commands of the scripts whose names start with "build". */
  readonly buildCommands: ReadonlyArray<string>;
}

const MOST_BYTES = 4 * 1024 * 1024;
const DEPENDENCY_SECTIONS = ["optionalDependencies", "devDependencies", "dependencies"];

/** A space in place of a byte-order mark keeps every offset. */
const parseable = (text: string): string => text.replace(/^\uFEFF/, " ");

/** Rejects, with the reason, if npm could not read the file either. */
export async function readAppPackage(path: string): Promise<AppPackage> {
  if ((await stat(path)).size > MOST_BYTES) throw new Error("it is over 4 MiB");
  const bytes = await readFile(path);
  if (!isUtf8(bytes) || bytes.includes(0)) throw new Error("it is not UTF-8, which npm needs");
  const text = bytes.toString();
  const value: unknown = JSON.parse(parseable(text));
  if (!Predicate.isObject(value)) throw new Error("it must hold a JSON object");
  for (const section of [...DEPENDENCY_SECTIONS, "allowScripts"]) {
    if (section in value && !Predicate.isObject(value[section])) {
      throw new Error(`its "${section}" must be an object`);
    }
  }
  const sections = DEPENDENCY_SECTIONS.map((section) => value[section]);
  const scripts = Object.entries(Predicate.isObject(value.scripts) ? value.scripts : {});
  return {
    text,
    dependencies: Object.assign({}, ...sections),
    buildCommands: scripts.flatMap(([name, line]) =>
      name.startsWith("build") ? String(line) : [],
    ),
  };
}

const keyOf = (property: Node): string => property.children?.[0]?.value;
const endOf = ({ offset, length }: Node): number => offset + length;
const propertiesOf = (object: Node | undefined): Array<Node> => object?.children ?? [];

function spaceBefore(text: string, { offset }: Node): string {
  return text.slice(text.slice(0, offset).trimEnd().length, offset);
}

/** How a file is laid out, as its first property shows. */
interface Layout {
  /** The white space before a property at this depth. The top level's properties are at depth 1. */
  readonly spaceAt: (depth: number) => string;
  readonly colon: string;
}

function layoutOf(text: string, root: Node): Layout {
  const [first] = propertiesOf(root);
  const [key, value] = first?.children ?? [];
  const space = first ? spaceBefore(text, first) : "\n  ";
  const [, lineBreak, indent = ""] = /(\r\n|\n|\r)([ \t]*)$/.exec(space) ?? [];
  return {
    spaceAt: (depth) => (lineBreak ? lineBreak + indent.repeat(depth) : space),
    colon: key && value ? text.slice(endOf(key), value.offset) : ": ",
  };
}

const splice = (text: string, start: number, end: number, inserted: string): string =>
  text.slice(0, start) + inserted + text.slice(end);

/** Adds a property to the object at `depth`: in its alphabetical place if `keepsOrder`, or else last. */
function withProperty(
  text: string,
  object: Node,
  { key, json, depth, keepsOrder }: NewProperty,
  { spaceAt, colon }: Layout,
): string {
  const added = JSON.stringify(key) + colon + json;
  const properties = propertiesOf(object);
  const last = properties.at(-1);
  if (last === undefined) {
    const inside = spaceAt(depth) + added + spaceAt(depth - 1);
    return splice(text, object.offset + 1, endOf(object) - 1, inside);
  }
  const space = spaceBefore(text, last);
  const next = properties.find((property) => keyOf(property).localeCompare(key, "en") > 0);
  return keepsOrder && next
    ? splice(text, next.offset, next.offset, `${added},${space}`)
    : splice(text, endOf(last), endOf(last), `,${space}${added}`);
}

interface NewProperty {
  readonly key: string;
  readonly json: string;
  readonly depth: number;
  readonly keepsOrder: boolean;
}

function withEntry(text: string, section: string, key: string, value: unknown): string {
  const root = parseTree(parseable(text)) as Node;
  const layout = layoutOf(text, root);
  // Of two sections with one name, npm reads the last.
  const object = propertiesOf(root).findLast((each) => keyOf(each) === section)?.children?.[1];
  if (object === undefined) {
    const emptySection = { key: section, json: "{}", depth: 1, keepsOrder: false };
    return withEntry(withProperty(text, root, emptySection, layout), section, key, value);
  }
  if (propertiesOf(object).some((each) => keyOf(each) === key)) return text;
  const entry = { key, json: JSON.stringify(value), depth: 2, keepsOrder: true };
  return withProperty(text, object, entry, layout);
}

/** Adds entries to sections such as "devDependencies". An entry that is there already stays. */
export function withEntries(text: string, sections: Readonly<Record<string, Entries>>): string {
  let edited = text;
  for (const [section, entries] of Object.entries(sections)) {
    for (const [key, value] of Object.entries(entries)) {
      if (value !== undefined) edited = withEntry(edited, section, key, value);
    }
  }
  return edited;
}

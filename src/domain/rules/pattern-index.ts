import { PARAMETER, type Pattern, WILDCARD } from "./pattern.ts";
import { isAscii } from "../../support/text.ts";

export interface PatternIndex<Rule> {
  readonly isEmpty: boolean;
  readonly first: (path: string, accepts?: (rule: Rule) => boolean) => Rule | undefined;
  readonly all: (path: string, accepts?: (rule: Rule) => boolean) => Array<Rule>;
}

/** A tree of leading path segments. A rule is kept at the branch for its last segment before any wildcard. */
interface Branch {
  /** The rules at this branch, as indexes into the list of rules. */
  readonly positions: Array<number>;
  /** Rules that go on with a wildcard and end in an extension, by that extension. */
  byExtension: Map<string, Array<number>> | undefined;
  literal: Map<string, Branch> | undefined;
  anySegment: Branch | undefined;
}

const newBranch = (): Branch => ({
  positions: [],
  byExtension: undefined,
  literal: undefined,
  anySegment: undefined,
});

const plainExtension = /\.[a-z\d]+$/i;
const restOfExtension = /[a-z\d]+/y;

/**
 * Finds matching rules in their written order. The tree only narrows down which patterns are
 * tried, so that a thousand rules cost about as much as twenty.
 */
export function indexPatterns<
  Rule extends { readonly pattern: Pick<Pattern, "shapes" | "matches"> },
>(rules: ReadonlyArray<Rule>): PatternIndex<Rule> {
  if (rules.length === 0) return { isEmpty: true, first: () => undefined, all: () => [] };
  const root = newBranch();
  rules.forEach(({ pattern }, position) => {
    for (const shape of pattern.shapes) insert(root, shape, position);
  });

  function find(path: string, limit: number, accepts?: (rule: Rule) => boolean): Array<Rule> {
    const matches: Array<Rule> = [];
    for (const position of candidatesAt(root, path.toLowerCase(), 1)) {
      const rule = rules[position];
      if (rule === undefined || accepts?.(rule) === false) continue;
      if (rule.pattern.matches(path) && matches.push(rule) === limit) break;
    }
    return matches;
  }

  return {
    isEmpty: false,
    first: (path, accepts) => find(path, 1, accepts)[0],
    all: (path, accepts) => find(path, Infinity, accepts),
  };
}

function getOrSet<Value>(map: Map<string, Value>, key: string, make: () => Value): Value {
  const value = map.get(key) ?? make();
  map.set(key, value);
  return value;
}

function insert(root: Branch, shape: string, position: number): void {
  let branch = root;
  for (const segment of shape.startsWith("/") ? shape.slice(1).split("/") : []) {
    if (segment === "" || segment.includes(WILDCARD)) break;
    // Beyond ASCII, toLowerCase and a RegExp's "i" flag disagree, so such a segment is
    // indexed like a parameter, and the pattern itself decides.
    branch =
      segment.includes(PARAMETER) || !isAscii(segment)
        ? (branch.anySegment ??= newBranch())
        : getOrSet((branch.literal ??= new Map()), segment.toLowerCase(), newBranch);
  }
  const extension = shape.includes(WILDCARD) ? plainExtension.exec(shape)?.[0] : undefined;
  const positions = extension
    ? getOrSet((branch.byExtension ??= new Map()), extension.toLowerCase(), (): Array<number> => [])
    : branch.positions;
  if (positions.at(-1) !== position) positions.push(position);
}

type Positions = ReadonlyArray<number>;

/** The rules at and below a branch that could match, in ascending order. */
function candidatesAt(
  { positions, byExtension, literal, anySegment }: Branch,
  path: string,
  start: number,
): Positions {
  let found: Positions = positions;
  // A rule that protects `/a.b` also covers `/a.b/c`, so any extension in the path counts.
  if (byExtension) {
    for (let dot = path.indexOf("."); dot !== -1; dot = path.indexOf(".", dot + 1)) {
      restOfExtension.lastIndex = dot + 1;
      if (restOfExtension.test(path))
        found = merge(found, byExtension.get(path.slice(dot, restOfExtension.lastIndex)));
    }
  }
  if (start >= path.length || !(literal || anySegment)) return found;
  const slash = path.indexOf("/", start);
  const end = slash === -1 ? path.length : slash;
  const segment = path.slice(start, end);
  const next = literal?.get(segment);
  if (next) found = merge(found, candidatesAt(next, path, end + 1));
  // A rule that protects the page `/a` also covers `/a.html`.
  const dot = slash === -1 ? segment.lastIndexOf(".") : -1;
  if (dot > 0) found = merge(found, literal?.get(segment.slice(0, dot))?.positions);
  return anySegment ? merge(found, candidatesAt(anySegment, path, end + 1)) : found;
}

function merge(a: Positions, b: Positions | undefined): Positions {
  if (b === undefined || b.length === 0) return a;
  if (a.length === 0) return b;
  const merged: Array<number> = [];
  for (let i = 0, j = 0; i < a.length || j < b.length;) {
    const least = Math.min(a[i] ?? Infinity, b[j] ?? Infinity);
    if (a[i] === least) i++;
    if (b[j] === least) j++;
    merged.push(least);
  }
  return merged;
}

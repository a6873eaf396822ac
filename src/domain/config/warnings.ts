import mime from "mime";
import type { ConfigProblem } from "../errors.ts";
import { indexPatterns } from "../rules/pattern-index.ts";
import { PARAMETER, WILDCARD } from "../rules/pattern.ts";
import type { PatternRule } from "./fields.ts";
import type { SiteSettings } from "./settings.ts";

const endsInWildcard = /\/(?:\*\w+|\{\*\w+\})$/;
const percentEscape = /%[\da-f]{2}/i;
/** Asking whether other rules close a gap tries them all, so it is done this often at most. */
const MOST_SUSPECTS = 100;

function namesFile(source: string): boolean {
  // A leading dot, as in "/.git", is no extension, and "/example.com" is likelier a folder.
  return (
    /[^/]\.\w+$/.test(source) && !/\.(?:com|org)$/i.test(source) && mime.getType(source) !== null
  );
}

/** `auth` and `denied` sources that look meant for a folder, but leave part of it open. */
export const folderWarnings = ({ rules }: SiteSettings): Array<ConfigProblem> => [
  ...partialGuards(rules.auth, (index) => `auth[${index}].source`),
  ...partialGuards(rules.denied, (index) => `denied[${index}]`),
];

function partialGuards(
  rules: ReadonlyArray<PatternRule>,
  placeOf: (index: number) => string,
): Array<ConfigProblem> {
  const { first } = indexPatterns(rules);
  let suspects = 0;
  return rules.flatMap(({ pattern }, index) => {
    const { source, shapes } = pattern;
    if (typeof source !== "string") return [];
    const warn = (advice: string): Array<ConfigProblem> => [
      { place: placeOf(index), message: `"${source}" ${advice}` },
    ];
    if (percentEscape.test(source))
      return warn("is matched against the decoded path; write the character, not its escape");
    if (namesFile(source)) return [];

    const sample = (shapes[0] ?? "")
      .replace(new RegExp(`/${WILDCARD}?$`), "")
      .replaceAll(PARAMETER, "x")
      .replaceAll(WILDCARD, "x");
    const isOpen = (path: string): boolean =>
      !pattern.matches(path) && suspects++ < MOST_SUSPECTS && !first(path);
    const gap = isOpen(`${sample}/x/x`)
      ? "guards no file below it"
      : isOpen(`${sample}/`) && "leaves the folder's listing open";
    const folder = source.replace(endsInWildcard, "").replace(/\/$/, "") || "/";
    return gap ? warn(`${gap}; for a whole folder, write "${folder}{/*path}"`) : [];
  });
}

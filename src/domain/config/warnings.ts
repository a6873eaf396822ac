import type { ConfigProblem } from "../../support/errors.ts";
import { knownTypeOf } from "../http/media-type.ts";
import { lastSegment } from "../http/path.ts";
import { indexPatterns } from "../rules/pattern-index.ts";
import { PARAMETER, WILDCARD } from "../rules/pattern.ts";
import type { PatternRule } from "./fields.ts";
import type { SiteSettings } from "./settings.ts";

const endsInWildcard = /\/(?:\*(?:\w+|"[^"]+")|\{\*(?:\w+|"[^"]+")\})\/?$/;
const percentEscape = /%[\da-f]{2}/i;
/**
 * Finding out whether another rule covers a path may mean trying every rule, so the work is
 * limited.
 */
const MOST_LOOKUPS = 100;

/** Files that people deny by name, and that have no known media type. "/.git" and "/.ssh" are folders. */
const wellKnownFile =
  /^(?:\.(?:env|dev\.vars)(?:\..+)?|\.\w+(?:rc|ignore|attributes|config|modules|_history)|\.ht\w+|\.DS_Store|_headers|_redirects|CNAME|(?:Make|Docker|Gem|Proc|Caddy)file|id_(?:rsa|ed25519)|.+\.(?:lock|bak|orig|swp|sqlite3?|db|env|py|rb))$/i;

function looksLikeFile(source: string): boolean {
  const name = lastSegment(source);
  if (wellKnownFile.test(name)) return true;
  // "/changelog" and "/example.com" are likelier folders, and a leading dot starts no extension.
  return /^[A-Z]{2}|.\.(?!com$|org$)\w+$/.test(name) && knownTypeOf(name) !== undefined;
}

export const braceListWarning = (source: string | RegExp): string | undefined =>
  typeof source === "string" && /\{[\w.-]+(?:,[\w.-]+)+\}/.test(source)
    ? "has a list in braces, but braces only make a part optional; write one rule for each"
    : undefined;

/** `auth` and `denied` sources that look meant for a folder, but leave part of it open. */
export const partialGuardWarnings = ({ rules }: SiteSettings): Array<ConfigProblem> => [
  ...partialGuards(rules.auth, (index) => `auth[${index}].source`),
  ...partialGuards(rules.denied, (index) => `denied[${index}]`),
];

function partialGuards(
  rules: ReadonlyArray<PatternRule & { readonly isPublic?: boolean }>,
  keyPathAt: (index: number) => string,
): Array<ConfigProblem> {
  const { first } = indexPatterns(rules);
  let lookups = 0;
  return rules.flatMap(({ pattern, isPublic }, index) => {
    const { source, shapes } = pattern;
    if (typeof source !== "string") return [];
    const warn = (advice: string): Array<ConfigProblem> => [
      { place: keyPathAt(index), message: `"${source}" ${advice}` },
    ];
    if (percentEscape.test(source))
      return warn("is matched against the decoded path; write the character, not its escape");
    const list = braceListWarning(source);
    if (list) return warn(list);
    if (isPublic || looksLikeFile(source)) return [];

    const sample = (shapes[0] ?? "")
      .replace(new RegExp(`/${WILDCARD}?$`), "")
      .replaceAll(PARAMETER, "x")
      .replaceAll(WILDCARD, "x");
    const isOpen = (path: string): boolean =>
      !pattern.matches(path) && lookups++ < MOST_LOOKUPS && !first(path);
    const gap = isOpen(`${sample}/x/x`)
      ? "guards no file below it"
      : isOpen(`${sample}/`) && "leaves the folder's listing open";
    return gap ? warn(`${gap}; for a whole folder, write "${wholeFolder(source)}"`) : [];
  });
}

/** The source for a folder and all that is in it. */
function wholeFolder(source: string): string {
  const folder = source.replace(endsInWildcard, "").replace(/\/$/, "");
  if (folder === "") return "/{*path}";
  return `${folder}{/*${/[:*]path\b/.test(folder) ? "rest" : "path"}}`;
}

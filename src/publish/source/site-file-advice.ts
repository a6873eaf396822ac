import type { Glob } from "../../domain/rules/glob.ts";
import { describeLine } from "../../domain/site-files/lines.ts";
import { globOf, type RequestPattern } from "../../domain/site-files/request-pattern.ts";
import { guardsWithoutAuthRule, warningsOf } from "../../layers/router/site-files/guards.ts";
import type { SiteRules } from "../../programs/access.ts";
import type { LocalSiteFiles } from "./site-files.ts";
import { listed } from "../../support/wording.ts";

const TURN_ON = 'Set "siteFiles" in the config to "cloudflare" or "netlify".';

export const unusedWarning = (names: ReadonlyArray<string>): string =>
  `${names.join(" and ")} will not be applied, and may be served as any file is. ${TURN_ON}`;

export const unusedTomlWarning = (path: string): string =>
  `the rules in "${path}" will not be applied, nor any password or role there. Set "siteFiles" in the config to "netlify".`;

export const noSiteFiles = (folder: string): string =>
  `There is no _headers or _redirects in "${folder}". Name the site's folder with --folder.`;

/** What the Worker would log about these files. */
export function siteFileWarnings(
  { settings, router }: SiteRules,
  files: LocalSiteFiles,
): Array<string> {
  if (settings.siteFiles) return warningsOf(files, router);
  return [
    ...(files.names.length > 0 ? [unusedWarning(files.names)] : []),
    ...(files.netlifyToml ? [unusedTomlWarning(files.netlifyToml)] : []),
  ];
}

/** A config pattern that matches every path that `glob` matches, and perhaps more. */
export function patternOf(glob: Glob): string {
  const escaped = (text: string): string => text.replace(/[{}()[\]+?!:*\\]/g, "\\$&");
  const [start = ""] = glob;
  if (glob.length === 1) return escaped(start);
  if (glob.length === 3 && glob[1] === "*" && glob[2] === "" && start.endsWith("/"))
    return start === "/" ? "/{*path}" : `${escaped(start.slice(0, -1))}{/*path}`;
  return glob
    .map((part, index) => {
      if (index % 2 === 0) return escaped(part);
      return part === "*" ? `{*"any${(index + 1) / 2}"}` : `:"${part.slice(1)}"`;
    })
    .join("")
    .replace(/"(\w+)"(?!\w)/g, "$1");
}

/** The advice to put a password on these patterns. */
export function addAuthRules(sources: ReadonlyArray<string>): string {
  const users = [{ username: "NAME", passwordEnv: "SITE_PASSWORD" }];
  const rules = [...new Set(sources)].map((source) => JSON.stringify({ source, users }));
  return `Add this to the config, and set the secret with \`wrangler secret put SITE_PASSWORD\`:\n  "auth": [\n    ${rules.join(",\n    ")}\n  ]`;
}

const describeGuard = (pattern: RequestPattern): string =>
  `${describeLine(pattern)}: ${globOf(pattern).join("")}` +
  (pattern.host
    ? `, under every host. To guard ${pattern.host.join("")} alone, give the rule that "host", and put a "public" rule after it`
    : "");

/**
 * Why a site whose site files ask for a login may not be published yet, or undefined if it may.
 * `isServed` says whether visitors could download its `_headers`.
 */
export function loginRefusal(
  { router }: SiteRules,
  { guarded }: LocalSiteFiles,
  isServed: boolean,
): string | undefined {
  const open = guardsWithoutAuthRule(guarded, router);
  const exposure =
    isServed && guarded.some(({ file }) => file === "_headers")
      ? `_headers holds a password, and would be served. ${TURN_ON}`
      : undefined;
  if (open.length === 0) return exposure;
  return [
    "The site asks for a login that no rule of the config provides:",
    listed(open.map(describeGuard)),
    addAuthRules(open.map((pattern) => patternOf(globOf(pattern)))),
    ...(exposure ? [exposure] : []),
  ].join("\n");
}

import type { Glob } from "../../domain/rules/glob.ts";
import { describePlace } from "../../domain/site-files/lines.ts";
import { globOf, type Source } from "../../domain/site-files/source.ts";
import { closedWarning, uncovered } from "../../layers/router/site-files/guards.ts";
import type { SiteRules } from "../../programs/access.ts";
import type { LocalSiteFiles } from "../folder/site-files.ts";
import { listed } from "../terminal.ts";

export const unusedWarning = (names: ReadonlyArray<string>): string =>
  `${names.join(" and ")} will be served to anyone, and not applied. Set "siteFiles" in the config to "cloudflare" or "netlify".`;

/** What the Worker would log about these files. */
export function siteFileWarnings(
  { settings, router }: SiteRules,
  files: LocalSiteFiles,
): Array<string> {
  if (settings.siteFiles)
    return [...files.warnings, ...uncovered(files.guarded, router).map(closedWarning)];
  return files.names.length > 0 ? [unusedWarning(files.names)] : [];
}

/** A config pattern for at least the paths of `glob`. */
function patternOf(glob: Glob): string {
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

const authRuleFor = (source: Source): string =>
  JSON.stringify({
    source: patternOf(globOf(source)),
    users: [{ username: "NAME", passwordEnv: "SITE_PASSWORD" }],
  });

/** Why a site that had a login may not be published yet, with the rules that would let it. */
export function loginRefusal(
  { router }: SiteRules,
  { guarded }: LocalSiteFiles,
): string | undefined {
  const open = uncovered(guarded, router);
  if (open.length === 0) return undefined;
  const rules = [...new Set(open.map(authRuleFor))];
  return [
    "The site asks for a login that no rule of the config provides, so nothing was changed:",
    listed(open.map((source) => `${describePlace(source)}: ${globOf(source).join("")}`)),
    "Add this to the config, and set the secret with `wrangler secret put SITE_PASSWORD`:",
    `  "auth": [\n    ${rules.join(",\n    ")}\n  ]`,
  ].join("\n");
}

import { isInternalKey } from "../../domain/config/topics/location.ts";
import { isReleasesKey } from "../../domain/releases/keys.ts";
import { isForHost } from "../../domain/rules/host.ts";
import { indexPatterns } from "../../domain/rules/pattern-index.ts";
import { redirectTarget } from "../../layers/router/rules-router.ts";
import { describeLine, isSiteFile, type FileLine } from "../../domain/site-files/lines.ts";
import { originalsOf } from "../../domain/storage/compressed-copy.ts";
import { guardsOf, isServable, keyOf, type SiteRules } from "../../programs/access.ts";
import type { ParsedRequest } from "../../programs/serve/request.ts";
import { nfc } from "../../support/text.ts";
import { namedRules, type RuleList } from "./named-rules.ts";

// The Router says what happens. This finds the rules behind it, to name them.

export interface ExplainedRequest {
  readonly site: SiteRules;
  readonly request: ParsedRequest;
  /** With `--live`: whether the bucket has each candidate, by its path. */
  readonly found?: ReadonlyMap<string, boolean>;
}

export const quote = JSON.stringify;

export function matchingRuleNames(
  { site, request }: ExplainedRequest,
  list: RuleList,
  path: string,
): Array<string> {
  return indexPatterns(namedRules(site.settings.rules)[list])
    .all(nfc(path), (rule) => isForHost(rule, request.url))
    .map((rule) => `${rule.name} ${quote(rule.pattern.source)}`);
}

/** The first matching rule, unless it is passed over for leading to the requested URL. */
export function redirectName(
  { site: { settings }, request: { url } }: ExplainedRequest,
  path: string,
): string {
  const { redirects } = settings.rules;
  const index = redirects.findIndex(
    (rule) =>
      isForHost(rule, url) &&
      rule.pattern.matches(nfc(path)) &&
      redirectTarget(rule, nfc(path), url, settings.basePath),
  );
  return `redirects[${index}] ${quote(redirects[index]?.pattern.source)}`;
}

/** A guard or a redirect from a site file knows its file and line. */
export const siteFileLineOf = (rule: object): string | undefined =>
  "line" in rule ? describeLine(rule as FileLine) : undefined;

export const guardNames = ({ site, request }: ExplainedRequest, path: string): Array<string> =>
  [...new Set(guardsOf(site, path, request.url))].map((guard) => {
    const index = site.settings.rules.auth.findIndex(
      ({ pattern }) => "pattern" in guard && pattern === guard.pattern,
    );
    return `${siteFileLineOf(guard) ?? `auth[${index}]`} ${quote(guard.source)}`;
  });

export function whyUnservable(explained: ExplainedRequest, path: string): string {
  const { site } = explained;
  const { settings } = site;
  const [denial] = [path, ...originalsOf(path)].flatMap((name) =>
    matchingRuleNames(explained, "denied", name),
  );
  if (denial !== undefined) return `denied by ${denial}`;
  if (isInternalKey(settings, keyOf(site, path))) return "under the internal prefix";
  if (isReleasesKey(keyOf(site, path))) return "where releases are stored";
  if (settings.siteFiles && isSiteFile(path.slice(1))) return "a site file";
  const target = site.aliasTarget?.(path);
  const denied = target && [target.folder, target.path].find((each) => !isServable(site, each));
  if (denied) return `an alias of ${denied}, which is ${whyUnservable(explained, denied)}`;
  return isServable({ ...site, settings: { ...settings, dotfiles: "allow" } }, path)
    ? `denied by "dotfiles"${settings.dotfiles === "deny" ? "" : ', as a well-known secret; "allow" serves it'}`
    : "too long for a key, or a compressed copy of a site file";
}

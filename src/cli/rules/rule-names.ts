import { isReleasesKey } from "../../domain/releases/keys.ts";
import { isForHost } from "../../domain/rules/host.ts";
import { indexPatterns } from "../../domain/rules/pattern-index.ts";
import { redirectTarget } from "../../layers/router/rules-router.ts";
import { describeLine, isSiteFile, type FileLine } from "../../domain/site-files/lines.ts";
import { guardsOf, isServable, keyOf } from "../../programs/access.ts";
import type { Visit } from "../../programs/serve/request.ts";
import { nfc } from "../../support/text.ts";
import { namedRules, type RuleList } from "./named-rules.ts";

// The Router says what happens. This finds the rules behind it, to name them.

export const show = JSON.stringify;

export function matching({ site, request }: Visit, list: RuleList, path: string): Array<string> {
  return indexPatterns(namedRules(site.settings.rules)[list])
    .all(nfc(path), (rule) => isForHost(rule, request.url))
    .map((rule) => `${rule.name} ${show(rule.pattern.source)}`);
}

/** The first matching rule, unless it is passed over for leading to the requested URL. */
export function redirectName(
  { site: { settings }, request: { url } }: Visit,
  path: string,
): string {
  const { redirects } = settings.rules;
  const index = redirects.findIndex(
    (rule) =>
      isForHost(rule, url) &&
      rule.pattern.matches(nfc(path)) &&
      redirectTarget(rule, nfc(path), url, settings.basePath),
  );
  return `redirects[${index}] ${show(redirects[index]?.pattern.source)}`;
}

/** A guard or a detour from a site file carries its place. */
export const placeOf = (ruled: object): string | undefined =>
  "line" in ruled ? describeLine(ruled as FileLine) : undefined;

export const guardNames = ({ site, request }: Visit, path: string): Array<string> =>
  [...new Set(guardsOf(site, path, request.url))].map((guard) => {
    const index = site.settings.rules.auth.findIndex((rule) => rule === guard);
    return `${placeOf(guard) ?? `auth[${index}]`} ${show(guard.source)}`;
  });

export function whyUnservable(visit: Visit, path: string): string {
  const { site } = visit;
  const { settings } = site;
  const [denial] = matching(visit, "denied", path);
  if (denial !== undefined) return `denied by ${denial}`;
  if (nfc(keyOf(site, path)).startsWith(settings.internalPrefix))
    return "under the internal prefix";
  if (isReleasesKey(keyOf(site, path))) return "where releases are stored";
  if (settings.siteFiles && isSiteFile(path.slice(1))) return "a site file";
  return isServable({ ...site, settings: { ...settings, dotfiles: "allow" } }, path)
    ? 'denied by "dotfiles"'
    : "too long for a key, or a compressed copy of a denied file";
}

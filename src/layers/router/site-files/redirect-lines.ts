import { isRedirect } from "../../../domain/http/status.ts";
import type { SiteSettings } from "../../../domain/config/settings.ts";
import { collapseSlashes, splitUrl } from "../../../domain/http/path.ts";
import type { Params } from "../../../domain/rules/pattern.ts";
import { leadsToItself } from "../../../domain/rules/self-redirect.ts";
import type { FileLine } from "../../../domain/site-files/lines.ts";
import type { RedirectLine } from "../../../domain/site-files/redirects-file.ts";
import { fillPlaceholders, indexRules, type Match } from "../../../domain/site-files/find-rules.ts";
import type { SiteFileRule } from "../../../services/site.ts";
import { encodeComponent } from "../../../support/text.ts";
import { spellingsOf } from "./spellings.ts";

const urlParts = /^((?:https?:)?\/\/[^/?#]+)?([^?#]*)\??([^#]*)#?(.*)$/is;

/** What a rule's query parameters capture, and the ones that it leaves. Undefined if one is missing. */
function matchQuery(
  wanted: ReadonlyArray<string>,
  query: string,
): { readonly captured: Params; readonly left: string } | undefined {
  const sent = new URLSearchParams(query);
  const captured: Record<string, string> = {};
  for (const [name, pattern] of new URLSearchParams(wanted.join("&"))) {
    const value = sent.get(name);
    if (value !== null && pattern.startsWith(":"))
      captured[pattern.slice(1)] = encodeComponent(value);
    else if (value !== pattern) return undefined;
    sent.delete(name);
  }
  return { captured, left: String(sent) };
}

function ruleFromLine(
  { rule, params: fromPath }: Match<RedirectLine>,
  url: string,
  isNetlify: boolean,
): SiteFileRule | undefined {
  if (rule.scheme && !url.startsWith(rule.scheme)) return undefined;
  const matched = rule.query && matchQuery(rule.query, splitUrl(url).query);
  if (rule.query && !matched) return undefined;
  const params = { ...fromPath, ...matched?.captured };
  const [, host = "", path = "", query = "", fragment = ""] = urlParts.exec(rule.to) ?? [];
  // Each part is filled by itself, so that no capture can reach into another.
  const origin = fillPlaceholders(host, params, (value) => (/^[\w.-]*$/.test(value) ? value : "%"));
  const filled = fillPlaceholders(path, params).replaceAll("\\", "/");
  const rest = `?${fillPlaceholders(query, params, (value) => value.replace(/[&+]/g, encodeComponent))}#${fillPlaceholders(fragment, params)}`;
  const whole = (origin || "//h") + (origin ? filled : collapseSlashes(filled)) + rest;
  if (!URL.canParse(whole, url)) return undefined;
  const target = new URL(whole, url);
  return {
    origin: origin && target.origin,
    path: target.pathname,
    query: target.search.slice(1),
    fragment: target.hash.slice(1),
    status: rule.status,
    isForced: rule.isForced,
    keptQuery: isNetlify ? matched?.left : target.search ? "" : undefined,
    showsPage: !isNetlify,
  };
}

export type FindRule = (path: string, url: string) => (SiteFileRule & FileLine) | undefined;

/** The first line of `_redirects` that matches, and does not send the visitor where they are. */
export function indexRedirectLines(
  lines: ReadonlyArray<RedirectLine>,
  settings: SiteSettings,
): FindRule {
  const find = indexRules(lines);
  return (path, url) => {
    for (const match of find(spellingsOf(settings, path, url), url)) {
      const { file, line, order, to } = match.rule;
      if (to === "") break;
      const found = ruleFromLine(match, url, settings.siteFiles === "netlify");
      if (found && !(isRedirect(found) && leadsToItself(found, settings.basePath, url)))
        return { ...found, file, line, order };
    }
    return undefined;
  };
}

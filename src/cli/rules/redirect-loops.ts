import { isRedirect } from "../../domain/http/status.ts";
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { ConfigProblem } from "../../support/errors.ts";
import { decodePath, encodePath } from "../../domain/http/path.ts";
import { type HostRule, isForHost } from "../../domain/rules/host.ts";
import { indexPatterns } from "../../domain/rules/pattern-index.ts";
import { sampleOf } from "../../domain/rules/glob.ts";
import { describeLine } from "../../domain/site-files/lines.ts";
import type { SiteFiles } from "../../domain/site-files/site-files.ts";
import { globOf } from "../../domain/site-files/request-pattern.ts";
import { withSiteFiles } from "../../layers/router/site-files/with-site-files.ts";
import { makeRulesRouter } from "../../layers/router/rules-router.ts";
import { isServable, type SiteRules } from "../../programs/access.ts";
import {
  fallbackTargets,
  firstTarget,
  siteFileRuleOf,
} from "../../programs/serve/route/rewrites.ts";
import type { Redirection } from "../../services/router.ts";
import { nfc } from "../../support/text.ts";
import { examplePaths } from "./example-paths.ts";

/** Browsers give up after this many redirects. */
const MOST_HOPS = 20;
const HOPS_SHOWN = 4;

/** A name that stands for any page that the site lacks. */
const MISSING = "missing-page";

/** The redirect for a path. A line that a file wins over counts only if the path has `MISSING` in it. */
function redirectionAt(site: SiteRules, path: string, url: string): Redirection | undefined {
  const first = firstTarget(site, path, url);
  const [fallback] =
    first.path === path && path.includes(MISSING) ? fallbackTargets(site, path, path, url) : [];
  const found =
    site.router.redirect(path, url) ??
    siteFileRuleOf(first) ??
    (fallback && siteFileRuleOf(fallback));
  return found && isRedirect(found) ? found : undefined;
}

const showChain = (chain: ReadonlyArray<string>): string =>
  (chain.length > MOST_HOPS ? [...chain.slice(0, HOPS_SHOWN), "…"] : chain).join(" → ");

/** The paths that a client is sent through from `start`. Undefined if the redirects come to an end. */
function findRedirectLoop(site: SiteRules, start: string, host: string): Array<string> | undefined {
  const chain = [start];
  const queries = new Set<string>();
  for (let path = start; chain.length <= MOST_HOPS;) {
    const url = `https://${host}${encodePath(site.settings.basePath + path)}?${[...queries].join("&")}`;
    const redirection = isServable(site, path) ? redirectionAt(site, path, url) : undefined;
    const staysOnSite =
      redirection?.origin === "" ||
      (redirection?.origin === `https://${host}` && site.settings.basePath === "");
    const next = staysOnSite ? decodePath(redirection.path || "/") : undefined;
    if (typeof next !== "string") return undefined;
    const known = queries.size;
    if (redirection?.query) queries.add(redirection.query);
    path = nfc(next);
    if (chain.includes(path) && queries.size === known) return [...chain, path];
    chain.push(path);
  }
  return chain;
}

/** Redirect rules that send a client round for ever. A loop is named once, at its first rule. */
export function redirectLoops(settings: SiteSettings): Array<ConfigProblem> {
  const site = { settings, router: makeRulesRouter(settings) };
  const { redirects } = settings.rules;
  const { first } = indexPatterns(redirects);
  const named = new Set<unknown>();
  return redirects.flatMap((rule, index) => {
    if (named.has(rule)) return [];
    const host = rule.host?.map((part, at) => (at % 2 ? "x" : part)).join("") ?? "any.invalid";
    const applies = (one: HostRule): boolean => isForHost(one, `https://${host}/`);
    const [chain] = examplePaths(rule.pattern, "x", [1, 2])
      .filter((path) => first(path, applies) === rule)
      .flatMap((path) =>
        [findRedirectLoop(site, path, host)].filter((found) => found !== undefined),
      );
    if (chain === undefined) return [];
    for (const path of chain) named.add(first(path, applies));
    return [
      {
        place: `redirects[${index}]`,
        message: `redirects without end: ${showChain(chain)}; let the destination lie outside every source, or use a rewrite`,
      },
    ];
  });
}

/** The lines of `_redirects` that send a client round for ever. A loop is named once. */
export function siteFileLoops({ settings, router }: SiteRules, files: SiteFiles): Array<string> {
  const site = { settings, ...withSiteFiles(router, files, settings) };
  const named = new Set<string>();
  return files.redirects.flatMap((line) => {
    const start = decodePath(sampleOf(globOf(line), line.isForced ? "x" : MISSING));
    if (typeof start !== "string" || named.has(start)) return [];
    const chain = findRedirectLoop(site, start, sampleOf(line.host ?? ["any.invalid"], "x"));
    for (const path of chain ?? []) named.add(path);
    const advice = line.isForced
      ? ""
      : "; above it, give its destination a line with the status 404";
    return chain ? `${describeLine(line)} redirects without end: ${showChain(chain)}${advice}` : [];
  });
}
